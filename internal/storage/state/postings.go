package state

import (
	"hash/maphash"
	"iter"
	"slices"
	"sync/atomic"

	"google.golang.org/protobuf/proto"
)

// posting says that a record has a term. Its high half is the term's hash, and its low half the record's number.
// It holds no pointer, so the garbage collector passes over millions of them.
type posting uint64

func newPosting(hash, number uint32) posting { return posting(hash)<<32 | posting(number) }

func (p posting) hash() uint32   { return uint32(p >> 32) }
func (p posting) number() uint32 { return uint32(p) }

type postingTree = tree[posting, struct{}]

var termSeed = maphash.MakeSeed()

// HashIndex is an Index for millions of terms. It keeps only their hashes, so what it finds must be checked.
type HashIndex[T proto.Message] struct {
	terms    func(T) iter.Seq[[]byte]
	postings postingTree
	// Each record that has terms has a number.
	numbers    tree[string, uint32]
	keys       tree[uint32, string]
	lastNumber atomic.Uint32
}

// NewHashIndex declares one, under the same rules as NewIndex. A term need be valid only until the next is yielded.
func NewHashIndex[T proto.Message](table *Table[T], terms func(T) iter.Seq[[]byte]) *HashIndex[T] {
	const postingNodes = 16
	index := &HashIndex[T]{
		terms: terms, postings: newTree[posting, struct{}](postingNodes),
		numbers: newTree[string, uint32](smallNodes), keys: newTree[uint32, string](smallNodes),
	}
	table.indexes = append(table.indexes, index)
	return index
}

// Candidates yields, in no order, the keys of the records that have the term, and rarely another.
func (x *HashIndex[T]) Candidates(v *View, term string) iter.Seq[string] {
	return func(yield func(string) bool) {
		hash := uint32(maphash.String(termSeed, term))
		x.postings.in(v).Ascend(newPosting(hash, 0), func(p posting, _ struct{}) bool {
			return p.hash() == hash && yield(x.keys.get(v, p.number()))
		})
	}
}

func (x *HashIndex[T]) hashes(record T) (hashes []uint32) {
	if exists(record) {
		for term := range x.terms(record) {
			hashes = append(hashes, uint32(maphash.Bytes(termSeed, term)))
		}
	}
	return hashes
}

func (x *HashIndex[T]) update(tx *Tx, key string, old, current T) {
	before, after := x.hashes(old), x.hashes(current)
	if slices.Equal(before, after) {
		return
	}
	number := x.numberOf(tx, key)
	if tx.unsorted != nil {
		x.gather(tx, number, after)
		return
	}
	slices.Sort(before)
	slices.Sort(after)
	postings := x.postings.writable(tx)
	for _, hash := range before {
		if _, stays := slices.BinarySearch(after, hash); !stays {
			postings.Delete(newPosting(hash, number))
		}
	}
	for _, hash := range after {
		if _, had := slices.BinarySearch(before, hash); !had {
			postings.Set(newPosting(hash, number), struct{}{})
		}
	}
	if len(after) == 0 {
		x.numbers.writable(tx).Delete(key)
		x.keys.writable(tx).Delete(number)
	}
}

// numberOf returns a record's number, and gives it one if it has none.
func (x *HashIndex[T]) numberOf(tx *Tx, key string) uint32 {
	number, found := x.numbers.in(tx.View).Get(key)
	if found {
		return number
	}
	for isTaken := true; isTaken; { // The count can wrap around.
		number = x.lastNumber.Add(1)
		_, isTaken = x.keys.in(tx.View).Get(number)
	}
	x.numbers.writable(tx).Set(key, number)
	x.keys.writable(tx).Set(number, key)
	return number
}

// buckets has postings by the first bits of their hash, so that each bucket can be sorted within the processor's cache.
type buckets [1 << bucketBits][]posting

const bucketBits = 12

// beginLoad starts a transaction that only adds to an empty view, and must end with endLoad.
// Sorting the postings once is several times quicker than inserting each.
func beginLoad() *Tx {
	tx := begin(emptyView())
	tx.unsorted = map[postingTree]*buckets{}
	return tx
}

func (x *HashIndex[T]) gather(tx *Tx, number uint32, hashes []uint32) {
	if tx.unsorted[x.postings] == nil {
		tx.unsorted[x.postings] = new(buckets)
	}
	buckets := tx.unsorted[x.postings]
	for _, hash := range hashes {
		bucket := &buckets[hash>>(32-bucketBits)]
		*bucket = append(*bucket, newPosting(hash, number))
	}
}

func (tx *Tx) endLoad() *View {
	for tree, buckets := range tx.unsorted {
		postings := tree.writable(tx)
		for i, bucket := range buckets {
			slices.Sort(bucket)
			for _, p := range bucket {
				postings.Load(p, struct{}{})
			}
			buckets[i] = nil
		}
	}
	tx.unsorted = nil
	return tx.View
}
