package state

import (
	"cmp"
	"slices"

	"github.com/tidwall/btree"

	"mcptt.example/gms/internal/storage/kv"
)

// tree names one of the B-trees that every view has.
type tree[K cmp.Ordered, V any] int

// emptyTrees has a constructor for each tree. It is part of the schema.
var emptyTrees []func() any

// smallNodes is the degree of most trees, because a write copies each node on its path.
const smallNodes = 8

func newTree[K cmp.Ordered, V any](degree int) tree[K, V] {
	emptyTrees = append(emptyTrees, func() any { return btree.NewMap[K, V](degree) })
	return tree[K, V](len(emptyTrees) - 1)
}

// in returns a view's tree, which must not be changed.
func (t tree[K, V]) in(v *View) *btree.Map[K, V] { return v.trees[t].(*btree.Map[K, V]) }

// get returns the value under a key, or else the zero value.
func (t tree[K, V]) get(v *View, key K) V {
	value, _ := t.in(v).Get(key)
	return value
}

// writable returns a tree that shares its nodes with the base until they are written.
func (t tree[K, V]) writable(tx *Tx) *btree.Map[K, V] {
	if base := t.in(tx.base); t.in(tx.View) == base {
		shared := *base // Copy marks its receiver, which others are reading.
		tx.trees[t] = shared.Copy()
	}
	return t.in(tx.View)
}

// View is the whole state at one moment. It never changes, and neither may the records read from it.
type View struct {
	trees    []any
	revision kv.Revision
	replaced chan struct{}
	run      string
	// loadedAt is the revision at which the tables were last read from the store.
	loadedAt kv.Revision
}

func emptyView() *View {
	v := &View{}
	for _, empty := range emptyTrees {
		v.trees = append(v.trees, empty())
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
	// isLoad is set while the tables are first read from the store. Their indexes are built afterwards.
	isLoad bool
	err    error
}

func begin(base *View) *Tx {
	v := &View{trees: slices.Clone(base.trees), run: base.run, loadedAt: base.loadedAt}
	return &Tx{View: v, base: base}
}

// Base is the state before this transaction.
func (tx *Tx) Base() *View { return tx.base }
