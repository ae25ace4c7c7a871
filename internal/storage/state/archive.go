package state

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/kv"
)

// Archive is a set of records that stay on disk until they are asked for. A record never changes.
type Archive[T proto.Message] struct {
	prefix string
	// inMemory has about as many records as recent says.
	inMemory tree[string, T]
	recent   int
}

// NewArchive declares an archive, under the same rules as NewTable. Of the records written since
// the start, by any server, the recent ones with the greatest keys are also kept in memory.
func NewArchive[T proto.Message](name string, recent int) *Archive[T] {
	a := &Archive[T]{prefix: archivePrefix + name + "/", inMemory: newTree[string, T](smallNodes), recent: recent}
	if recent > 0 {
		recordSets[a.prefix] = a
	}
	return a
}

// Put stores a record.
func (a *Archive[T]) Put(tx *Tx, key string, record T) {
	tx.writes = append(tx.writes, tx.encode(a.prefix+key, record))
	a.remember(tx, key, record)
}

func (a *Archive[T]) remember(tx *Tx, key string, record T) {
	recent := a.inMemory.writable(tx)
	recent.Set(key, record)
	const slack = 32 // Dropping many at once copies their nodes once.
	if recent.Len() > a.recent+slack {
		for range slack {
			recent.PopMin()
		}
	}
}

func (a *Archive[T]) load(tx *Tx, key string, value []byte) error {
	record, err := decode[T](key, value)
	if err == nil {
		a.remember(tx, key, record)
	}
	return err
}

func (a *Archive[T]) forget(tx *Tx, key string) bool {
	_, found := a.inMemory.writable(tx).Delete(key)
	return found
}

// PutCopy stores a copy of a table's record that is about to be replaced. The copy is harmless
// alone, so it is committed first if the two versions together would exceed the store's limits.
func (a *Archive[T]) PutCopy(tx *Tx, key string, record T) {
	tx.copies = append(tx.copies, tx.encode(a.prefix+key, record))
}

// Delete removes a record.
func (a *Archive[T]) Delete(tx *Tx, key string) {
	a.forget(tx, key)
	tx.writes = append(tx.writes, kv.Write{Key: a.prefix + key, Delete: true})
}

// Recent returns the record under key if it is in memory, or else nil.
func (a *Archive[T]) Recent(v *View, key string) T { return a.inMemory.get(v, key) }

// Read returns a range of records from the store. The range must have an end and a limit.
func (a *Archive[T]) Read(ctx context.Context, db *DB, keys kv.Range) ([]T, error) {
	keys.From, keys.To = a.prefix+keys.From, a.prefix+keys.To
	var found []T
	_, err := db.store.Scan(ctx, keys, func(key string, value []byte) error {
		record, err := decode[T](strings.TrimPrefix(key, archivePrefix), value)
		found = append(found, record)
		return err
	})
	return found, readError(err)
}

// readError turns the temporary failures of a shared store into errors that tell the caller to retry.
func readError(err error) error {
	switch {
	case errors.Is(err, kv.ErrUnreachable):
		return fmt.Errorf("%w: %w", errCutOff, err)
	case errors.Is(err, kv.ErrCompacted):
		return apierror.New(codes.Unavailable, reason.StoreCompacted, "the store was compacted while it was being read; try again")
	}
	return err
}
