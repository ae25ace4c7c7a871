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

func (x *HashIndex[T]) appendHashes(hashes []uint32, record T) []uint32 {
	if exists(record) {
		for term := range x.terms(record) {
			hashes = append(hashes, uint32(maphash.Bytes(termSeed, term)))
		}
	}
	return hashes
}

func (x *HashIndex[T]) update(tx *Tx, key string, old, current T) {
	before, after := x.appendHashes(nil, old), x.appendHashes(nil, current)
	if slices.Equal(before, after) {
		return
	}
	number := x.numberOf(tx, key)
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

// build sorts the postings once, which is several times quicker than inserting each.
func (x *HashIndex[T]) build(tx *Tx, records iter.Seq2[string, T]) {
	// The buckets go by the first bits of the hash, so that each can be sorted within the processor's cache.
	const bucketBits = 12
	buckets := make([][]posting, 1<<bucketBits)
	var hashes []uint32
	for key, record := range records {
		hashes = x.appendHashes(hashes[:0], record)
		if len(hashes) == 0 {
			continue
		}
		number := x.numberOf(tx, key)
		for _, hash := range hashes {
			bucket := &buckets[hash>>(32-bucketBits)]
			*bucket = append(*bucket, newPosting(hash, number))
		}
	}
	postings := x.postings.writable(tx)
	for i, bucket := range buckets {
		slices.Sort(bucket)
		for _, p := range bucket {
			postings.Load(p, struct{}{})
		}
		buckets[i] = nil
	}
}
