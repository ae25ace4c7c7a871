package state

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"

	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/storage/kv"
)

const (
	// DiskTableShards is the number of parts of a DiskTable. A record's is the start of the hash of its key.
	DiskTableShards = 1 << (4 * shardDigits)
	shardDigits     = 3
	// maxRereads is never reached by chance, since few writes share a shard.
	maxRereads = 100
)

var errShardChanged = errors.New("the shard has changed since it was read")

// DiskTable is a table whose records are too many for memory. A decision must not wait for the store, so its record
// is read beforehand. The view has a mark for each shard, which every write there replaces: if the mark is still
// the same in the transaction, what was read is current.
type DiskTable[T proto.Message] struct {
	prefix string
	marks  tree[string, *byte]
}

// NewDiskTable declares one, under the same rules as NewTable.
func NewDiskTable[T proto.Message](name string) *DiskTable[T] {
	t := &DiskTable[T]{prefix: archivePrefix + name + "/", marks: newTree[string, *byte](smallNodes)}
	recordSets[t.prefix] = t
	return t
}

func hashKey(key string) string {
	sum := sha256.Sum256([]byte(key))
	return hex.EncodeToString(sum[:16])
}

// Apply is DB.Apply for a decision that needs the record under key, which is nil if there is none.
func (t *DiskTable[T]) Apply(ctx context.Context, db *DB, validateOnly bool, key string, decide func(*Tx, T) error) error {
	hashed := hashKey(key)
	return t.apply(ctx, db, validateOnly, hashed[:shardDigits], kv.Only(t.prefix+hashed), func(tx *Tx, found map[string]T) error {
		return decide(tx, found[hashed])
	})
}

// Put stores a record.
func (t *DiskTable[T]) Put(tx *Tx, key string, record T) {
	hashed := hashKey(key)
	t.mark(tx, hashed)
	tx.writes = append(tx.writes, tx.encode(t.prefix+hashed, record))
}

// Sweep deletes the records of one shard that have expired.
func (t *DiskTable[T]) Sweep(ctx context.Context, db *DB, shard int, expired func(T) bool) error {
	name := fmt.Sprintf("%0*x", shardDigits, shard)
	page := kv.Prefix(t.prefix + name)
	page.Limit = kv.MaxWrites / 2
	for {
		var last string
		var full bool
		err := t.apply(ctx, db, false, name, page, func(tx *Tx, found map[string]T) error {
			last, full = "", len(found) == page.Limit
			for hashed, record := range found {
				last = max(last, hashed)
				if expired(record) {
					t.mark(tx, hashed)
					tx.writes = append(tx.writes, kv.Write{Key: t.prefix + hashed, Delete: true})
				}
			}
			return nil
		})
		if err != nil || !full {
			return err
		}
		page.From = t.prefix + last + "\x00"
	}
}

// apply runs a decision on the current records of a range within one shard.
func (t *DiskTable[T]) apply(
	ctx context.Context, db *DB, validateOnly bool, shard string, keys kv.Range, decide func(*Tx, map[string]T) error,
) error {
	for range maxRereads {
		if err := db.Err(); err != nil {
			return err
		}
		before := db.View()
		found := map[string]T{}
		_, err := db.store.Scan(ctx, keys, func(key string, value []byte) (err error) {
			found[key[len(t.prefix):]], err = decode[T](key, value)
			return err
		})
		if err != nil {
			return readError(err)
		}
		err = db.Apply(ctx, validateOnly, func(tx *Tx) error {
			// A load starts with no marks, and may have skipped writes.
			if tx.loadedAt != before.loadedAt || t.marks.get(tx.View, shard) != t.marks.get(before, shard) {
				return errShardChanged
			}
			return decide(tx, found)
		})
		if !errors.Is(err, errShardChanged) {
			return err
		}
	}
	return errBusy
}

func (t *DiskTable[T]) mark(tx *Tx, hashed string) {
	shard := hashed[:min(shardDigits, len(hashed))]
	t.marks.writable(tx).Set(shard, new(byte))
}

func (t *DiskTable[T]) load(tx *Tx, hashed string, _ []byte) error {
	t.mark(tx, hashed)
	return nil
}

func (t *DiskTable[T]) forget(tx *Tx, hashed string) bool {
	t.mark(tx, hashed)
	return true
}
