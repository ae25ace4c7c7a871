package roster

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"iter"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/cache"
	"mcptt.example/gms/internal/storage/records"
)

// When the edits outgrow a share of their base, the next version is a new base. Storing that, and archiving
// the old one, then costs about 2*baseShare times the bytes of the edits since the last, whatever the size of the group.
const (
	baseShare    = 16
	minEditBytes = 1 << 10
)

// overlay is what some edits have made of a base.
type overlay struct {
	// version is that of the base, the number of edits and a random part, joined by dots.
	version string
	// changes has the positions that differ from the base, in order.
	changes []change
	// added has the positions of the members who are not in the base, in ID order. end is the next one to give.
	added            []int
	end, count, size int
	edits, editBytes int
	last             *records.RosterEdit
}

// change is what a position has in place of the base's entry: nil if a member was taken out.
type change struct {
	position int
	entry    []byte
}

// find returns where a position is in changes, or would be.
func (o *overlay) find(position int) (i int, found bool) {
	return slices.BinarySearchFunc(o.changes, position, func(c change, position int) int { return c.position - position })
}

// overlays saves each read from applying the edits again.
var overlays = cache.New[string, *overlay](4 << 20)

func (o *overlay) memory() int { return o.editBytes + 32*len(o.changes) }

// BaseVersion returns the version of the base that a version has.
func BaseVersion(version string) string {
	base, _, _ := strings.Cut(version, ".")
	return base
}

// At returns a version of a roster, given its base. edits must return at least those that led to it, in order.
func At(stored *records.Roster, version string, edits func() [][]byte) Roster {
	unedited := Of(stored)
	_, rest, isEdited := strings.Cut(version, ".")
	if !isEdited {
		return unedited
	}
	return Roster{unedited.base, overlays.Get(version, func() (*overlay, int) {
		number, _, _ := strings.Cut(rest, ".")
		count, _ := strconv.Atoi(number)
		r := unedited.draft()
		r.edited.version = version
		for _, encoded := range edits()[:count] {
			r.apply(mustDecode(encoded, &records.RosterEdit{}))
		}
		return r.edited, r.edited.memory()
	})}
}

// Edited returns the next version, or r itself if nothing changes. A member who is put in
// replaces the one with the same ID, or else comes last. No other member is decoded.
func (r Roster) Edited(put []*gmsv1.Member, out []string) Roster {
	edit := &records.RosterEdit{}
	for _, member := range put {
		r.put(edit, encode(member))
	}
	for _, user := range out {
		if _, found := r.Position(user); found {
			edit.Removed = append(edit.Removed, user)
		}
	}
	return r.with(edit)
}

// put adds an entry to an edit, unless r has it already, and returns how many bytes it has added.
func (r Roster) put(edit *records.RosterEdit, entry []byte) int {
	// A copy, or the edit might keep a whole list in memory.
	switch position, found := r.Position(string(idOf(entry))); {
	case !found:
		edit.Put = append(edit.Put, bytes.Clone(entry))
	case !bytes.Equal(entry, r.Entry(position)):
		edit.Replaced = append(edit.Replaced, bytes.Clone(entry))
	default:
		return 0
	}
	return len(entry)
}

func (r Roster) maxEditBytes() int { return max(minEditBytes, r.base.size()/baseShare) }

func (r Roster) with(edit *records.RosterEdit) Roster {
	if len(edit.GetPut())+len(edit.GetReplaced())+len(edit.GetRemoved()) == 0 {
		return r
	}
	next := r.draft()
	next.apply(edit)
	o := next.edited
	if r.base == nil || o.count == 0 || o.editBytes > r.maxEditBytes() {
		return join(next.entries())
	}
	o.version = fmt.Sprintf("%s.%d.%.12s", r.base.version(), o.edits, rand.Text())
	overlays.Get(o.version, func() (*overlay, int) { return o, o.memory() })
	return next
}

// Replaced is Edited for a whole new list. If a small edit leads to that list, it keeps the base.
func (r Roster) Replaced(members []*gmsv1.Member) Roster {
	whole, edit, room := New(members), &records.RosterEdit{}, r.maxEditBytes()
	for _, entry := range whole.all() {
		if room >= 0 {
			room -= r.put(edit, entry)
		}
	}
	for _, id := range r.IDs() {
		if room < 0 {
			return whole
		}
		if _, stays := whole.Position(string(id)); !stays {
			edit.Removed = append(edit.Removed, string(id))
			room -= len(id)
		}
	}
	if edited := r.with(edit); edited.Equal(whole) {
		return edited
	}
	return whole
}

// LastEdit returns the edit that made this version from the one before, or nil if it is a base.
func (r Roster) LastEdit() *records.RosterEdit {
	if r.edited == nil {
		return nil
	}
	return r.edited.last
}

// PutIDs yields at least the IDs of the members who join with the edits of a page.
func PutIDs(page *records.RosterEdits) iter.Seq[[]byte] {
	const putField = 1
	return func(yield func([]byte) bool) {
		for _, edit := range page.GetEdits() {
			for len(edit) > 0 {
				field, _, tagSize := protowire.ConsumeTag(edit)
				value, size := protowire.ConsumeBytes(edit[tagSize:])
				if field == putField && !yield(idOf(value)) {
					return
				}
				edit = edit[tagSize+size:]
			}
		}
	}
}

// draft returns a copy of r to which edits can be applied.
func (r Roster) draft() Roster {
	if r.edited == nil {
		return Roster{r.base, &overlay{end: r.Len(), count: r.Len(), size: r.Size()}}
	}
	o := *r.edited
	o.changes, o.added = slices.Clone(o.changes), slices.Clone(o.added)
	return Roster{r.base, &o}
}

func (r Roster) apply(edit *records.RosterEdit) {
	o := r.edited
	set := func(position int, entry []byte) {
		o.size += sizeOf(entry) - sizeOf(r.Entry(position))
		i, found := o.find(position)
		if !found {
			o.changes = slices.Insert(o.changes, i, change{})
		}
		o.changes[i] = change{position, entry}
	}
	rank := func(id string) int { return len(o.added) - len(r.addedFrom(id)) }
	for _, entry := range slices.Concat(edit.GetReplaced(), edit.GetPut()) {
		id := string(idOf(entry))
		position, found := r.Position(id)
		if !found {
			position = o.end
			o.added = slices.Insert(o.added, rank(id), position)
			o.end++
			o.count++
		}
		set(position, entry)
	}
	for _, id := range edit.GetRemoved() {
		position, found := r.Position(id)
		if !found {
			continue
		}
		if i := rank(id); position >= r.base.len() {
			o.added = slices.Delete(o.added, i, i+1)
		}
		set(position, nil)
		o.count--
	}
	o.edits++
	o.editBytes += proto.Size(edit)
	o.last = edit
}

// SharesBase reports whether a position means the same in two rosters, of which one follows from the other.
func (r Roster) SharesBase(other Roster) bool { return r.base.version() == other.base.version() }

// EditedPositions returns, in order, the positions at which two rosters that share their base differ.
func (r Roster) EditedPositions(other Roster) []int {
	var positions []int
	for _, o := range []*overlay{r.edited, other.edited} {
		if o == nil || r.Version() == other.Version() {
			continue
		}
		for _, c := range o.changes {
			if !bytes.Equal(r.Entry(c.position), other.Entry(c.position)) {
				positions = append(positions, c.position)
			}
		}
	}
	slices.Sort(positions)
	return slices.Compact(positions)
}
