package state

import (
	"context"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"mcptt.example/gms/internal/storage/kv"
)

// NewTimeIndex declares an index by a time in the record. Records without that time are left out.
func NewTimeIndex[T proto.Message](table *Table[T], when func(T) *timestamppb.Timestamp) *Index[T] {
	return NewIndex(table, func(record T) []string {
		if t := when(record); t != nil {
			return []string{TimeTerm(t.AsTime())}
		}
		return nil
	})
}

// DeleteOlder deletes the records whose time is at least age before TrustedNow, in as many commits as it takes.
func (x *Index[T]) DeleteOlder(ctx context.Context, db *DB, age time.Duration) error {
	t := db.TrustedNow().Add(-age)
	for x.anyUntil(db.View(), t) {
		err := db.Update(ctx, func(tx *Tx) error {
			for key := range x.Until(tx.base, t) {
				if len(tx.writes) == kv.MaxWrites/2 {
					break
				}
				x.table.Delete(tx, key)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func (x *Index[T]) anyUntil(v *View, t time.Time) bool {
	for range x.Until(v, t) {
		return true
	}
	return false
}
