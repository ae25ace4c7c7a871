package kv

import (
	"context"
	"errors"
)

// The errors that only a Shared store has.
var (
	// ErrUnreachable may follow a commit that was applied.
	ErrUnreachable = errors.New("the store cannot be reached")
	// ErrCompacted ends a Follow or a Scan that needs a revision which is no longer kept.
	ErrCompacted = errors.New("the store has discarded the revision that was being read")
	// ErrTampered says that the store is not what its commits made it.
	ErrTampered = errors.New("the store was changed or rolled back by something other than gms")
)

// Shared is a Store that other processes write too. Every wait in it is bounded, except that of Follow.
type Shared interface {
	Store

	// Head returns a revision that includes every commit that returned, anywhere, before the call.
	Head(ctx context.Context) (Revision, error)

	// Follow passes each commit after a revision to apply: whole, once and in order. It returns only
	// with an error, which may be that of apply.
	Follow(ctx context.Context, after Revision, apply func(Revision, []Write) error) error

	// LockWrites queues behind the writers that asked earlier. While any writer is in the queue, the
	// store's own Commit fails with ErrConflict, so a quick writer cannot starve a slow one.
	LockWrites(ctx context.Context) (WriteLock, error)
}

// WriteLock makes it likely that a commit meets no conflict. Safety does not rest on it: the queue moves on
// without a writer that takes too long, and each commit is still conditional on its base.
type WriteLock struct {
	// Head is the revision at which the lock was taken.
	Head Revision
	// Contended says that another writer was in the queue.
	Contended bool
	// Commit is that of the store. If it is the last and succeeds, it also releases the lock.
	Commit func(ctx context.Context, base Revision, writes []Write, last bool) (Revision, error)
	// Unlock must be called once. It releases the lock, unless a commit has done so.
	Unlock func(ctx context.Context)
}
