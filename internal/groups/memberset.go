package groups

import (
	"bytes"
	"cmp"
	"slices"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/cache"
	"mcptt.example/gms/internal/groups/roster"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// MemberSet is one group's members and their affiliations at one moment.
type MemberSet struct {
	Membership *records.Membership
	roster.Roster
}

// EffectiveMembers is who is in a group: its own members or, in a group regroup, those of its constituents in this system.
type EffectiveMembers []MemberSet

// MembersOf returns who is in a group now.
func MembersOf(v *state.View, g *records.Group, home string) EffectiveMembers {
	var members EffectiveMembers
	for _, membership := range memberships(g, home, func(id string) *records.Group { return table.Get(v, id) }) {
		members = append(members, memberSetOf(v, membership))
	}
	return members
}

func memberships(g *records.Group, home string, find func(id string) *records.Group) []*records.Membership {
	if g == nil {
		return nil
	}
	if len(Constituents(g)) == 0 {
		return []*records.Membership{membershipOf(g)}
	}
	var all []*records.Membership
	for _, constituent := range Constituents(g) {
		if constituent.GetDomain() == home {
			all = append(all, membershipOf(find(constituent.GetId())))
		}
	}
	if g.GetMembership().GetCount() > 0 {
		all = append(all, membershipOf(g)) // The guests.
	}
	return all
}

func membershipOf(g *records.Group) *records.Membership {
	return WithOwner(g.GetMembership(), g.GetSettings().GetOwner())
}

// WithOwner returns a membership that names an owner. Events record it, so that each agency gets only its own members.
func WithOwner(m *records.Membership, owner string) *records.Membership {
	if m.GetOwner() == owner {
		return m
	}
	return &records.Membership{Group: m.GetGroup(), Roster: m.GetRoster(), Affiliated: m.GetAffiliated(), Count: m.GetCount(), Owner: owner}
}

// HasOwner reports whether the owner of some of the members' groups passes a test.
func (m EffectiveMembers) HasOwner(test func(owner string) bool) bool {
	return slices.ContainsFunc(m, func(set MemberSet) bool { return test(set.Membership.GetOwner()) })
}

// SeenBy returns the members of the groups that belong to an audience's agencies.
func (m EffectiveMembers) SeenBy(audience policy.Audience) EffectiveMembers {
	if !audience.IsLimited() {
		return m
	}
	return slices.DeleteFunc(slices.Clone(m), func(set MemberSet) bool { return !audience.Owns(set.Membership.GetOwner()) })
}

func (r MemberSet) has(user string) bool {
	_, found := r.Position(user)
	return found
}

func (r MemberSet) affiliatedAt(position int) bool {
	bits := r.Membership.GetAffiliated()
	return position/8 < len(bits) && bits[position/8]&(1<<(position%8)) != 0
}

func (r MemberSet) affiliated(user string) bool {
	position, found := r.Position(user)
	return found && r.affiliatedAt(position)
}

// memberAt returns a member with their affiliation status.
func (r MemberSet) memberAt(position int) *gmsv1.Member {
	member := r.Member(position)
	member.Affiliated = r.affiliatedAt(position)
	return member
}

// appendMembers appends them all to the encoding of a Group, with their affiliation status.
func (r MemberSet) appendMembers(encoded []byte) []byte {
	return r.AppendEncoded(encoded, r.affiliatedAt)
}

func withBit(bits []byte, position int, on bool) []byte {
	if short := position/8 + 1 - len(bits); short > 0 {
		bits = append(bits, make([]byte, short)...)
	}
	bits[position/8] &^= 1 << (position % 8)
	if on {
		bits[position/8] |= 1 << (position % 8)
	}
	return bytes.TrimRight(bits, "\x00")
}

// Has reports whether a user is a member.
func (m EffectiveMembers) Has(user string) bool {
	return slices.ContainsFunc(m, func(r MemberSet) bool { return r.has(user) })
}

// Affiliated reports whether a user is affiliated.
func (m EffectiveMembers) Affiliated(user string) bool {
	return slices.ContainsFunc(m, func(r MemberSet) bool { return r.affiliated(user) })
}

// HasVia reports whether a user is a member by way of one constituent.
func (m EffectiveMembers) HasVia(user, constituent string) bool {
	return slices.ContainsFunc(m, func(r MemberSet) bool { return r.Membership.GetGroup() == constituent && r.has(user) })
}

// Members returns everyone once, in the order given, with their affiliation status.
func (m EffectiveMembers) Members() []*gmsv1.Member {
	var members []*gmsv1.Member
	var places map[string]int
	if len(m) > 1 {
		places = map[string]int{}
	}
	for _, set := range m {
		for position := range set.IDs() {
			member := set.memberAt(position)
			if place, seen := places[member.GetId()]; seen {
				members[place] = merged(members[place], member)
				continue
			}
			if places != nil {
				places[member.GetId()] = len(members)
			}
			members = append(members, member)
		}
	}
	return members
}

// merged is a user who is in two constituents: a regroup takes nothing from them.
func merged(a, b *gmsv1.Member) *gmsv1.Member {
	return &gmsv1.Member{
		Id:              a.GetId(),
		DisplayName:     cmp.Or(a.GetDisplayName(), b.GetDisplayName()),
		Priority:        max(a.GetPriority(), b.GetPriority()),
		ParticipantType: cmp.Or(a.GetParticipantType(), b.GetParticipantType()),
		Required:        a.GetRequired() || b.GetRequired(),
		ReceiveOnly:     a.GetReceiveOnly() && b.GetReceiveOnly(),
		Affiliated:      a.GetAffiliated() || b.GetAffiliated(),
		Guest:           a.GetGuest() || b.GetGuest(),
	}
}

// memberCounts has the number of distinct users in some rosters, by their versions.
var memberCounts = cache.New[string, int](1 << 20)

func (m EffectiveMembers) count() int {
	if len(m) == 1 {
		return m[0].Len()
	}
	var versions strings.Builder
	for _, set := range m {
		versions.WriteString(set.Version() + " ")
	}
	return memberCounts.Get(versions.String(), func() (int, int) {
		users := map[string]bool{}
		for _, set := range m {
			for _, id := range set.IDs() {
				users[string(id)] = true
			}
		}
		return len(users), versions.Len()
	})
}

// next returns the member with the least ID greater than after, or nil.
func (m EffectiveMembers) next(after string) *gmsv1.Member {
	var least *gmsv1.Member
	for _, set := range m {
		position, found := set.Next(after)
		if !found {
			continue
		}
		switch member := set.memberAt(position); {
		case least == nil || member.GetId() < least.GetId():
			least = member
		case member.GetId() == least.GetId():
			least = merged(least, member)
		}
	}
	return least
}

// member returns one member, or nil.
func (m EffectiveMembers) member(user string) (found *gmsv1.Member) {
	for _, set := range m {
		position, has := set.Position(user)
		switch {
		case has && found == nil:
			found = set.memberAt(position)
		case has:
			found = merged(found, set.memberAt(position))
		}
	}
	return found
}
