package state

import (
	"errors"
	"fmt"
	"iter"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/storage/kv"
)

// A record's key in the store is a prefix, the name of its table or archive, "/" and its own key.
const (
	tablePrefix   = "table/"
	archivePrefix = "archive/"
)

// The schema is filled while packages are initialised, and is constant afterwards.
var (
	// recordSets has the tables and archives that keep records in memory, by their prefix.
	recordSets = map[string]recordSet{}
	treeCount  int
)

// recordSet changes memory alone, to follow what is in the store.
type recordSet interface {
	load(tx *Tx, key string, value []byte) error
	forget(tx *Tx, key string) (found bool)
}

func newTree() int {
	treeCount++
	return treeCount - 1
}

// Table is a set of records of one type, all in memory, in key order.
type Table[T proto.Message] struct {
	prefix  string
	slot    int
	indexes []index
}

// index follows the changes to a table. old or current is nil where there is no record.
type index interface {
	update(tx *Tx, key string, old, current any)
}

// NewTable declares a table. Call it only to initialise a package variable. The name is part of the stored format.
func NewTable[T proto.Message](name string) *Table[T] {
	t := &Table[T]{prefix: tablePrefix + name + "/", slot: newTree()}
	if recordSets[t.prefix] != nil {
		panic("state: two tables are named " + name)
	}
	recordSets[t.prefix] = t
	return t
}

// Get returns the record under key. If there is none it returns nil, whose getters return zero values.
func (t *Table[T]) Get(v *View, key string) T {
	found, _ := v.trees[t.slot].Get(entry{key: key})
	record, _ := found.record.(T)
	return record
}

// Len returns the number of records.
func (t *Table[T]) Len(v *View) int { return v.trees[t.slot].Len() }

// All yields every record.
func (t *Table[T]) All(v *View) iter.Seq2[string, T] { return t.Range(v, "", "") }

// Range yields the records whose key has the prefix and is greater than after.
// As with every iterator here, the table must not be written meanwhile: range over a Tx's Base instead.
func (t *Table[T]) Range(v *View, prefix, after string) iter.Seq2[string, T] {
	return func(yield func(string, T) bool) {
		v.trees[t.slot].Ascend(entry{key: max(prefix, after+"\x00")}, func(e entry) bool {
			return strings.HasPrefix(e.key, prefix) && yield(e.key, e.record.(T))
		})
	}
}

// Put stores a record, which must not be changed afterwards.
func (t *Table[T]) Put(tx *Tx, key string, record T) {
	t.set(tx, key, record)
	tx.writes = append(tx.writes, tx.encode(t.prefix+key, record))
}

// Delete removes a record, if there is one.
func (t *Table[T]) Delete(tx *Tx, key string) {
	if t.forget(tx, key) {
		tx.writes = append(tx.writes, kv.Write{Key: t.prefix + key, Delete: true})
	}
}

func (t *Table[T]) forget(tx *Tx, key string) bool {
	old, found := tx.writable(t.slot).Delete(entry{key: key})
	for _, index := range t.indexes {
		index.update(tx, key, old.record, nil)
	}
	return found
}

func (t *Table[T]) set(tx *Tx, key string, record T) {
	old, _ := tx.writable(t.slot).Set(entry{key: key, record: record})
	for _, index := range t.indexes {
		index.update(tx, key, old.record, record)
	}
}

func (t *Table[T]) load(tx *Tx, key string, value []byte) error {
	record, err := decode[T](key, value)
	if err == nil {
		t.set(tx, key, record)
	}
	return err
}

func (tx *Tx) encode(key string, record proto.Message) kv.Write {
	value, err := proto.Marshal(record)
	tx.err = errors.Join(tx.err, err)
	return kv.Write{Key: key, Value: value}
}

func decode[T proto.Message](key string, value []byte) (T, error) {
	var none T
	record := none.ProtoReflect().Type().New().Interface().(T)
	if err := proto.Unmarshal(value, record); err != nil {
		return none, fmt.Errorf("record %q: %w", key, err)
	}
	return record, nil
}

// Index finds a table's records by terms that are derived from them. It exists only in memory.
type Index[T proto.Message] struct {
	table *Table[T]
	slot  int
	terms func(T) []string
}

// NewIndex declares an index. Call it only to initialise a package variable. Empty terms are left out.
func NewIndex[T proto.Message](table *Table[T], terms func(T) []string) *Index[T] {
	index := &Index[T]{table: table, slot: newTree(), terms: terms}
	table.indexes = append(table.indexes, index)
	return index
}

func (x *Index[T]) update(tx *Tx, key string, old, current any) {
	var before, after []string
	if record, ok := old.(T); ok {
		before = x.terms(record)
	}
	if record, ok := current.(T); ok {
		after = x.terms(record)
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
			tx.writable(x.slot).Set(entry{term: term, key: key})
		}
	}
	for _, term := range before {
		if !kept[term] {
			tx.writable(x.slot).Delete(entry{term: term, key: key})
		}
	}
}

// Has reports whether the record under key has the term.
func (x *Index[T]) Has(v *View, term, key string) bool {
	_, found := v.trees[x.slot].Get(entry{term: term, key: key})
	return found
}

// Find yields the records that have the term, in key order.
func (x *Index[T]) Find(v *View, term string) iter.Seq2[string, T] { return x.FindAfter(v, term, "") }

// FindAfter is Find for the keys that are greater than after.
func (x *Index[T]) FindAfter(v *View, term, after string) iter.Seq2[string, T] {
	return x.scan(v, entry{term: term, key: after + "\x00"}, term)
}

// Until yields the records with a TimeTerm that is not after t, earliest first.
func (x *Index[T]) Until(v *View, t time.Time) iter.Seq2[string, T] {
	return x.scan(v, entry{}, TimeTerm(t))
}

func (x *Index[T]) scan(v *View, from entry, lastTerm string) iter.Seq2[string, T] {
	return func(yield func(string, T) bool) {
		v.trees[x.slot].Ascend(from, func(e entry) bool {
			return e.term <= lastTerm && yield(e.key, x.table.Get(v, e.key))
		})
	}
}

// TimeTerm is an index term that sorts as its time does.
func TimeTerm(t time.Time) string { return t.UTC().Format("20060102150405.000000000") }
