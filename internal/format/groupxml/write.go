package groupxml

import (
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/format/xmltree"
)

// Options says what to leave out of a document. The zero value gives all of it.
type Options struct {
	// ForRadio is for a group as it was shown to a user. What was hidden from them is left out, not written as zero.
	ForRadio bool
	// OmitMembers leaves out the list, as does a group whose members_omitted is set.
	OmitMembers bool
	// OmitDurations leaves out every timer, for clients that cannot read xs:duration.
	OmitDurations bool
	// RegroupedInto is the temporary group that a constituent is in. Without it the mark has only that group's ID.
	RegroupedInto *gmsv1.Group
}

// Marshal returns the document of a group.
func Marshal(g *gmsv1.Group, o Options) []byte {
	out := make([]byte, 0, 4<<10+200*len(g.GetMembers()))
	g = withIPVersion(g)
	w := writer{out: out, Options: o, offNetwork: g.GetOffNetwork() != nil && !g.GetOffNetwork().GetDisabled()}
	kept := g.GetXmlExtensions()
	w.raw(xmltree.Declaration + "<group " + declarations)
	w.attributes(kept, inRoot)
	w.raw(">\n  <list-service uri=\"")
	w.text(g.GetId())
	w.raw(`"`)
	w.attributes(kept, inListService)
	w.raw(">")
	name := g.GetDisplayName()
	if name == "" && o.ForRadio { // The MCOP client cannot read a document without one.
		name = mcpttid.Name(g.GetId())
	}
	if name != "" {
		w.raw(line + "<display-name")
		w.attributes(kept, inDisplayName)
		w.raw(">")
		w.text(name)
		w.raw("</display-name>")
	}
	if !o.OmitMembers && !g.GetMembersOmitted() {
		w.list(g)
	}
	w.elements(line, kept, inListServiceHead)
	w.ruleset(g)
	w.marks(g)
	w.settings(g)
	w.codecs(g)
	w.elements(line, kept, inListService)
	if !keeps(kept, inListService, "oxe:supported-services") {
		w.raw(line + mcpttService)
	}
	w.raw("\n  </list-service>\n</group>\n")
	return w.out
}

// withIPVersion infers IPv6 from the address of a group that has not been through the core.
func withIPVersion(g *gmsv1.Group) *gmsv1.Group {
	off := g.GetOffNetwork()
	if off.GetIpVersion() == gmsv1.OffNetwork_IP_VERSION_UNSPECIFIED && strings.Contains(off.GetMulticastAddress(), ":") {
		g = proto.CloneOf(g)
		g.OffNetwork.IpVersion = gmsv1.OffNetwork_IPV6
	}
	return g
}

const (
	// line starts a child of list-service, and each further one a level below.
	line        = "\n    "
	innerLine   = line + "  "
	ruleLine    = innerLine + "  "
	actionsLine = ruleLine + "  "

	// mcpttService is what makes a group an MCPTT group.
	mcpttService = `<oxe:supported-services><oxe:service enabler="urn:urn-7:3gpp-service.ims.icsi.mcptt">` +
		`<oxe:group-media><mcpttgi:mcptt-speech/></oxe:group-media></oxe:service></oxe:supported-services>`
)

type writer struct {
	out []byte
	Options
	offNetwork bool
}

func (w *writer) raw(markup ...string) {
	for _, part := range markup {
		w.out = append(w.out, part...)
	}
}

func (w *writer) text(text string) { w.out = xmltree.AppendEscaped(w.out, text) }

// value writes an element of TS 24.481, unless it has no text.
func (w *writer) value(indent, name, text string) {
	if text != "" {
		w.raw(indent, "<mcpttgi:", name, ">")
		w.text(text)
		w.raw("</mcpttgi:", name, ">")
	}
}

func (w *writer) attributes(kept []*gmsv1.XmlExtension, parent string) (found bool) {
	for _, x := range kept {
		if x.GetParent() == parent && x.GetAttributes() != "" {
			w.raw(" ", x.GetAttributes())
			found = true
		}
	}
	return found
}

func (w *writer) elements(indent string, kept []*gmsv1.XmlExtension, parent string) {
	for _, x := range kept {
		if x.GetParent() != parent || x.GetElement() == "" {
			continue
		}
		if (w.offNetwork || !isUnused(x)) && (!w.OmitDurations || !mentions(x, isDuration)) {
			w.raw(indent, x.GetElement())
		}
	}
}

func (w *writer) list(g *gmsv1.Group) {
	w.raw(line + "<list>")
	for _, m := range g.GetMembers() {
		w.entry(m)
	}
	w.elements(innerLine, g.GetXmlExtensions(), inList)
	w.raw(line + "</list>")
}

