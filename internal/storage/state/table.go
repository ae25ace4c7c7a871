package state

import (
	"errors"
	"fmt"
	"iter"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/storage/kv"
)

// A record's key in the store is a prefix, the name of its table or archive, "/" and its own key.
const (
	tablePrefix   = "table/"
	archivePrefix = "archive/"
)

// recordSets has the tables and archives that keep records in memory, by their prefix.
// Like the rest of the schema, it is filled while packages are initialised, and is constant afterwards.
var recordSets = map[string]recordSet{}

// indexBuilders has the buildIndexes of each table.
var indexBuilders []func(*Tx, *sync.WaitGroup)

// recordSet changes memory alone, to follow what is in the store.
type recordSet interface {
	load(tx *Tx, key string, value []byte) error
	forget(tx *Tx, key string) (found bool)
}

// Table is a set of records of one type, all in memory, in key order.
type Table[T proto.Message] struct {
	prefix  string
	records tree[string, T]
	indexes []index[T]
}

// index follows the changes to a table. old or current is nil where there is no record.
type index[T proto.Message] interface {
	update(tx *Tx, key string, old, current T)
	// build fills an empty index. It touches no other tree, so several can be built at once.
	build(tx *Tx, records iter.Seq2[string, T])
}

// NewTable declares a table. Call it only to initialise a package variable. The name is part of the stored format.
func NewTable[T proto.Message](name string) *Table[T] {
	t := &Table[T]{prefix: tablePrefix + name + "/", records: newTree[string, T](smallNodes)}
	if recordSets[t.prefix] != nil {
		panic("state: two tables are named " + name)
	}
	recordSets[t.prefix] = t
	indexBuilders = append(indexBuilders, t.buildIndexes)
	return t
}

// Get returns the record under key. If there is none it returns nil, whose getters return zero values.
func (t *Table[T]) Get(v *View, key string) T { return t.records.get(v, key) }

// Len returns the number of records.
func (t *Table[T]) Len(v *View) int { return t.records.in(v).Len() }

// All yields every record.
func (t *Table[T]) All(v *View) iter.Seq2[string, T] { return t.Range(v, "", "") }

// Range yields the records whose key has the prefix and is greater than after.
// As with every iterator here, the table must not be written meanwhile: range over a Tx's Base instead.
func (t *Table[T]) Range(v *View, prefix, after string) iter.Seq2[string, T] {
	return func(yield func(string, T) bool) {
		t.records.in(v).Ascend(max(prefix, after+"\x00"), func(key string, record T) bool {
			return strings.HasPrefix(key, prefix) && yield(key, record)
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
	old, found := t.records.in(tx.View).Get(key)
	if !found {
		return false
	}
	t.records.writable(tx).Delete(key)
	var none T
	for _, index := range t.indexes {
		index.update(tx, key, old, none)
	}
	return true
}

func (t *Table[T]) set(tx *Tx, key string, record T) {
	old, _ := t.records.writable(tx).Set(key, record)
	if tx.isLoad {
		return
	}
	for _, index := range t.indexes {
		index.update(tx, key, old, record)
	}
}

func (t *Table[T]) buildIndexes(tx *Tx, builders *sync.WaitGroup) {
	for _, index := range t.indexes {
		builders.Go(func() { index.build(tx, t.All(tx.View)) })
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
