package groupxml

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/format/xmltree"
)

// The parents of what is kept. They are stored, so none can be renamed.
const (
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

// keeper gathers what no field holds, in a form that depends on neither prefixes nor layout.
type keeper []*gmsv1.XmlExtension

func (k *keeper) element(parent string, e *xmltree.Element) {
	*k = append(*k, &gmsv1.XmlExtension{Parent: parent, Element: serialize(e)})
}

// attributes keeps those of e other than the one that a field holds.
func (k *keeper) attributes(parent string, e *xmltree.Element, modelled string) {
	others := slices.DeleteFunc(slices.Clone(e.Attrs), func(a xml.Attr) bool { return a.Name == xml.Name{Local: modelled} })
	if len(others) > 0 {
		s := serializer{numbers: map[string]int{}}
		s.attributes(others)
		*k = append(*k, &gmsv1.XmlExtension{Parent: parent, Attributes: (s.declarations() + string(s.out))[1:]})
	}
}

func (k keeper) sorted() []*gmsv1.XmlExtension {
	slices.SortStableFunc(k, func(a, b *gmsv1.XmlExtension) int { return strings.Compare(a.GetParent(), b.GetParent()) })
	return k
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
	parsed.XmlExtensions = keeper(slices.Concat(parsed.GetXmlExtensions(), unused)).sorted()
}

func isDuration(name string) bool { return elementTypes[name] == "duration" }

// serializer writes with our prefixes, and with ns1, ns2 and so on for other namespaces.
type serializer struct {
	out     []byte
	foreign []string
	numbers map[string]int
}

func serialize(e *xmltree.Element) string {
	s := serializer{numbers: map[string]int{}}
	s.element(e, NamespaceListService)
	name := 1 + len(nameOf(string(s.out)))
	return string(s.out[:name]) + s.declarations() + string(s.out[name:])
}

func (s *serializer) declarations() string {
	var all strings.Builder
	for i, namespace := range s.foreign {
		fmt.Fprintf(&all, ` xmlns:ns%d="%s"`, i+1, xmltree.Escape(namespace))
	}
	return all.String()
}

func (s *serializer) name(name xml.Name, isAttribute bool) string {
	prefix, ours := prefixes[name.Space]
	if name.Space == "" || ours && (prefix != "" || !isAttribute) {
		return prefix + name.Local
	}
	if s.numbers[name.Space] == 0 {
		s.foreign = append(s.foreign, name.Space)
		s.numbers[name.Space] = len(s.foreign)
	}
	return "ns" + strconv.Itoa(s.numbers[name.Space]) + ":" + name.Local
}

func (s *serializer) attributes(attrs []xml.Attr) {
	for _, a := range slices.SortedFunc(slices.Values(attrs), func(a, b xml.Attr) int {
		return cmp.Or(strings.Compare(a.Name.Space, b.Name.Space), strings.Compare(a.Name.Local, b.Name.Local))
	}) {
		s.out = append(xmltree.AppendEscaped(append(s.out, " "+s.name(a.Name, true)+`="`...), a.Value), '"')
	}
}

func (s *serializer) element(e *xmltree.Element, defaultNamespace string) {
	name := s.name(e.Name, false)
	s.out = append(s.out, "<"+name...)
	if !strings.Contains(name, ":") && e.Name.Space != defaultNamespace {
		s.out, defaultNamespace = append(s.out, ` xmlns="`+e.Name.Space+`"`...), e.Name.Space
	}
	s.attributes(e.Attrs)
	if e.Text == "" && len(e.Children) == 0 {
		s.out = append(s.out, "/>"...)
		return
	}
	s.out = xmltree.AppendEscaped(append(s.out, '>'), e.Text)
	for _, child := range e.Children {
		s.element(child, defaultNamespace)
		s.out = xmltree.AppendEscaped(s.out, child.Tail)
	}
	s.out = append(s.out, "</"+name+">"...)
}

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
	parsed, _ := Parse(Marshal(g, Options{}), "")
	return checkSame(parsed.GetXmlExtensions(), kept)
}

// CheckMemberExtensions is CheckExtensions for a member's.
func CheckMemberExtensions(kept []*gmsv1.XmlExtension) error {
	if len(kept) == 0 {
		return nil
	}
	entry := writer{out: []byte("<group " + declarations + `><list-service uri="tel:0">`)}
	entry.list(&gmsv1.Group{Members: []*gmsv1.Member{{Id: "tel:0", DisplayName: "-", XmlExtensions: kept}}})
	entry.raw("</list-service></group>")
	parsed, err := Parse(entry.out, "")
	if err != nil || len(parsed.GetMembers()) != 1 {
		return errNotAsRead
	}
	return checkSame(parsed.GetMembers()[0].GetXmlExtensions(), kept)
}

func checkSame(parsed, kept []*gmsv1.XmlExtension) error {
	if !slices.EqualFunc(parsed, kept, func(a, b *gmsv1.XmlExtension) bool { return proto.Equal(a, b) }) {
		return errNotAsRead
	}
	return nil
}
