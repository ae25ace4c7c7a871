package state

import (
	"iter"
	"slices"
	"time"

	"google.golang.org/protobuf/proto"
)

// Index finds a table's records by terms that are derived from them. It exists only in memory.
type Index[T proto.Message] struct {
	table *Table[T]
	// keys has the key of a record under each of its entries.
	keys  tree[string, string]
	terms func(T) []string
}

// entry sorts by term, and then by key.
func entry(term, key string) string { return term + "\x00" + key }

// NewIndex declares an index. Call it only to initialise a package variable. Empty terms are left out.
func NewIndex[T proto.Message](table *Table[T], terms func(T) []string) *Index[T] {
	index := &Index[T]{table: table, keys: newTree[string, string](smallNodes), terms: terms}
	table.indexes = append(table.indexes, index)
	return index
}

func exists[T proto.Message](record T) bool {
	var none T
	return any(record) != any(none)
}

func (x *Index[T]) build(tx *Tx, records iter.Seq2[string, T]) {
	var none T
	for key, record := range records {
		x.update(tx, key, none, record)
	}
}

func (x *Index[T]) update(tx *Tx, key string, old, current T) {
	var before, after []string
	if exists(old) {
		before = x.terms(old)
	}
	if exists(current) {
		after = x.terms(current)
	}
	if slices.Equal(before, after) {
		return
	}
	kept := make(map[string]bool, len(before))
	for _, term := range before {
		kept[term] = false
	}
	for _, term := range after {
		if _, had := kept[term]; had {
			kept[term] = true
		} else if term != "" {
			x.keys.writable(tx).Set(entry(term, key), key)
		}
	}
	for _, term := range before {
		if !kept[term] && term != "" {
			x.keys.writable(tx).Delete(entry(term, key))
		}
	}
}

// Has reports whether the record under key has the term.
func (x *Index[T]) Has(v *View, term, key string) bool {
	_, found := x.keys.in(v).Get(entry(term, key))
	return found
}

// Find yields the records that have the term, in key order.
func (x *Index[T]) Find(v *View, term string) iter.Seq2[string, T] { return x.FindAfter(v, term, "") }

// FindAfter is Find for the keys that are greater than after.
func (x *Index[T]) FindAfter(v *View, term, after string) iter.Seq2[string, T] {
	return x.scan(v, entry(term, after+"\x00"), term)
}

// Until yields the records with a TimeTerm that is not after t, earliest first.
func (x *Index[T]) Until(v *View, t time.Time) iter.Seq2[string, T] {
	return x.scan(v, "", TimeTerm(t))
}

func (x *Index[T]) scan(v *View, from, lastTerm string) iter.Seq2[string, T] {
	return func(yield func(string, T) bool) {
		x.keys.in(v).Ascend(from, func(entry, key string) bool {
			term := entry[:len(entry)-len(key)-1]
			return term <= lastTerm && yield(key, x.table.Get(v, key))
		})
	}
}

// TimeTerm is an index term that sorts as its time does.
func TimeTerm(t time.Time) string { return t.UTC().Format("20060102150405.000000000") }
