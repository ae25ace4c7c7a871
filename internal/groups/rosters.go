package groups

import (
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/groups/roster"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// maxPageBytes closes a page of edits. An edit rewrites the last page, and a new base deletes them all in one commit.
const maxPageBytes = 2 << 10

// Settings and members are stored apart, so that a mark or a status report does not rewrite ten thousand members.
// The base of a roster is under its group's ID, and each page of its edits under the ID, a space and a number.
var (
	rosterBases = state.NewTable[*records.Roster]("rosters")
	rosterPages = state.NewTable[*records.RosterEdits]("roster-edits")
)

var (
	basesByMember = state.NewHashIndex(rosterBases, roster.StoredIDs)
	pagesByMember = state.NewHashIndex(rosterPages, roster.PutIDs)
)

func pagesOf(v *state.View, id string) iter.Seq2[string, *records.RosterEdits] {
	return rosterPages.Range(v, id+" ", "")
}

func editsOf(v *state.View, id string) (edits [][]byte) {
	for _, page := range pagesOf(v, id) {
		edits = append(edits, page.GetEdits()...)
	}
	return edits
}

// candidatesOf returns, in order, the groups whose own roster has a user, and some that no longer do.
func candidatesOf(v *state.View, user string) []string {
	ids := slices.Collect(basesByMember.Candidates(v, user))
	for key := range pagesByMember.Candidates(v, user) {
		id, _, _ := strings.Cut(key, " ")
		ids = append(ids, id)
	}
	slices.Sort(ids)
	return slices.Compact(ids)
}

// memberSetOf returns the members that a membership names. Its roster must have the group's current base.
func memberSetOf(v *state.View, m *records.Membership) MemberSet {
	if m.GetRoster() == "" {
		return MemberSet{Membership: m}
	}
	edits := func() [][]byte { return editsOf(v, m.GetGroup()) }
	return MemberSet{m, roster.At(rosterBases.Get(v, m.GetGroup()), m.GetRoster(), edits)}
}

// PastMembers returns the members that an event names. archived reads a base that has been replaced since.
func PastMembers(
	v *state.View, memberships []*records.Membership, archived func(version string) (*records.Roster, error),
) (EffectiveMembers, error) {
	members := make(EffectiveMembers, len(memberships))
	for i, m := range memberships {
		version := roster.BaseVersion(m.GetRoster())
		if version == "" || version == rosterBases.Get(v, m.GetGroup()).GetVersion() {
			members[i] = memberSetOf(v, m)
			continue
		}
		base, err := archived(version)
		if err != nil {
			return nil, err
		}
		members[i] = MemberSet{m, roster.At(base, m.GetRoster(), base.GetEdits)}
	}
	return members, nil
}

func (c *Change) memberSet(id string) MemberSet {
	return memberSetOf(c.Tx.View, c.Find(id).GetMembership())
}

// setRoster gives a group members that have been checked: a new roster, or the next version of its own.
// Those who stay, stay affiliated.
func (c *Change) setRoster(id string, next roster.Roster) {
	old := c.memberSet(id)
	if next.Version() == old.Version() {
		return
	}
	c.noteRemovals(id, old.Roster, next)
	membership := &records.Membership{Group: id, Roster: next.Version(), Count: uint32(next.Len())}
	c.Edit(id).Membership = membership
	if edit := next.LastEdit(); edit != nil {
		c.appendEdit(id, edit)
		membership.Affiliated = slices.Clone(old.Membership.GetAffiliated())
		for _, user := range edit.GetRemoved() {
			position, _ := old.Position(user)
			membership.Affiliated = withBit(membership.Affiliated, position, false)
		}
		return
	}
	c.deleteEdits(id)
	if next.Len() > 0 {
		rosterBases.Put(c.Tx, id, next.Base())
	} else {
		rosterBases.Delete(c.Tx, id)
	}
	for position := range differingBits(old.Membership.GetAffiliated(), nil) {
		if moved, stays := next.Position(string(old.ID(position))); stays {
			membership.Affiliated = withBit(membership.Affiliated, moved, true)
		}
	}
}

func (c *Change) appendEdit(id string, edit *records.RosterEdit) {
	var last *records.RosterEdits
	number := 0
	for _, last = range pagesOf(c.Tx.View, id) {
		number++
	}
	if last == nil || proto.Size(last) >= maxPageBytes {
		last = nil
		number++
	}
	encoded, _ := proto.Marshal(edit) // Only text that is not UTF-8 could fail, and the rules refuse it.
	page := &records.RosterEdits{Edits: append(slices.Clip(last.GetEdits()), encoded)}
	rosterPages.Put(c.Tx, fmt.Sprintf("%s %03d", id, number), page)
}

func (c *Change) deleteEdits(id string) {
	for key := range maps.Collect(pagesOf(c.Tx.View, id)) {
		rosterPages.Delete(c.Tx, key)
	}
}

// replacedRoster returns the base that a group had before the change, with its edits, or nil if it still has it.
func (c *Change) replacedRoster(id string) *records.Roster {
	was := rosterBases.Get(c.Tx.Base(), id)
	if was == nil || was == rosterBases.Get(c.Tx.View, id) {
		return nil
	}
	archived := fields.ShallowCopy(was)
	archived.Edits = editsOf(c.Tx.Base(), id)
	return archived
}
