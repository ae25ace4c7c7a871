package groupxml

import (
	"encoding/xml"
	"slices"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/format/xmltree"
)

// The actions that the GMS itself enforces.
const (
	MayListMembers      = "on-network-allow-getting-member-list"
	MayListAffiliations = "on-network-allow-getting-affiliation-list"
)

// notForRadios has parts of the names that the UE column of TS 23.379 A.4 hides. They match the
// MCData, MCVideo and OMA counterparts of those rows, and the rows themselves inside another element.
var notForRadios = []string{
	"on-network-group-priority", "on-network-maximum-duration", "hang-timer", "on-network-in-progress", "on-network-minimum-number",
	"on-network-timeout", "on-network-action", "on-network-required", "on-network-recvonly", "audio-cut-in", "level-within",
	"max-participant-count", "session-active-policy", "ocp:external-list",
}

// uriMarkers has, in lower case, the strings of which any user's URI contains one.
var uriMarkers = []string{"@", "sip:", "sips:", "tel:", "sip%3a", "sips%3a", "tel%3a"}

func containsAny(text string, parts []string) bool {
	return slices.ContainsFunc(parts, func(part string) bool { return strings.Contains(text, part) })
}

// mentions reports whether the name of any element in x passes a test.
func mentions(x *gmsv1.XmlExtension, test func(name string) bool) bool {
	for tag := range strings.SplitSeq(x.GetElement(), "<") {
		if end := strings.IndexAny(tag, " />"); end > 0 && test(tag[:end]) {
			return true
		}
	}
	return false
}

// ForServer returns the extensions that an MCPTT server may see: none that is for off-network use.
func ForServer(kept []*gmsv1.XmlExtension) []*gmsv1.XmlExtension {
	return slices.DeleteFunc(slices.Clone(kept), func(x *gmsv1.XmlExtension) bool {
		return x.GetParent() == inListService && mentions(x, func(name string) bool { return strings.Contains(name, "off-network") })
	})
}

// ForUser returns the extensions, of a group or of their own entry, that a member may see.
// A rule for some users comes only to them, and names only them. Whatever else names someone is left out.
func ForUser(kept []*gmsv1.XmlExtension, user string) []*gmsv1.XmlExtension {
	var shown []*gmsv1.XmlExtension
	for _, x := range kept {
		if x.GetParent() == inRuleset && strings.Contains(x.GetElement(), "<cp:identity") {
			rule := ruleFor(x, user)
			if rule == nil {
				continue
			}
			x = &gmsv1.XmlExtension{Parent: inRuleset, Element: serialize(rule)}
		}
		name := nameOf(x.GetElement())
		ownID := x.GetParent() == inEntry && (name == "mcpttgi:mcdata-mcdata-id" || name == "mcpttgi:mcvideo-mcvideo-id")
		text := strings.ReplaceAll(x.GetElement()+x.GetAttributes(), `"`+xmltree.Escape(user)+`"`, "")
		restricted := mentions(x, func(name string) bool {
			return containsAny(name, notForRadios) && !strings.Contains(name, "off-network")
		})
		if !restricted && x.GetParent() != inList && (ownID || !containsAny(strings.ToLower(text), uriMarkers)) {
			shown = append(shown, x)
		}
	}
	return shown
}

// Grants reports whether a kept rule gives a member an action, on no condition but who they are.
func Grants(kept []*gmsv1.XmlExtension, action, user string) bool {
	return slices.ContainsFunc(kept, func(x *gmsv1.XmlExtension) bool {
		if x.GetParent() != inRuleset || !strings.Contains(x.GetElement(), action) {
			return false
		}
		rule := ruleFor(x, user)
		isOther := func(c *xmltree.Element) bool { return !isMembership(c) && !c.Is(NamespacePolicy, "identity") }
		granted := rule.Child(NamespacePolicy, "actions").Child(NamespaceGroupInfo, action).Value() == "true"
		return granted && !slices.ContainsFunc(conditions(rule), isOther)
	})
}

var rootScope = func() (scope *xmltree.Scope) {
	for namespace, prefix := range prefixes {
		scope = &xmltree.Scope{Prefix: strings.TrimSuffix(prefix, ":"), Namespace: namespace, Outer: scope}
	}
	return scope
}()

// ruleFor returns a kept rule with its identities narrowed to one user, or nil if it is not for them.
func ruleFor(x *gmsv1.XmlExtension, user string) *xmltree.Element {
	rule, err := xmltree.Trusted.Parse([]byte(x.GetElement()), rootScope)
	if err != nil {
		return nil
	}
	for _, condition := range conditions(rule) {
		if !condition.Is(NamespacePolicy, "identity") {
			continue
		}
		if !slices.ContainsFunc(condition.Children, func(e *xmltree.Element) bool { return identifies(e, user) }) {
			return nil
		}
		condition.Children = []*xmltree.Element{{
			Name:  xml.Name{Space: NamespacePolicy, Local: "one"},
			Attrs: []xml.Attr{{Name: xml.Name{Local: "id"}, Value: user}},
		}}
	}
	return rule
}

// identifies applies RFC 4745 clause 7.1 to a child of identity.
func identifies(e *xmltree.Element, user string) bool {
	names := func(e *xmltree.Element) bool {
		id, _ := mcpttid.Parse(e.Attr("id"), "")
		return id == user || e.Attr("domain") != "" && strings.EqualFold(e.Attr("domain"), mcpttid.Domain(user))
	}
	if e.Is(NamespacePolicy, "many") {
		// An exception that we do not understand may be theirs.
		excepts := func(e *xmltree.Element) bool {
			return !e.Is(NamespacePolicy, "except") || names(e) || e.Attr("id") != "" && !strings.Contains(e.Attr("id"), ":")
		}
		return (e.Attr("domain") == "" || names(e)) && !slices.ContainsFunc(e.Children, excepts)
	}
	return e.Is(NamespacePolicy, "one") && names(e)
}
