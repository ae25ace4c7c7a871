package state

import (
	"slices"

	"github.com/tidwall/btree"

	"mcptt.example/gms/internal/store"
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
	revision store.Revision
	replaced chan struct{}
}

func emptyView() *View {
	v := &View{trees: make([]*tree, treeCount)}
	for i := range v.trees {
		// Small nodes, because a write copies each one on its path.
		v.trees[i] = btree.NewBTreeGOptions(entry.less, btree.Options{Degree: 12, NoLocks: true})
	}
	return v
}

// Replaced is closed when a DB has a later view than this one.
func (v *View) Replaced() <-chan struct{} { return v.replaced }

// Tx is a view that is being changed. Reads through it see its own writes.
type Tx struct {
	*View
	base   *View
	writes []store.Write
	// copies are writes that do no harm without the rest, and so may be committed ahead of it.
	copies []store.Write
	err    error
}

func begin(base *View) *Tx {
	return &Tx{View: &View{trees: slices.Clone(base.trees)}, base: base}
}

// Base is the state before this transaction.
func (tx *Tx) Base() *View { return tx.base }

// writable returns a tree that shares its nodes with the base until they are written.
func (tx *Tx) writable(slot int) *tree {
	if tx.trees[slot] == tx.base.trees[slot] {
		shared := *tx.base.trees[slot] // Copy marks its receiver, which others are reading.
		tx.trees[slot] = shared.Copy()
	}
	return tx.trees[slot]
}
