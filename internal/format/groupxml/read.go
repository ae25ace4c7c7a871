package groupxml

import (
	"encoding/xml"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/format/xmltree"
)

// maxEntries is the most members that a group can have.
const maxEntries = 10_000

// documentLimits has room for the densest settings and the longest list that a group can have.
var documentLimits = xmltree.Limits{
	SpareBytes: 256 << 10,
	Item:       xml.Name{Space: NamespaceListService, Local: "entry"},
	Items:      maxEntries,
}

// ParseElement reads a part of a group document. Prefixes that it does not declare are looked up in outer.
func ParseElement(text []byte, outer *xmltree.Scope) (*xmltree.Element, error) {
	return documentLimits.Parse(text, outer)
}

// Parse reads a group document. It sets the ID, its FieldsOf, and the temporary and regrouped marks,
// which only a regroup can store. The error is a *apierror.Error.
func Parse(document []byte, homeDomain string) (*gmsv1.Group, error) {
	root, err := documentLimits.Parse(document, nil)
	if err != nil {
		return nil, err
	}
	return Read(root, homeDomain)
}

// Read is Parse for a tree, which it modifies.
func Read(root *xmltree.Element, homeDomain string) (*gmsv1.Group, error) {
	if !root.Is(NamespaceListService, "group") {
		return nil, refuse(reason.XMLSchemaViolation, root,
			"is not the root of a group document, which is <group> of the namespace %s", NamespaceListService)
	}
	if err := validate(root, "group"); err != nil {
		return nil, err
	}
	if len(root.Children) > 1 {
		return nil, refuse(reason.XMLConstraintViolation, root.Children[1], "is repeated; a document holds one group")
	}
	r := newReader(homeDomain)
	r.g = &gmsv1.Group{
		ProtectMedia:        new(true),
		ProtectFloorControl: new(true),
		OnNetwork:           &gmsv1.OnNetwork{CallModel: gmsv1.OnNetwork_CHAT, AcknowledgementTimeoutAction: gmsv1.OnNetwork_PROCEED},
		OffNetwork:          &gmsv1.OffNetwork{Disabled: true, Pppp: &gmsv1.PacketPriorities{}},
	}
	if err := r.listService(root.Children[0]); err != nil {
		return nil, err
	}
	if r.kept.room < 0 {
		return nil, refuse(reason.LimitExceeded, root,
			"has more extensions (MCData, MCVideo, vendors' elements) than a group can hold")
	}
	r.g.XmlExtensions = r.kept.takeFrom(0)
	return r.g, nil
}

// reader fills a group from a tree that is valid.
type reader struct {
	home string
	g    *gmsv1.Group
	kept keeper
}

func newReader(home string) *reader {
	r := &reader{home: home}
	r.kept.allow(spareKeptBytes)
	r.kept.slots = spareExtensions
	return r
}

func (r *reader) listService(e *xmltree.Element) (err error) {
	r.kept.vendorPrefixes(e.Scope)
	r.kept.attributes(inListService, e, "uri")
	for _, child := range e.Children {
		if err := r.child(child); err != nil {
			return err
		}
	}
	r.g.Id, err = mcpttid.Parse(e.Attr("uri"), r.home)
	if err != nil {
		return apierror.Invalid("id", "%v", err)
	}
	return nil
}

func (r *reader) child(e *xmltree.Element) (err error) {
	g, name := r.g, qualified(e.Name)
	if isOffNetwork(name) {
		g.OffNetwork.Disabled = false
	}
	if s, modelled := settingsByName[e.Name.Local]; modelled && e.Name.Space == NamespaceGroupInfo {
		if err := s.set(g, e.Text); err != nil {
			return refuse(reason.XMLConstraintViolation, e, "%v, not %s", err, apierror.Quote(e.Text))
		}
		return nil
	}
	switch name {
	case "display-name":
		g.DisplayName = r.displayName(e)
	case "list":
		return r.list(e)
	case "invite-members", "max-participant-count":
		r.kept.element(inListServiceHead, e)
	case "cp:ruleset":
		r.ruleset(e)
	case "mcpttgi:on-network-disabled":
		g.OnNetwork.Disabled = true
	case "mcpttgi:preferred-voice-encodings":
		r.codecs(e)
	case "mcpttgi:on-network-temporary":
		return r.temporary(e)
	case "mcpttgi:on-network-regrouped":
		g.RegroupedInto, err = r.id(e, e.Attr("temporary-MCPTT-group-ID"))
	default:
		if name != "oxe:supported-services" || !isDefaultService(e) {
			r.kept.element(inListService, e)
		}
	}
	return err
}

