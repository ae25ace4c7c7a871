package state

import (
	"slices"

	"github.com/tidwall/btree"

	"mcptt.example/gms/internal/storage/kv"
)

// entry is a record under its key, or in an index a key under a term.
type entry struct {
	term, key string
	record    any
}

func (a entry) less(b entry) bool {
	if a.term != b.term {
		return a.term < b.term
	}
	return a.key < b.key
}

type tree = btree.BTreeG[entry]

// View is the whole state at one moment. It never changes, and neither may the records read from it.
type View struct {
	trees    []*tree
	postings []*postingTree
	revision kv.Revision
	replaced chan struct{}
	run      string
	// loadedAt is the revision at which the tables were last read from the store.
	loadedAt kv.Revision
}

func emptyView() *View {
	v := &View{trees: make([]*tree, treeCount)}
	for i := range v.trees {
		// Small nodes, because a write copies each one on its path.
		v.trees[i] = btree.NewBTreeGOptions(entry.less, btree.Options{Degree: 8, NoLocks: true})
	}
	for range postingCount {
		v.postings = append(v.postings, newPostingTree())
	}
	return v
}

// Replaced is closed when a DB has a later view than this one.
func (v *View) Replaced() <-chan struct{} { return v.replaced }

// Run is a random name that differs each time that a store is opened.
func (v *View) Run() string { return v.run }

// Tx is a view that is being changed. Reads through it see its own writes.
type Tx struct {
	*View
	base   *View
	writes []kv.Write
	// copies are writes that do no harm without the rest, and so may be committed ahead of it.
	copies []kv.Write
	// unsorted has the postings of a load.
	unsorted []buckets
	err      error
}

func begin(base *View) *Tx {
	v := &View{trees: slices.Clone(base.trees), postings: slices.Clone(base.postings), run: base.run, loadedAt: base.loadedAt}
	return &Tx{View: v, base: base}
}

// Base is the state before this transaction.
func (tx *Tx) Base() *View { return tx.base }

func (tx *Tx) writable(slot int) *tree { return writable(tx.trees, tx.base.trees, slot) }

// writable returns a tree that shares its nodes with the base until they are written.
func writable[T any](trees, base []*btree.BTreeG[T], slot int) *btree.BTreeG[T] {
	if trees[slot] == base[slot] {
		shared := *base[slot] // Copy marks its receiver, which others are reading.
		trees[slot] = shared.Copy()
	}
	return trees[slot]
}
