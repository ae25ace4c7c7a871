package state

import (
	"context"
	"time"

	"mcptt.example/gms/internal/store"
)

// CommitObserver is told how long the store took over a commit, and its answer. It must not block.
type CommitObserver func(time.Duration, error)

// Observe sets the observer of every later commit.
func (db *DB) Observe(observer CommitObserver) { db.observer.Store(&observer) }

func (db *DB) observedCommit(ctx context.Context, base store.Revision, writes []store.Write) (store.Revision, error) {
	start := time.Now()
	revision, err := db.store.Commit(ctx, base, writes)
	if observer := db.observer.Load(); observer != nil {
		(*observer)(time.Since(start), err)
	}
	return revision, err
}
