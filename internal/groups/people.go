package groups

import (
	"bytes"
	"cmp"
	"crypto/rand"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/records"
	"mcptt.example/gms/internal/state"
)

// Roll is one group's members and their affiliations at one moment.
type Roll struct {
	Membership *records.Membership
	Roster     *records.Roster
}

// People is who is in a group: its own roll or, in a group regroup, those of its constituents in this system.
type People []Roll

// PeopleOf returns who is in a group now.
func PeopleOf(v *state.View, g *records.Group, home string) People {
	var people People
	for _, membership := range memberships(g, home, func(id string) *records.Group { return table.Get(v, id) }) {
		people = append(people, Roll{membership, rosters.Get(v, membership.GetGroup())})
	}
	return people
}

// CurrentRoster returns the roster that a membership names, unless that has been replaced.
func CurrentRoster(v *state.View, m *records.Membership) (roster *records.Roster, current bool) {
	if roster = rosters.Get(v, m.GetGroup()); roster.GetVersion() == m.GetRoster() {
		return roster, true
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
func (r Roll) Same(other Roll) bool {
	return r.Membership.GetRoster() == other.Membership.GetRoster() && bytes.Equal(r.Membership.GetAffiliated(), other.Membership.GetAffiliated())
}

func (r Roll) position(user string) (position int, found bool) {
	rank, found := r.rank(user)
	if !found {
		return 0, false
	}
	return int(r.Roster.GetById()[rank]), true
}

func (r Roll) rank(user string) (rank int, found bool) {
	return slices.BinarySearchFunc(r.Roster.GetById(), user, func(position uint32, user string) int {
		return strings.Compare(r.Roster.GetMembers()[position].GetId(), user)
	})
}

func (r Roll) has(user string) bool {
	_, found := r.rank(user)
	return found
}

func (r Roll) affiliatedAt(position int) bool {
	bits := r.Membership.GetAffiliated()
	return position/8 < len(bits) && bits[position/8]&(1<<(position%8)) != 0
}

func (r Roll) affiliated(user string) bool {
	position, found := r.position(user)
	return found && r.affiliatedAt(position)
}

// memberAt returns a member with their affiliation status.
func (r Roll) memberAt(position int) *gmsv1.Member {
	member := r.Roster.GetMembers()[position]
	if r.affiliatedAt(position) {
		member = proto.CloneOf(member)
		member.Affiliated = true
	}
	return member
}

func withBit(bits []byte, position int, on bool) []byte {
	if short := position/8 + 1 - len(bits); short > 0 {
		bits = append(bits, make([]byte, short)...)
	}
	if bits[position/8] &^= 1 << (position % 8); on {
		bits[position/8] |= 1 << (position % 8)
	}
	return bytes.TrimRight(bits, "\x00")
}

func newRoster(members []*gmsv1.Member) *records.Roster {
	byID := make([]uint32, len(members))
	for i := range byID {
		byID[i] = uint32(i)
	}
	slices.SortFunc(byID, func(a, b uint32) int { return strings.Compare(members[a].GetId(), members[b].GetId()) })
	return &records.Roster{Version: rand.Text(), Members: members, ById: byID}
}

func sameMembers(a, b []*gmsv1.Member) bool {
	return slices.EqualFunc(a, b, func(a, b *gmsv1.Member) bool { return a == b || proto.Equal(a, b) })
}

// Has reports whether a user is a member.
func (p People) Has(user string) bool {
	return slices.ContainsFunc(p, func(r Roll) bool { return r.has(user) })
}

// Affiliated reports whether a user is affiliated.
func (p People) Affiliated(user string) bool {
	return slices.ContainsFunc(p, func(r Roll) bool { return r.affiliated(user) })
}

// hasVia reports whether a user is a member by way of one constituent.
func (p People) hasVia(user, constituent string) bool {
	return slices.ContainsFunc(p, func(r Roll) bool { return r.Membership.GetGroup() == constituent && r.has(user) })
}

// Members returns everyone once, in the order given, with their affiliation status.
func (p People) Members() []*gmsv1.Member {
	var members []*gmsv1.Member
	var places map[string]int
	if len(p) > 1 {
		places = map[string]int{}
	}
	for _, roll := range p {
		for position := range roll.Roster.GetMembers() {
			member := roll.memberAt(position)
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

func (p People) count() int {
	if len(p) == 1 {
		return len(p[0].Roster.GetMembers())
	}
	return len(p.Members())
}

// next returns the member with the least ID greater than after, or nil.
func (p People) next(after string) *gmsv1.Member {
	var least *gmsv1.Member
	for _, roll := range p {
		rank, _ := roll.rank(after + "\x00")
		if rank == len(roll.Roster.GetById()) {
			continue
		}
		switch member := roll.memberAt(int(roll.Roster.GetById()[rank])); {
		case least == nil || member.GetId() < least.GetId():
			least = member
		case member.GetId() == least.GetId():
			least = merged(least, member)
		}
	}
	return least
}
