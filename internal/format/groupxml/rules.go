package groupxml

import (
	"encoding/xml"
	"maps"
	"slices"
	"strconv"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/xmltree"
)

const defaultRuleID = "members"

// callActions let members start and join calls. They have no field, so a group has them unless it keeps a denial.
var callActions = []string{"allow-initiate-conference", "join-handling"}

func conditions(rule *xmltree.Element) []*xmltree.Element {
	return rule.Child(NamespacePolicy, "conditions").All()
}

func isMembership(condition *xmltree.Element) bool {
	return condition.Is(NamespaceListService, "is-list-member")
}

// coversMembers reports whether a rule holds for every member, at all times.
func coversMembers(rule *xmltree.Element) bool {
	return !slices.ContainsFunc(conditions(rule), func(condition *xmltree.Element) bool { return !isMembership(condition) })
}

// ruleset takes into fields only what is granted to every member. Narrower rules are kept whole, so no right is widened.
func (r *reader) ruleset(e *xmltree.Element) {
	// own becomes the rule for all members. The narrowest is chosen, since the others' rights move into it.
	var own *xmltree.Element
	granted := map[string]bool{}
	for _, rule := range e.Children {
		if coversMembers(rule) {
			if own == nil || len(conditions(own)) == 0 && len(conditions(rule)) > 0 {
				own = rule
			}
			r.takeRights(rule.Child(NamespacePolicy, "actions"), granted)
		}
	}
	for _, action := range callActions {
		if !granted[action] {
			r.kept.element(inActions, &xmltree.Element{Name: xml.Name{Space: NamespaceListService, Local: action}, Text: "false"})
		}
	}
	id := freeRuleID(e)
	for _, rule := range e.Children {
		if rule == own {
			id = rule.Attr("id")
		} else {
			r.kept.element(inRuleset, rule)
		}
	}
	if id != defaultRuleID {
		r.kept.add(&gmsv1.XmlExtension{Parent: inRule, Attributes: `id="` + id + `"`})
	}
	if own != nil && len(conditions(own)) == 0 {
		r.kept.add(&gmsv1.XmlExtension{Parent: inRule, Element: "<cp:conditions/>"})
	}
	for _, action := range own.Child(NamespacePolicy, "actions").All() {
		r.kept.element(inActions, action)
	}
	if transformations := own.Child(NamespacePolicy, "transformations"); transformations != nil {
		r.kept.element(inRuleTail, transformations)
	}
}

// takeRights removes the actions that we write ourselves. One rule's true outweighs another's false (RFC 4745 clause 10.2).
func (r *reader) takeRights(actions *xmltree.Element, granted map[string]bool) {
	for _, right := range rights {
		if action := actions.Child(NamespaceGroupInfo, right.name); action != nil {
			action.Remove()
			if action.Text == "true" {
				_ = right.set(r.g, action.Text) // It has been validated.
			}
		}
	}
	for _, name := range callActions {
		if action := actions.Child(NamespaceListService, name); action != nil {
			action.Remove()
			granted[name] = granted[name] || action.Text == "true"
		}
	}
}

func freeRuleID(ruleset *xmltree.Element) string {
	taken := map[string]bool{}
	for _, rule := range ruleset.Children {
		taken[rule.Attr("id")] = true
	}
	id := defaultRuleID
	for n := 2; taken[id]; n++ {
		id = defaultRuleID + "-" + strconv.Itoa(n)
	}
	return id
}

// isIdentityCondition reports whether a condition says whom its rule is for.
func isIdentityCondition(c *xmltree.Element) bool {
	return slices.Contains([]string{
		"cp:identity", "is-list-member", "ocp:external-list", "ocp:anonymous-request", "ocp:other-identity",
	}, qualified(c.Name))
}

// ambiguousRules returns the IDs of the rules with several identity conditions, by the text of their conditions.
func ambiguousRules(g *gmsv1.Group) map[string]string {
	ids := map[string]string{}
	for _, x := range g.GetXmlExtensions() {
		if x.GetParent() != inRuleset {
			continue
		}
		rule, _ := xmltree.Trusted.Parse([]byte(x.GetElement()), rootScope)
		all := conditions(rule)
		first := slices.IndexFunc(all, isIdentityCondition)
		if first >= 0 && slices.ContainsFunc(all[first+1:], isIdentityCondition) {
			ids[serialize(rule.Child(NamespacePolicy, "conditions"))] = rule.Attr("id")
		}
	}
	return ids
}

// CheckNewRules refuses a rule with more than one identity condition, as TS 24.481 does.
// Conditions that the stored group has already, which may be nil, do not block its update.
func CheckNewRules(parsed, stored *gmsv1.Group) error {
	given := ambiguousRules(parsed)
	if len(given) == 0 {
		return nil
	}
	for text := range ambiguousRules(stored) {
		delete(given, text)
	}
	if len(given) == 0 {
		return nil
	}
	return apierror.New(codes.InvalidArgument, reason.XMLConstraintViolation,
		"the rule %s has more than one of identity, is-list-member, external-list, anonymous-request and other-identity; keep one",
		apierror.Quote(slices.Min(slices.Collect(maps.Values(given)))))
}
