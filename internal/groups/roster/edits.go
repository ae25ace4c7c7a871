package roster

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/cache"
	"mcptt.example/gms/internal/storage/records"
)

// When the edits outgrow a share of their base, the next version is a new base. Storing that, and archiving
// the old one, then costs about 2*baseShare times the bytes of the edits since the last, whatever the size of the group.
const (
	baseShare    = 16
	minEditBytes = 512
)

// overlay is what some edits have made of a base.
type overlay struct {
	// version is that of the base, the number of edits and a random part, joined by dots.
	version string
	// entries has the positions that differ from the base, with nil where a member was taken out.
	entries map[int][]byte
	// added has the positions of the members who are not in the base, in ID order. end is the next one to give.
	added            []int
	end, count, size int
	edits, editBytes int
	last             *records.RosterEdit
}

// overlays saves each read from applying the edits again.
var overlays = cache.New[string, *overlay](16 << 20)

func (o *overlay) memory() int { return o.editBytes + 64*len(o.entries) }

// BaseVersion returns the version of the base that a version has.
func BaseVersion(version string) string {
	base, _, _ := strings.Cut(version, ".")
	return base
}

// At returns a version of a roster, given its base. edits must return at least those that led to it, in order.
func At(base *records.Roster, version string, edits func() []*records.RosterEdit) Roster {
	_, rest, isEdited := strings.Cut(version, ".")
	if !isEdited {
		return Of(base)
	}
	return Roster{base, overlays.Get(version, func() (*overlay, int) {
		number, _, _ := strings.Cut(rest, ".")
		count, _ := strconv.Atoi(number)
		r := Of(base).draft()
		r.edited.version = version
		for _, edit := range edits()[:count] {
			r.apply(edit)
		}
		return r.edited, r.edited.memory()
	})}
}

// Edited returns the next version, or r itself if nothing changes. A member who is put in
// replaces the one with the same ID, or else comes last. No other member is decoded.
func (r Roster) Edited(put []*gmsv1.Member, out []string) Roster {
	edit := &records.RosterEdit{}
	for _, member := range put {
		if entry := encode(member); !r.hasEntry(entry) {
			edit.Put = append(edit.Put, entry)
		}
	}
	for _, user := range out {
		if _, found := r.Position(user); found {
			edit.Removed = append(edit.Removed, user)
		}
	}
	return r.with(edit)
}

func (r Roster) hasEntry(entry []byte) bool {
	position, found := r.Position(string(idOf(entry)))
	return found && bytes.Equal(entry, r.Entry(position))
}

func (r Roster) maxEditBytes() int { return max(minEditBytes, len(r.base.GetMembers())/baseShare) }

func (r Roster) with(edit *records.RosterEdit) Roster {
	if len(edit.GetPut())+len(edit.GetRemoved()) == 0 {
		return r
	}
	next := r.draft()
	next.apply(edit)
	o := next.edited
	if r.base == nil || o.count == 0 || o.editBytes > r.maxEditBytes() {
		return join(next.entries())
	}
	o.version = fmt.Sprintf("%s.%d.%.12s", r.base.GetVersion(), o.edits, rand.Text())
	overlays.Get(o.version, func() (*overlay, int) { return o, o.memory() })
	return next
}

// Replaced is Edited for a whole new list. If a small edit leads to that list, it keeps the base.
func (r Roster) Replaced(members []*gmsv1.Member) Roster {
	whole, edit, room := New(members), &records.RosterEdit{}, r.maxEditBytes()
	for _, entry := range whole.all() {
		if room >= 0 && !r.hasEntry(entry) {
			edit.Put = append(edit.Put, bytes.Clone(entry)) // Or the edit would keep the whole list in memory.
			room -= len(entry)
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

// PutIDs yields the IDs of the members whom an edit puts in.
func PutIDs(edit *records.RosterEdit) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		for _, entry := range edit.GetPut() {
			if !yield(idOf(entry)) {
				return
			}
		}
	}
}

// draft returns a copy of r to which edits can be applied.
func (r Roster) draft() Roster {
	if r.edited == nil {
		return Roster{r.base, &overlay{entries: map[int][]byte{}, end: r.Len(), count: r.Len(), size: r.Size()}}
	}
	o := *r.edited
	o.entries, o.added = maps.Clone(o.entries), slices.Clone(o.added)
	return Roster{r.base, &o}
}

func (r Roster) apply(edit *records.RosterEdit) {
	o := r.edited
	set := func(position int, entry []byte) {
		o.size += sizeOf(entry) - sizeOf(r.Entry(position))
		o.entries[position] = entry
	}
	rank := func(id string) int { return len(o.added) - len(r.addedFrom(id)) }
	for _, entry := range edit.GetPut() {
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
		if i := rank(id); position >= r.baseLen() {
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
func (r Roster) SharesBase(other Roster) bool { return r.base.GetVersion() == other.base.GetVersion() }

// EditedPositions returns, in order, the positions at which two rosters that share their base differ.
func (r Roster) EditedPositions(other Roster) []int {
	var positions []int
	for _, o := range []*overlay{r.edited, other.edited} {
		if o == nil || r.Version() == other.Version() {
			continue
		}
		for position := range o.entries {
			if !bytes.Equal(r.Entry(position), other.Entry(position)) {
				positions = append(positions, position)
			}
		}
	}
	slices.Sort(positions)
	return slices.Compact(positions)
}
