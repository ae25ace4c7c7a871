// Package roster keeps a group's members encoded, as they go on the wire. That takes a quarter of the
// memory of decoded messages, gives the garbage collector nothing to follow, and makes a read a copy.
//
// A roster is a base, which is a whole list, and the edits that were made to it since. An edit therefore
// costs what it changes. A member keeps their position for as long as the base is the same.
package roster

import (
	"bytes"
	"iter"
	"slices"
	"sort"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/storage/records"
)

// The numbers of Group.members, Member.id and Member.affiliated.
const membersField, idField, affiliatedField = 7, 1, 7

// Roster is one version of a member list. It never changes. The zero value is empty.
type Roster struct {
	base *base
	// edited is nil where the base is the whole list.
	edited *overlay
}

// New returns a roster of members whose IDs differ, and are not empty. It is empty if there are none.
func New(members []*gmsv1.Member) Roster {
	entries := make([][]byte, len(members))
	for i, member := range members {
		entries[i] = encode(member)
	}
	return join(entries)
}

// Of returns the roster that is a stored base with no edits.
func Of(stored *records.Roster) Roster {
	if stored == nil {
		return Roster{}
	}
	return Roster{base: &base{Roster: stored}}
}

// Base returns the list to which the edits apply, as it is stored. The roster must not be empty.
func (r Roster) Base() *records.Roster { return r.base.Roster }

// Version is unique to this list of members, and is "" for an empty one.
func (r Roster) Version() string {
	if r.edited != nil {
		return r.edited.version
	}
	return r.base.version()
}

// Len returns the number of members.
func (r Roster) Len() int {
	if r.edited != nil {
		return r.edited.count
	}
	return r.base.len()
}

// Size returns what the members add to the size of a group.
func (r Roster) Size() int {
	if r.edited != nil {
		return r.edited.size
	}
	return r.base.size()
}

// Equal reports whether two rosters have the same members in the same order.
func (r Roster) Equal(other Roster) bool {
	return r.Size() == other.Size() && slices.EqualFunc(r.entries(), other.entries(), bytes.Equal)
}

func (r Roster) entries() [][]byte {
	entries := make([][]byte, 0, r.Len())
	for _, entry := range r.all() {
		entries = append(entries, entry)
	}
	return entries
}

// all yields the position and the entry of each member, in the order given.
func (r Roster) all() iter.Seq2[int, []byte] {
	end := r.base.len()
	if r.edited != nil {
		end = r.edited.end
	}
	return func(yield func(int, []byte) bool) {
		for position := range end {
			if entry := r.Entry(position); entry != nil && !yield(position, entry) {
				return
			}
		}
	}
}

// IDs yields the position and the ID of each member, in the order given. Positions can have gaps.
func (r Roster) IDs() iter.Seq2[int, []byte] {
	return func(yield func(int, []byte) bool) {
		for position, entry := range r.all() {
			if !yield(position, idOf(entry)) {
				return
			}
		}
	}
}

// Entry returns the encoding of the member at a position, or nil if nobody is there.
func (r Roster) Entry(position int) []byte {
	if r.edited != nil {
		if i, changed := r.edited.find(position); changed {
			return r.edited.changes[i].entry
		}
	}
	return r.base.entry(position)
}

// ID returns a member's ID without copying it, or nil if nobody is at the position.
func (r Roster) ID(position int) []byte { return idOf(r.Entry(position)) }

// idOf relies on the ID coming first in an entry.
func idOf(entry []byte) []byte {
	if entry == nil {
		return nil
	}
	id, _ := protowire.ConsumeBytes(entry[1:])
	return id
}

// Member decodes one member.
func (r Roster) Member(position int) *gmsv1.Member {
	return mustDecode(r.Entry(position), &gmsv1.Member{})
}

func mustDecode[M proto.Message](encoded []byte, into M) M {
	if err := proto.Unmarshal(encoded, into); err != nil {
		panic(err) // We encoded it, and the store has checked its bytes.
	}
	return into
}

// Position returns where a user is in the order given.
func (r Roster) Position(user string) (position int, found bool) {
	if added := r.addedFrom(user); len(added) > 0 && string(r.ID(added[0])) == user {
		return added[0], true
	}
	if rest := r.baseFrom(user); len(rest) > 0 && user != "" && string(r.ID(int(rest[0]))) == user {
		return int(rest[0]), true
	}
	return 0, false
}

// Next returns the position of the member with the least ID greater than after.
func (r Roster) Next(after string) (position int, found bool) {
	from := after + "\x00"
	for _, p := range r.baseFrom(from) {
		if r.Entry(int(p)) != nil {
			position, found = int(p), true
			break
		}
	}
	if added := r.addedFrom(from); len(added) > 0 && (!found || bytes.Compare(r.ID(added[0]), r.ID(position)) < 0) {
		return added[0], true
	}
	return position, found
}

// baseFrom returns the positions in the base, in ID order, of the IDs that are not below id.
func (r Roster) baseFrom(id string) []uint32 {
	byID := r.base.byID()
	return byID[sort.Search(len(byID), func(i int) bool { return string(idOf(r.base.entry(int(byID[i])))) >= id }):]
}

// addedFrom is baseFrom for the members whom edits have added.
func (r Roster) addedFrom(id string) []int {
	if r.edited == nil {
		return nil
	}
	added := r.edited.added
	return added[sort.Search(len(added), func(i int) bool { return string(r.ID(added[i])) >= id }):]
}

// AppendEncoded appends the members as the fields of a Group, with their affiliation status.
func (r Roster) AppendEncoded(out []byte, affiliated func(position int) bool) []byte {
	out = slices.Grow(out, r.Size()+3*r.Len())
	for position, entry := range r.all() {
		if affiliated(position) {
			out = appendEntry(out, entry, affiliatedField<<3, 1)
		} else {
			out = appendEntry(out, entry)
		}
	}
	return out
}

func appendEntry(out, entry []byte, more ...byte) []byte {
	out = protowire.AppendTag(out, membersField, protowire.BytesType)
	out = protowire.AppendVarint(out, uint64(len(entry)+len(more)))
	return append(append(out, entry...), more...)
}

// sizeOf returns what an entry adds to the size of a group.
func sizeOf(entry []byte) int {
	if entry == nil {
		return 0
	}
	return 1 + protowire.SizeBytes(len(entry))
}

// encode writes the ID itself, since protobuf promises no order of fields.
func encode(member *gmsv1.Member) []byte {
	rest := proto.CloneOf(member)
	rest.Id, rest.Affiliated = "", false
	id := protowire.AppendString(protowire.AppendTag(nil, idField, protowire.BytesType), member.GetId())
	// Only text that is not UTF-8 could fail, and the rules refuse it.
	entry, _ := proto.MarshalOptions{Deterministic: true}.MarshalAppend(id, rest)
	return entry
}
