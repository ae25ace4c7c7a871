package bolt

import (
	"slices"
	"strings"

	"github.com/tidwall/btree"

	"mcptt.example/gms/internal/storage/kv"
)

// recent is the latest revision, and writes that lead to it from the last checkpoint or before. It never changes.
type recent struct {
	revision kv.Revision
	// Each has the last write to a key in one half of the journal. newer is the half that is being filled.
	older, newer btree.Map[string, kv.Write]
}

// with returns what a commit leads to.
func (r *recent) with(revision kv.Revision, writes []kv.Write) *recent {
	const smallNodes = 8 // A commit copies each node on the paths to its keys.
	next := *r
	next.revision, next.newer = revision, *next.newer.Copy()
	if next.newer.Len() == 0 {
		next.newer = *btree.NewMap[string, kv.Write](smallNodes)
	}
	for _, w := range writes {
		next.newer.Set(w.Key, w)
	}
	return &next
}

// in returns the last write to each key of a range, in the order of the range.
func (r *recent) in(keys kv.Range) (found []kv.Write) {
	for _, half := range []*btree.Map[string, kv.Write]{&r.newer, &r.older} {
		half.Ascend(keys.From, func(key string, w kv.Write) bool {
			if keys.Has(key) {
				found = append(found, w)
			}
			return keys.Has(key)
		})
	}
	slices.SortStableFunc(found, func(a, b kv.Write) int { return strings.Compare(a.Key, b.Key) })
	found = slices.CompactFunc(found, func(a, b kv.Write) bool { return a.Key == b.Key })
	if keys.Reverse {
		slices.Reverse(found)
	}
	return found
}