func isDefaultService(e *xmltree.Element) bool {
	s := serializer{room: len(mcpttService)}
	return s.standalone(e) == mcpttService
}

func (r *reader) id(at *xmltree.Element, typed string) (string, error) {
	id, err := mcpttid.Parse(typed, r.home)
	if err != nil {
		return "", refuse(reason.XMLConstraintViolation, at, "%v", err)
	}
	return id, nil
}

func (r *reader) displayName(e *xmltree.Element) string {
	if e.Text != "" {
		r.kept.attributes(inDisplayName, e, "")
	}
	return e.Text
}

func (r *reader) list(e *xmltree.Element) error {
	lines := make(map[string]int, min(len(e.Children), maxEntries))
	for _, child := range e.Children {
		if child.Name.Local != "entry" {
			r.kept.element(inList, child)
			continue
		}
		if len(lines) == maxEntries {
			return refuse(reason.LimitExceeded, e, "has more entries than the limit of 10,000 members")
		}
		id, err := r.id(child, child.Attr("uri"))
		if err != nil {
			return err
		}
		if first, repeated := lines[id]; repeated {
			return refuse(reason.XMLConstraintViolation, child, "repeats the member %s of line %d", id, first)
		}
		lines[id] = child.Line
		r.g.Members = append(r.g.Members, r.member(id, child))
	}
	return nil
}

func (r *reader) member(id string, entry *xmltree.Element) *gmsv1.Member {
	m := &gmsv1.Member{Id: id}
	before := len(r.kept.all)
	r.kept.allow(keptBytesPerEntry)
	r.kept.slots += extensionsPerEntry
	r.kept.attributes(inEntry, entry, "uri")
	for _, e := range entry.Children {
		switch qualified(e.Name) {
		case "rl:display-name":
			m.DisplayName = r.displayName(e)
		case "mcpttgi:user-priority":
			m.Priority = number(e.Text)
		case "mcpttgi:participant-type":
			m.ParticipantType = e.Text
		case "mcpttgi:on-network-required":
			m.Required = true
		case "mcpttgi:on-network-recvonly":
			m.ReceiveOnly = true
		default:
			r.kept.element(inEntry, e)
		}
	}
	m.XmlExtensions = r.kept.takeFrom(before)
	return m
}

func (r *reader) codecs(e *xmltree.Element) {
	r.kept.attributes(inEncodings, e, "")
	for _, child := range e.Children {
		if !child.Is(NamespaceGroupInfo, "encoding") {
			r.kept.element(inEncodings, child)
			continue
		}
		codec := child.Attr("name")
		r.g.PreferredVoiceCodecs = append(r.g.PreferredVoiceCodecs, codec)
		parent := inEncoding + codec
		r.kept.attributes(parent, child, "name")
		for _, detail := range child.Children {
			r.kept.element(parent, detail)
		}
	}
}

func (r *reader) temporary(e *xmltree.Element) error {
	r.g.Temporary = &gmsv1.Temporary{}
	for _, child := range e.Children[0].Children {
		if child.Is(NamespaceGroupInfo, "constituent-MCPTT-group-ID") {
			id, err := r.id(child, child.Text)
			if err != nil {
				return err
			}
			r.g.Temporary.Constituents = append(r.g.Temporary.Constituents, &gmsv1.Constituent{Id: id})
		}
	}
	return nil
}
