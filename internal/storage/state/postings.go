package state

import (
	"cmp"
	"hash/maphash"
	"iter"
	"slices"
	"unique"

	"github.com/tidwall/btree"
	"google.golang.org/protobuf/proto"
)

// posting says that the record under a key has a term. It takes a third of the room of an entry, and holds no text.
type posting struct {
	termHash uint64
	key      unique.Handle[string]
}

func (a posting) compare(b posting) int {
	if a.termHash != b.termHash || a.key == b.key {
		return cmp.Compare(a.termHash, b.termHash)
	}
	return cmp.Compare(a.key.Value(), b.key.Value())
}

type postingTree = btree.BTreeG[posting]

var (
	termSeed     = maphash.MakeSeed()
	leastKey     = unique.Make("")
	postingCount int
)

func newPostingTree() *postingTree {
	return btree.NewBTreeGOptions(func(a, b posting) bool { return a.compare(b) < 0 }, btree.Options{Degree: 16, NoLocks: true})
}

// HashIndex is an Index for millions of terms. It keeps only their hashes, so what it finds must be checked.
type HashIndex[T proto.Message] struct {
	slot  int
	terms func(T) iter.Seq[[]byte]
}

// NewHashIndex declares one, under the same rules as NewIndex.
func NewHashIndex[T proto.Message](table *Table[T], terms func(T) iter.Seq[[]byte]) *HashIndex[T] {
	index := &HashIndex[T]{slot: postingCount, terms: terms}
	postingCount++
	table.indexes = append(table.indexes, index)
	return index
}

// Candidates yields, in order, the keys of the records that have the term, and very rarely another.
func (x *HashIndex[T]) Candidates(v *View, term string) iter.Seq[string] {
	return func(yield func(string) bool) {
		hash := maphash.String(termSeed, term)
		v.postings[x.slot].Ascend(posting{hash, leastKey}, func(p posting) bool { return p.termHash == hash && yield(p.key.Value()) })
	}
}

func (x *HashIndex[T]) hashes(record any) (hashes []uint64) {
	if record, ok := record.(T); ok {
		for term := range x.terms(record) {
			hashes = append(hashes, maphash.Bytes(termSeed, term))
		}
	}
	return hashes
}

func (x *HashIndex[T]) update(tx *Tx, key string, old, current any) {
	handle, before, after := unique.Make(key), x.hashes(old), x.hashes(current)
	if tx.unsorted != nil {
		for _, hash := range after {
			bucket := &tx.unsorted[x.slot][hash>>(64-bucketBits)]
			*bucket = append(*bucket, posting{hash, handle})
		}
		return
	}
	// Most edits leave both ends alone, and little to sort.
	for len(before) > 0 && len(after) > 0 && before[0] == after[0] {
		before, after = before[1:], after[1:]
	}
	for len(before) > 0 && len(after) > 0 && before[len(before)-1] == after[len(after)-1] {
		before, after = before[:len(before)-1], after[:len(after)-1]
	}
	slices.Sort(before)
	slices.Sort(after)
	for _, hash := range before {
		if _, stays := slices.BinarySearch(after, hash); !stays {
			writable(tx.postings, tx.base.postings, x.slot).Delete(posting{hash, handle})
		}
	}
	for _, hash := range after {
		if _, had := slices.BinarySearch(before, hash); !had {
			writable(tx.postings, tx.base.postings, x.slot).Set(posting{hash, handle})
		}
	}
}

// buckets has postings by the first bits of their hash, so that each bucket can be sorted within the processor's cache.
type buckets [1 << bucketBits][]posting

const bucketBits = 10

// beginLoad starts a transaction that only adds to an empty view, and must end with endLoad.
// Sorting the postings once is several times quicker than inserting each.
func beginLoad() *Tx {
	tx := begin(emptyView())
	tx.unsorted = make([]buckets, postingCount)
	return tx
}

func (tx *Tx) endLoad() *View {
	for slot := range tx.unsorted {
		for i, bucket := range &tx.unsorted[slot] {
			slices.SortFunc(bucket, posting.compare)
			for _, p := range bucket {
				tx.postings[slot].Load(p)
			}
			tx.unsorted[slot][i] = nil
		}
	}
	tx.unsorted = nil
	return tx.View
}
