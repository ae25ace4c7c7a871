package groupxml

import (
	"encoding/xml"
	"errors"
	"maps"
	"regexp"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/format/xmltree"
)

// The parents of what is kept. They are stored, so none can be renamed.
const (
	// inRoot has the declarations of vendors' prefixes.
	inRoot        = "group"
	inListService = "list-service"
	// inListServiceHead has OMA's own children, which the schema puts before all others.
	inListServiceHead = "list-service head"
	inDisplayName     = "display-name"
	inList            = "list"
	inEntry           = "entry"
	inRuleset         = "ruleset"
	// inRule, inActions and inRuleTail are parts of the rule for all members.
	inRule      = "rule"
	inActions   = "actions"
	inRuleTail  = "rule tail"
	inEncodings = "preferred-voice-encodings"
	// inEncoding is followed by the name of the codec.
	inEncoding = "encoding "
)

// What is kept can be larger than what was written, since each element declares its own namespaces.
// These bound it, by the size of the document and by what a group can hold.
const (
	maxKeptBytes      = 1 << 20
	spareKeptBytes    = 32 << 10
	keptBytesPerByte  = 2
	keptBytesPerEntry = 256
	// The 16 KiB of a group's settings hold fewer extensions than spareExtensions.
	spareExtensions    = 1024
	extensionsPerEntry = 16
)

// keeper gathers what no field holds, in a form that depends on neither prefixes nor layout.
type keeper struct {
	all []*gmsv1.XmlExtension
	// The serializer's room is shared by all that is kept of one document.
	serializer
	// allowed counts the room that has been given.
	allowed int
	// slots is how many more extensions there may be.
	slots int
}

// allow gives more room, up to maxKeptBytes in all. There is none after it has run out.
func (k *keeper) allow(size int) {
	if k.room >= 0 {
		size = min(size, maxKeptBytes-k.allowed)
		k.allowed += size
		k.room += size
	}
}

func (k *keeper) add(x *gmsv1.XmlExtension) {
	k.room -= len(x.GetParent())
	k.all = append(k.all, x)
	k.slots--
	if k.slots < 0 {
		k.room = -1
	}
}

func (k *keeper) element(parent string, e *xmltree.Element) {
	k.allow(keptBytesPerByte * len(e.Source))
	if k.room >= 0 {
		k.add(&gmsv1.XmlExtension{Parent: parent, Element: k.standalone(e)})
	}
}

// attributes keeps those of e other than the one that a field holds.
func (k *keeper) attributes(parent string, e *xmltree.Element, modelled string) {
	isModelled := func(a xml.Attr) bool { return a.Name == xml.Name{Local: modelled} }
	if k.room < 0 || len(e.Attrs) == 0 || len(e.Attrs) == 1 && isModelled(e.Attrs[0]) {
		return
	}
	others := slices.DeleteFunc(slices.Clone(e.Attrs), isModelled)
	for _, a := range others {
		k.allow(keptBytesPerByte * (len(a.Name.Local) + len(a.Value)))
	}
	k.add(&gmsv1.XmlExtension{Parent: parent, Attributes: k.standaloneAttributes(others)})
}

// maxVendorPrefixes leaves room for ours among the bindings that may be in scope.
const maxVendorPrefixes = 32

var generatedPrefix = regexp.MustCompile(`^ns\d+$`)

// vendorPrefixes keeps the prefixes that are bound to vendors' namespaces, since an element that is PUT later may rely on them.
func (k *keeper) vendorPrefixes(scope *xmltree.Scope) {
	namespaces := map[string]string{}
	for s := scope; s != nil; s = s.Outer {
		namespace, _ := scope.Lookup(s.Prefix)
		_, isOurNamespace := prefixes[namespace]
		_, isOurPrefix := rootScope.Lookup(s.Prefix)
		isStandard := isOurNamespace || namespace == namespaceInstance || namespace == NamespaceGMOP
		if !isStandard && !isOurPrefix && !generatedPrefix.MatchString(s.Prefix) {
			namespaces[s.Prefix] = namespace
		}
	}
	sorted := slices.Sorted(maps.Keys(namespaces))
	for _, prefix := range sorted[:min(len(sorted), maxVendorPrefixes)] {
		k.add(&gmsv1.XmlExtension{Parent: inRoot, Attributes: "xmlns:" + prefix + `="` + xmltree.Escape(namespaces[prefix]) + `"`})
	}
}

