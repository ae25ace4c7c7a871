package state

import "time"

// CommitObserver is told how long the store took over a commit, and its answer. It must not block.
type CommitObserver func(time.Duration, error)

// Observe sets the observer of every later commit.
func (db *DB) Observe(observer CommitObserver) { db.observer.Store(&observer) }

func (db *DB) observe(took time.Duration, err error) {
	if observer := db.observer.Load(); observer != nil {
		(*observer)(took, err)
	}
}
