package groups

import (
	"bytes"
	"cmp"
	"slices"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/groups/roster"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// MemberSet is one group's members and their affiliations at one moment.
type MemberSet struct {
	Membership *records.Membership
	roster.Roster
}

// EffectiveMembers is who is in a group: its own roll or, in a group regroup, those of its constituents in this system.
type EffectiveMembers []MemberSet

// MembersOf returns who is in a group now.
func MembersOf(v *state.View, g *records.Group, home string) EffectiveMembers {
	var members EffectiveMembers
	for _, membership := range memberships(g, home, func(id string) *records.Group { return table.Get(v, id) }) {
		members = append(members, MemberSet{membership, rosterOf(v, membership.GetGroup())})
	}
	return members
}

func rosterOf(v *state.View, id string) roster.Roster {
	return roster.Roster{Roster: rosters.Get(v, id)}
}

// CurrentRoster returns the roster that a membership names, unless that has been replaced.
func CurrentRoster(v *state.View, m *records.Membership) (_ *records.Roster, current bool) {
	if r := rosters.Get(v, m.GetGroup()); r.GetVersion() == m.GetRoster() {
		return r, true
	}
	return nil, m.GetRoster() == ""
}

func memberships(g *records.Group, home string, find func(id string) *records.Group) []*records.Membership {
	if g == nil {
		return nil
	}
	if len(Constituents(g)) == 0 {
		return []*records.Membership{g.GetMembership()}
	}
	var all []*records.Membership
	for _, constituent := range Constituents(g) {
		if constituent.GetDomain() == home {
			all = append(all, find(constituent.GetId()).GetMembership())
		}
	}
	return all
}

// Same reports whether two rolls have the same members and affiliations.
func (r MemberSet) Same(other MemberSet) bool {
	return r.Membership.GetRoster() == other.Membership.GetRoster() && bytes.Equal(r.Membership.GetAffiliated(), other.Membership.GetAffiliated())
}

func (r MemberSet) has(user string) bool {
	_, found := r.Rank(user)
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
func (p EffectiveMembers) Has(user string) bool {
	return slices.ContainsFunc(p, func(r MemberSet) bool { return r.has(user) })
}

// Affiliated reports whether a user is affiliated.
func (p EffectiveMembers) Affiliated(user string) bool {
	return slices.ContainsFunc(p, func(r MemberSet) bool { return r.affiliated(user) })
}

// HasVia reports whether a user is a member by way of one constituent.
func (p EffectiveMembers) HasVia(user, constituent string) bool {
	return slices.ContainsFunc(p, func(r MemberSet) bool { return r.Membership.GetGroup() == constituent && r.has(user) })
}

// Members returns everyone once, in the order given, with their affiliation status.
func (p EffectiveMembers) Members() []*gmsv1.Member {
	var members []*gmsv1.Member
	var places map[string]int
	if len(p) > 1 {
		places = map[string]int{}
	}
	for _, set := range p {
		for position := range set.Len() {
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
	}
}

func (p EffectiveMembers) count() int {
	if len(p) == 1 {
		return p[0].Len()
	}
	users := map[string]bool{}
	for _, set := range p {
		for position := range set.Len() {
			users[string(set.ID(position))] = true
		}
	}
	return len(users)
}

// next returns the member with the least ID greater than after, or nil.
func (p EffectiveMembers) next(after string) *gmsv1.Member {
	var least *gmsv1.Member
	for _, set := range p {
		rank, _ := set.Rank(after + "\x00")
		if rank == set.Len() {
			continue
		}
		switch member := set.memberAt(set.AtRank(rank)); {
		case least == nil || member.GetId() < least.GetId():
			least = member
		case member.GetId() == least.GetId():
			least = merged(least, member)
		}
	}
	return least
}

// member returns one member, or nil.
func (p EffectiveMembers) member(user string) (found *gmsv1.Member) {
	for _, set := range p {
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
