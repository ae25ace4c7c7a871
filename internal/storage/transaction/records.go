package transaction

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"time"

	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	// requestIDLifetime is how long a retry is recognised.
	requestIDLifetime = 24 * time.Hour
	// sweepPause has every shard swept in about six hours.
	sweepPause = 5 * time.Second
)

// previous has the idempotency records, under the key that Key returns. A busy day leaves millions, so they stay on disk.
var previous = state.NewDiskTable[*records.Receipt]("requests")

func hasExpired(db *state.DB, record *records.Receipt) bool {
	return db.TrustedNow().Sub(record.GetTime().AsTime()) > requestIDLifetime
}

// ForgetOld deletes old idempotency records until ctx ends.
func ForgetOld(ctx context.Context, db *state.DB, log *slog.Logger) {
	shard := rand.IntN(state.DiskTableShards) // So that short runs, and the servers of a cluster, sweep different shards.
	retry.Repeat(ctx, log, "forget old request IDs", sweepPause, func(ctx context.Context) error {
		shard = (shard + 1) % state.DiskTableShards
		return previous.Sweep(ctx, db, shard, func(record *records.Receipt) bool { return hasExpired(db, record) })
	})
}

// Format 1 kept the records in memory.
var (
	format1Records = state.NewTable[*records.Receipt]("receipts")
	_              = state.NewMigrationStep("move the request IDs", moveFormat1Records)
)

func moveFormat1Records(ctx context.Context, db *state.DB) error {
	for format1Records.Len(db.View()) > 0 {
		err := db.Update(ctx, func(tx *state.Tx) error {
			moved := 0
			for key, record := range format1Records.All(tx.Base()) {
				format1Records.Delete(tx, key)
				previous.Put(tx, key, record)
				moved++
				if moved == kv.MaxWrites/2 {
					break
				}
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