// takeFrom removes and returns what has been kept since there were so many.
func (k *keeper) takeFrom(count int) []*gmsv1.XmlExtension {
	if count == len(k.all) {
		return nil
	}
	taken := slices.Clone(k.all[count:])
	k.all = k.all[:count]
	return sortByParent(taken)
}

func sortByParent(kept []*gmsv1.XmlExtension) []*gmsv1.XmlExtension {
	slices.SortStableFunc(kept, func(a, b *gmsv1.XmlExtension) int { return strings.Compare(a.GetParent(), b.GetParent()) })
	return kept
}

func keeps(kept []*gmsv1.XmlExtension, parent, name string) bool {
	return slices.ContainsFunc(kept, func(x *gmsv1.XmlExtension) bool { return x.GetParent() == parent && nameOf(x.GetElement()) == name })
}

func isOffNetwork(name string) bool {
	return strings.HasPrefix(name, "mcpttgi:") && strings.Contains(name, "off-network-")
}

// isUnused reports whether an extension is left out of the document of an on-network group.
// One off-network element would turn off-network use back on when the document is saved.
func isUnused(x *gmsv1.XmlExtension) bool {
	return x.GetParent() == inListService && isOffNetwork(nameOf(x.GetElement()))
}

// KeepUnused adds to a parsed document the stored off-network extensions that its author was not shown.
// If no other extension differs, their order stays too, so that the etag does not change.
func KeepUnused(parsed, current *gmsv1.Group) {
	if !parsed.GetOffNetwork().GetDisabled() || !current.GetOffNetwork().GetDisabled() {
		return
	}
	all := current.GetXmlExtensions()
	if checkSame(parsed.GetXmlExtensions(), slices.DeleteFunc(slices.Clone(all), isUnused)) == nil {
		parsed.XmlExtensions = all
		return
	}
	unused := slices.DeleteFunc(slices.Clone(all), func(x *gmsv1.XmlExtension) bool { return !isUnused(x) })
	parsed.XmlExtensions = sortByParent(slices.Concat(parsed.GetXmlExtensions(), unused))
}

func isDuration(name string) bool { return elementTypes[name] == "duration" }

var errNotAsRead = errors.New(
	"are not in the form that the server stores; send them back as they were read, or change them through XCAP or an import")

// CheckExtensions makes sure that a group's extensions, which are written out as they stand,
// are what Parse makes of some document. They can then neither break one nor stand in for a field.
func CheckExtensions(kept []*gmsv1.XmlExtension) error {
	if len(kept) == 0 {
		return nil
	}
	g := &gmsv1.Group{Id: "tel:0", DisplayName: "-", PreferredVoiceCodecs: []string{"-"}, OffNetwork: &gmsv1.OffNetwork{},
		XmlExtensions: kept}
	for _, x := range kept {
		if codec, is := strings.CutPrefix(x.GetParent(), inEncoding); is && !slices.Contains(g.PreferredVoiceCodecs, codec) {
			g.PreferredVoiceCodecs = append(g.PreferredVoiceCodecs, codec)
		}
	}
	// The caller has bounded their size, and a stored group may be denser than a request is allowed to be.
	root, err := xmltree.Trusted.Parse(Marshal(g, Options{}), nil)
	if err != nil {
		return errNotAsRead
	}
	parsed, _ := Read(root, "")
	return checkSame(parsed.GetXmlExtensions(), kept)
}

// CheckMemberExtensions is CheckExtensions for a member's.
func CheckMemberExtensions(kept []*gmsv1.XmlExtension) error {
	if len(kept) == 0 {
		return nil
	}
	var w writer
	w.entry(&gmsv1.Member{Id: "tel:0", DisplayName: "-", XmlExtensions: kept})
	entry, err := documentLimits.Parse(w.out, rootScope)
	if err != nil || validate(entry, "entry") != nil {
		return errNotAsRead
	}
	r := newReader("")
	return checkSame(r.member("tel:0", entry).GetXmlExtensions(), kept)
}

func checkSame(parsed, kept []*gmsv1.XmlExtension) error {
	if !slices.EqualFunc(parsed, kept, func(a, b *gmsv1.XmlExtension) bool { return proto.Equal(a, b) }) {
		return errNotAsRead
	}
	return nil
}