func (w *writer) entry(m *gmsv1.Member) {
	kept := m.GetXmlExtensions()
	w.raw(innerLine + `<entry uri="`)
	w.text(m.GetId())
	w.raw(`"`)
	w.attributes(kept, inEntry)
	w.raw(">")
	if m.GetDisplayName() != "" {
		w.raw("<rl:display-name")
		w.attributes(kept, inDisplayName)
		w.raw(">")
		w.text(m.GetDisplayName())
		w.raw("</rl:display-name>")
	}
	w.raw("<mcpttgi:user-priority>")
	w.out = strconv.AppendUint(w.out, uint64(m.GetPriority()), 10)
	w.raw("</mcpttgi:user-priority>")
	w.value("", "participant-type", m.GetParticipantType())
	if m.GetRequired() {
		w.raw("<mcpttgi:on-network-required/>")
	}
	if m.GetReceiveOnly() {
		w.raw("<mcpttgi:on-network-recvonly/>")
	}
	w.elements("", kept, inEntry)
	w.raw("</entry>")
}

// ruleset writes the rule for all members, and after it those that were kept.
func (w *writer) ruleset(g *gmsv1.Group) {
	kept := g.GetXmlExtensions()
	w.raw(line + "<cp:ruleset>" + innerLine + "<cp:rule")
	if !w.attributes(kept, inRule) {
		w.raw(` id="` + defaultRuleID + `"`)
	}
	w.raw(">")
	if keeps(kept, inRule, "cp:conditions") {
		w.raw(ruleLine + "<cp:conditions/>")
	} else {
		w.raw(ruleLine + "<cp:conditions><is-list-member/></cp:conditions>")
	}
	w.raw(ruleLine + "<cp:actions>")
	for _, action := range callActions {
		if !keeps(kept, inActions, action) {
			w.raw(actionsLine, "<", action, ">true</", action, ">")
		}
	}
	for i := range rights {
		w.value(actionsLine, rights[i].name, rights[i].get(g))
	}
	w.elements(actionsLine, kept, inActions)
	w.raw(ruleLine + "</cp:actions>")
	w.elements(ruleLine, kept, inRuleTail)
	w.raw(innerLine + "</cp:rule>")
	w.elements(innerLine, kept, inRuleset)
	w.raw(line + "</cp:ruleset>")
}

func (w *writer) marks(g *gmsv1.Group) {
	if g.GetOnNetwork().GetDisabled() {
		w.raw(line + "<mcpttgi:on-network-disabled/>")
	}
	if g.GetTemporary() != nil {
		w.raw(line + "<mcpttgi:on-network-temporary>")
		w.constituents(g.GetTemporary().GetConstituents())
		w.raw(line + "</mcpttgi:on-network-temporary>")
	}
	if g.GetRegroupedInto() == "" {
		return
	}
	into := w.RegroupedInto
	w.raw(line + `<mcpttgi:on-network-regrouped temporary-MCPTT-group-ID="`)
	w.text(g.GetRegroupedInto())
	w.raw(`" temporary-MCPTT-group-requestor="`)
	// A partner does not say which of its users asked.
	if t := into.GetTemporary(); t.GetRequestedBy() == "" && t.GetPrimaryDomain() != "" {
		w.text("sip:" + t.GetPrimaryDomain())
	} else {
		w.text(t.GetRequestedBy())
	}
	w.raw(`">`)
	w.constituents(into.GetTemporary().GetConstituents())
	if into != nil {
		for _, name := range []string{"on-network-group-priority", "protect-media", "protect-floor-control-signalling"} {
			if s := settingsByName[name]; !w.ForRadio || !s.notForRadios {
				w.value(innerLine, name, s.get(into))
			}
		}
	}
	w.raw(line + "</mcpttgi:on-network-regrouped>")
}

func (w *writer) constituents(all []*gmsv1.Constituent) {
	w.raw(innerLine + "<mcpttgi:constituent-MCPTT-group-IDs>")
	for _, constituent := range all {
		w.value(ruleLine, "constituent-MCPTT-group-ID", constituent.GetId())
	}
	w.raw(innerLine + "</mcpttgi:constituent-MCPTT-group-IDs>")
}

func (w *writer) settings(g *gmsv1.Group) {
	for i := range settings {
		s := &settings[i]
		omitted := s.offNetwork && !w.offNetwork || s.notForRadios && w.ForRadio || w.OmitDurations && s.typeName == timer.typeName
		if !omitted {
			w.value(line, s.name, s.get(g))
		}
	}
}

func (w *writer) codecs(g *gmsv1.Group) {
	if len(g.GetPreferredVoiceCodecs()) == 0 {
		return
	}
	kept := g.GetXmlExtensions()
	w.raw(line + "<mcpttgi:preferred-voice-encodings")
	w.attributes(kept, inEncodings)
	w.raw(">")
	for _, codec := range g.GetPreferredVoiceCodecs() {
		w.raw(`<mcpttgi:encoding name="`)
		w.text(codec)
		w.raw(`"`)
		parent := inEncoding + codec
		w.attributes(kept, parent)
		if slices.ContainsFunc(kept, func(x *gmsv1.XmlExtension) bool { return x.GetParent() == parent && x.GetElement() != "" }) {
			w.raw(">")
			w.elements("", kept, parent)
			w.raw("</mcpttgi:encoding>")
		} else {
			w.raw("/>")
		}
	}
	w.elements("", kept, inEncodings)
	w.raw("</mcpttgi:preferred-voice-encodings>")
}
