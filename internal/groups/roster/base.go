package roster

import (
	"bytes"
	"crypto/rand"
	"fmt"
	"iter"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"github.com/klauspost/compress/s2"
	"google.golang.org/protobuf/encoding/protowire"

	"mcptt.example/gms/internal/base/cache"
	"mcptt.example/gms/internal/storage/records"
)

// Lists are most of a server's memory and file, and their IDs differ little, so they are kept compressed.
// A list above maxCompressedBytes is not: there are few, and they would crowd the others out of the cache.
const maxCompressedBytes = 16 << 10

// base is a whole list. It is decompressed when a member is first asked for.
type base struct {
	*records.Roster
	list atomic.Pointer[list]
}

// list is the encoding of a Group that has only members, and the offset of each in it.
type list struct {
	members []byte
	starts  []uint32
}

// lists has those that have been decompressed, by their version.
var lists = cache.New[string, *list](8 << 20)

func (b *base) version() string {
	if b == nil {
		return ""
	}
	return b.GetVersion()
}

func (b *base) byID() []uint32 {
	if b == nil {
		return nil
	}
	return b.GetById()
}

func (b *base) len() int { return len(b.byID()) }

func (b *base) size() int {
	if b == nil {
		return 0
	}
	size, _ := s2.DecodedLen(b.GetCompressedMembers())
	return size + len(b.GetMembers())
}

// entry returns the encoding of the member at a position, or nil beyond the last.
func (b *base) entry(position int) []byte {
	if position >= b.len() {
		return nil
	}
	l := b.list.Load()
	if l == nil {
		l = listOf(b.Roster)
		b.list.Store(l)
	}
	entry, _ := firstEntry(l.members[l.starts[position]:])
	return entry
}

func firstEntry(members []byte) (entry []byte, size int) {
	entry, size = protowire.ConsumeBytes(members[1:])
	return entry, 1 + size
}

func listOf(stored *records.Roster) *list {
	if len(stored.GetCompressedMembers()) == 0 {
		return &list{stored.GetMembers(), stored.GetStarts()}
	}
	return lists.Get(stored.GetVersion(), func() (*list, int) {
		l := &list{members: decompress(nil, stored), starts: make([]uint32, len(stored.GetById()))}
		for i := 1; i < len(l.starts); i++ {
			_, size := firstEntry(l.members[l.starts[i-1]:])
			l.starts[i] = l.starts[i-1] + uint32(size)
		}
		return l, len(l.members) + 4*len(l.starts)
	})
}

func decompress(buffer []byte, stored *records.Roster) []byte {
	members, err := s2.Decode(buffer, stored.GetCompressedMembers())
	if err != nil {
		panic(err) // We compressed it, and the store has checked its bytes.
	}
	return members
}

var buffers = sync.Pool{New: func() any { return new([maxCompressedBytes]byte) }}

// StoredIDs yields the IDs in a stored base, each valid until the next. It is for indexes, and so leaves the cache alone.
func StoredIDs(stored *records.Roster) iter.Seq[[]byte] {
	return func(yield func([]byte) bool) {
		members := stored.GetMembers()
		if len(stored.GetCompressedMembers()) > 0 {
			buffer := buffers.Get().(*[maxCompressedBytes]byte)
			defer buffers.Put(buffer)
			members = decompress(buffer[:], stored)
		}
		for len(members) > 0 {
			entry, size := firstEntry(members)
			if !yield(idOf(entry)) {
				return
			}
			members = members[size:]
		}
	}
}

// join returns a new base.
func join(entries [][]byte) Roster {
	if len(entries) == 0 {
		return Roster{}
	}
	size := 0
	for _, entry := range entries {
		size += sizeOf(entry)
	}
	l := &list{members: make([]byte, 0, size), starts: make([]uint32, len(entries))}
	stored := &records.Roster{
		// The time comes first, so that old rosters lie together in the store, in the order in which they are trimmed.
		Version: fmt.Sprintf("%011x%.15s", time.Now().UnixMilli(), rand.Text()),
		ById:    make([]uint32, len(entries)),
	}
	for i, entry := range entries {
		l.starts[i], stored.ById[i] = uint32(len(l.members)), uint32(i)
		l.members = appendEntry(l.members, entry)
	}
	slices.SortFunc(stored.ById, func(a, b uint32) int { return bytes.Compare(idOf(entries[a]), idOf(entries[b])) })
	if size <= maxCompressedBytes {
		stored.CompressedMembers = bytes.Clone(s2.EncodeBetter(nil, l.members)) // The copy has no spare capacity.
	} else {
		stored.Members, stored.Starts = l.members, l.starts
	}
	r := Of(stored)
	r.base.list.Store(l)
	return r
}
