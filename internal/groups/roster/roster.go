// Package roster keeps a group's members encoded, as they go on the wire. That takes a quarter of the
// memory of decoded messages, gives the garbage collector nothing to follow, and makes a read a copy.
package roster

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"iter"
	"slices"
	"sort"
	"time"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/storage/records"
)

// The numbers of Group.members, Member.id and Member.affiliated.
const membersField, idField, affiliatedField = 7, 1, 7

// Roster is one version of a member list. The zero value is empty.
type Roster struct{ *records.Roster }

// New returns a roster of members whose IDs differ, and are not empty. It is empty if there are none.
func New(members []*gmsv1.Member) Roster {
	next, _ := Roster{}.Edited(members, nil)
	return next
}

// Len returns the number of members.
func (r Roster) Len() int { return len(r.GetById()) }

// Size returns what the members add to the size of a group.
func (r Roster) Size() int { return len(r.GetMembers()) }

// Equal reports whether two rosters have the same members in the same order.
func (r Roster) Equal(other Roster) bool { return bytes.Equal(r.GetMembers(), other.GetMembers()) }

// entry returns the encoding of one member.
func (r Roster) entry(position int) []byte {
	entry, _ := protowire.ConsumeBytes(r.GetMembers()[r.GetStarts()[position]+1:])
	return entry
}

// ID returns a member's ID without copying it. It comes first in an entry.
func (r Roster) ID(position int) []byte {
	id, _ := protowire.ConsumeBytes(r.entry(position)[1:])
	return id
}

// IDs yields the ID of each member, in the order given.
func (r Roster) IDs() iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for position := range r.Len() {
			if !yield(r.ID(position)) {
				return
			}
		}
	}
}

// Member decodes one member.
func (r Roster) Member(position int) *gmsv1.Member {
	var member gmsv1.Member
	if err := proto.Unmarshal(r.entry(position), &member); err != nil {
		panic(err) // We encoded it, and the store has checked its bytes.
	}
	return &member
}

// Rank returns how many members have an ID below user, and whether the next is user.
func (r Roster) Rank(user string) (rank int, found bool) {
	rank = sort.Search(r.Len(), func(rank int) bool { return string(r.ID(r.AtRank(rank))) >= user })
	return rank, rank < r.Len() && string(r.ID(r.AtRank(rank))) == user
}

// AtRank returns the position of the member who comes at a rank in ID order.
func (r Roster) AtRank(rank int) int { return int(r.GetById()[rank]) }

// Position returns where a user is in the order given.
func (r Roster) Position(user string) (position int, found bool) {
	rank, found := r.Rank(user)
	if !found {
		return 0, false
	}
	return r.AtRank(rank), true
}

// AppendEncoded appends the members as the fields of a Group, with their affiliation status.
func (r Roster) AppendEncoded(out []byte, affiliated func(position int) bool) []byte {
	out = slices.Grow(out, r.Size()+3*r.Len())
	for position := range r.Len() {
		if affiliated(position) {
			out = appendEntry(out, r.entry(position), affiliatedField<<3, 1)
		} else {
			out = appendEntry(out, r.entry(position))
		}
	}
	return out
}

func appendEntry(out, entry []byte, more ...byte) []byte {
	out = protowire.AppendTag(out, membersField, protowire.BytesType)
	out = protowire.AppendVarint(out, uint64(len(entry)+len(more)))
	return append(append(out, entry...), more...)
}

// encode writes the ID itself, since protobuf promises no order of fields.
func encode(member *gmsv1.Member) []byte {
	rest := proto.CloneOf(member)
	rest.Id, rest.Affiliated = "", false
	id := protowire.AppendString(protowire.AppendTag(nil, idField, protowire.BytesType), member.GetId())
	entry, _ := proto.MarshalOptions{Deterministic: true}.MarshalAppend(id, rest) // Only text that is not UTF-8 could fail, and the rules refuse it.
	return entry
}

// Gone is the new position of a member who was taken out.
const Gone = -1

// Edited returns the next version. A member who is put in replaces the one with the same ID, or else
// comes last. moved has the new position of each old member. No other member is decoded.
func (r Roster) Edited(put []*gmsv1.Member, out []string) (next Roster, moved []int) {
	entries := make([][]byte, r.Len(), r.Len()+len(put))
	for position := range entries {
		entries[position] = r.entry(position)
	}
	for _, member := range put {
		if position, found := r.Position(member.GetId()); found {
			entries[position] = encode(member)
		} else {
			entries = append(entries, encode(member))
		}
	}
	for _, user := range out {
		if position, found := r.Position(user); found {
			entries[position] = nil
		}
	}
	next, moved = join(entries)
	if next.Roster != nil {
		next.ById = next.order(r, moved)
	}
	return next, moved[:r.Len()]
}

// Replaced is Edited for a whole new list.
func (r Roster) Replaced(members []*gmsv1.Member) (next Roster, moved []int) {
	next, moved = New(members), slices.Repeat([]int{Gone}, r.Len())
	for old := range moved {
		if position, stays := next.Position(string(r.ID(old))); stays {
			moved[old] = position
		}
	}
	return next, moved
}

// newVersion starts with the time, so that the history's rosters lie together in the store, in the order in which they are trimmed.
func newVersion() string { return fmt.Sprintf("%011x%.15s", time.Now().UnixMilli(), rand.Text()) }

// join returns a roster, still without its order, of the entries that are not nil.
func join(entries [][]byte) (next Roster, positions []int) {
	size, count := 0, 0
	for _, entry := range entries {
		if entry != nil {
			size, count = size+1+protowire.SizeBytes(len(entry)), count+1
		}
	}
	if count > 0 {
		next.Roster = &records.Roster{Version: newVersion(), Members: make([]byte, 0, size), Starts: make([]uint32, 0, count)}
	}
	positions = slices.Repeat([]int{Gone}, len(entries))
	for i, entry := range entries {
		if entry != nil {
			positions[i] = len(next.Starts)
			next.Starts = append(next.Starts, uint32(len(next.Members)))
			next.Members = appendEntry(next.Members, entry)
		}
	}
	return next, positions
}

// order merges the newcomers, whose positions follow those of the old members in moved, into the old order.
func (r Roster) order(old Roster, moved []int) []uint32 {
	newcomers := slices.SortedFunc(slices.Values(moved[old.Len():]), func(a, b int) int { return bytes.Compare(r.ID(a), r.ID(b)) })
	byID, rank := make([]uint32, 0, len(r.GetStarts())), 0
	keepUntil := func(end int) {
		for ; rank < end; rank++ {
			if position := moved[old.AtRank(rank)]; position != Gone {
				byID = append(byID, uint32(position))
			}
		}
	}
	for _, position := range newcomers {
		before, _ := old.Rank(string(r.ID(position)))
		keepUntil(before)
		byID = append(byID, uint32(position))
	}
	keepUntil(old.Len())
	return byID
}
