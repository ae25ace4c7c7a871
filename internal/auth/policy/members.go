package policy

import (
	"cmp"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/format/groupxml"
)

var membersField = (&gmsv1.Group{}).ProtoReflect().Descriptor().Fields().ByName("members")

// GetsMembers reports whether a group comes to the audience with its members, each with every field.
func (a Audience) GetsMembers() bool { return a.reads(fieldRules[membersField]) }

// Listing is what an audience may learn of one group's members.
type Listing struct {
	audience Audience
	// Members and Affiliations say whether it may list all members, and see who is affiliated.
	Members, Affiliations bool
}

// Listing applies a group's settings, and the rules in its document that are for one user.
func (a Audience) Listing(g *gmsv1.Group) Listing {
	if a.member == "" {
		return Listing{a, !a.Borrows(g), !a.Borrows(g)}
	}
	on, kept := g.GetOnNetwork(), g.GetXmlExtensions()
	return Listing{
		audience:     a,
		Members:      on.GetAllowMemberList() || groupxml.Grants(kept, groupxml.MayListMembers, a.member),
		Affiliations: on.GetAllowAffiliationList() || groupxml.Grants(kept, groupxml.MayListAffiliations, a.member),
	}
}

// Check refuses a list of a group's members, or of those who are affiliated.
func (l Listing) Check(group string, affiliatedOnly bool) error {
	switch {
	case l.audience.member == "" && !l.Members:
		return errDenied("%s is shared with you by another agency, without its members", group)
	case affiliatedOnly && !l.Affiliations:
		return errDenied("%s does not let its members see who is affiliated", group)
	case !affiliatedOnly && !l.Members:
		return errDenied("%s does not let its members list all members", group)
	}
	return nil
}

// Member returns what a list shows of one member.
func (l Listing) Member(m *gmsv1.Member) *gmsv1.Member {
	if l.audience.GetsMembers() {
		return m
	}
	shown := &gmsv1.Member{Id: m.GetId(), DisplayName: m.GetDisplayName()}
	if l.Members {
		shown = narrow(l.audience, m)
	}
	shown.Affiliated = m.GetAffiliated() && l.Affiliations
	return shown
}

// Entry returns what the group document shows of one member. A user also gets the extensions of their own entry.
func (l Listing) Entry(m *gmsv1.Member) *gmsv1.Member {
	if l.audience.GetsMembers() {
		return m
	}
	shown := narrow(l.audience, m)
	shown.Affiliated = false
	if m.GetId() == l.audience.member {
		shown.XmlExtensions = groupxml.ForUser(m.GetXmlExtensions(), m.GetId())
	}
	return shown
}

// MemberFilter returns the member to whose groups a list is narrowed, given the one that was asked for.
func (a Audience) MemberFilter(asked string) (string, error) {
	if a.member != "" && asked != "" && asked != a.member {
		return "", errDenied("a user can list only their own groups; leave member out")
	}
	return cmp.Or(a.member, asked), nil
}

// ReportsFor reports whether the audience's affiliation reports reach a roster, given its owner and a test for its users.
// In a temporary group, a user's reach only the constituents of which they are a member.
func (a Audience) ReportsFor(owner string, has func(user string) bool) bool {
	return a.Owns(owner) && (a.member == "" || has(a.member))
}
