package history

import (
	"context"
	"log/slog"
	"slices"
	"time"

	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// Retention says how much history is kept. An event goes when it is past either limit.
type Retention struct {
	Age   time.Duration
	Count uint64
}

// Trim keeps the history within its retention until ctx ends.
func Trim(ctx context.Context, db *state.DB, keep Retention, log *slog.Logger) {
	retry.Repeat(ctx, log, "trim the history", time.Second, func(ctx context.Context) error {
		for {
			if more, err := trimSome(ctx, db, keep); err != nil || !more {
				return err
			}
		}
	})
}

func trimSome(ctx context.Context, db *state.DB, keep Retention) (more bool, err error) {
	v := db.View()
	trimmed, last := Trimmed(v), Last(v)
	oldest, err := Between(ctx, db, trimmed, last+1, false)
	if kept := slices.IndexFunc(oldest, func(e *records.Event) bool {
		return last-e.GetSequence() < keep.Count && time.Since(e.GetTime().AsTime()) < keep.Age
	}); kept >= 0 {
		oldest = oldest[:kept]
	}
	if err != nil || len(oldest) == 0 {
		return false, err
	}
	return true, db.Update(ctx, func(tx *state.Tx) error {
		for _, event := range oldest {
			entries.Delete(tx, key(event.GetSequence()))
			for _, version := range event.GetLastUseOfRosters() {
				oldRosters.Delete(tx, version)
			}
		}
		upTo := max(Trimmed(tx.View), oldest[len(oldest)-1].GetSequence())
		extent.Put(tx, extentKey, &records.Log{Last: Last(tx.View), Trimmed: upTo})
		return nil
	})
}
