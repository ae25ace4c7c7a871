package watch

import (
	"context"
	"log/slog"
	"sync"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/state"
)

// Run trims and indexes the history, and records a restore in it, until ctx ends.
func (f *Service) Run(ctx context.Context, keep history.Retention, log *slog.Logger) {
	var loops sync.WaitGroup
	loops.Go(func() { history.RecordRestore(ctx, f.db, log) })
	loops.Go(func() { history.Trim(ctx, f.db, keep, log) })
	loops.Go(func() { f.Index(ctx, log) })
	loops.Wait()
}

// RecordBackup adds to the history that a caller is taking a backup.
func (f *Service) RecordBackup(ctx context.Context, caller policy.Caller) error {
	return f.db.Update(ctx, func(tx *state.Tx) error {
		history.Record(tx, caller.ID, gmsv1.Event_BACKUP_TAKEN, "", nil)
		return nil
	})
}
