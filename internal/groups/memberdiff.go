package groups

import (
	"bytes"
	"iter"
	"math/bits"
	"slices"

	"mcptt.example/gms/internal/storage/records"
)

// ChangedMembers returns, once each, the users whose entry or affiliation in some roster differs between two moments.
// A user who moved between constituents is among them. The cost follows the change, unless a roster has a new base.
func ChangedMembers(before, after EffectiveMembers) []string {
	var users []string
	seen := map[string]bool{}
	add := func(id []byte) {
		if id != nil && !seen[string(id)] {
			seen[string(id)] = true
			users = append(users, string(id))
		}
	}
	for _, is := range after {
		differences(before.of(is.Membership.GetGroup()), is, add)
	}
	for _, was := range before {
		if after.of(was.Membership.GetGroup()).Membership == nil {
			differences(was, MemberSet{}, add)
		}
	}
	return users
}

// IsSameMembership reports whether two memberships have the same members with the same affiliations.
func IsSameMembership(a, b *records.Membership) bool {
	return a.GetRoster() == b.GetRoster() && bytes.Equal(a.GetAffiliated(), b.GetAffiliated())
}

// of returns the set that one group contributes, which is empty if it has no part.
func (m EffectiveMembers) of(group string) MemberSet {
	for _, set := range m {
		if set.Membership.GetGroup() == group {
			return set
		}
	}
	return MemberSet{}
}

// differences calls add, perhaps twice, with the ID of each user who differs between two versions of a set.
func differences(was, is MemberSet, add func(id []byte)) {
	if was.SharesBase(is.Roster) {
		positions := was.EditedPositions(is.Roster)
		positions = slices.AppendSeq(positions, differingBits(was.Membership.GetAffiliated(), is.Membership.GetAffiliated()))
		for _, position := range positions {
			add(is.ID(position))
			add(was.ID(position))
		}
		return
	}
	for position, id := range is.IDs() {
		old, found := was.Position(string(id))
		if !found || !bytes.Equal(was.Entry(old), is.Entry(position)) || was.affiliatedAt(old) != is.affiliatedAt(position) {
			add(id)
		}
	}
	for _, id := range was.IDs() {
		if !is.has(string(id)) {
			add(id)
		}
	}
}

// differingBits yields the positions at which two bitmaps differ.
func differingBits(a, b []byte) iter.Seq[int] {
	if len(a) < len(b) {
		a, b = b, a
	}
	return func(yield func(int) bool) {
		for i, differing := range a {
			if i < len(b) {
				differing ^= b[i]
			}
			for ; differing != 0; differing &= differing - 1 {
				if !yield(8*i + bits.TrailingZeros8(differing)) {
					return
				}
			}
		}
	}
}
