package state

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/kv"
)

var errOverQuota = apierror.New(codes.ResourceExhausted, reason.StoreFull,
	"the store that the cluster shares is over its quota, so nothing was changed; "+
		"reads still work, and writes will when space is freed and its alarm is cleared")

// commitShared is commitSome when other servers write too. A server that is alone in writing commits
// at once. One that meets a conflict uses the write lock, for as long as others wait for it too.
func (db *DB) commitShared(ctx context.Context, waiting []*request) []error {
	b := decideBatch(db.View(), waiting)
	if err := db.Err(); err != nil {
		return b.fail(err)
	}
	if len(b.writes) == 0 {
		// No commit will show whether these refusals were made on a view that was out of date.
		if err := db.Sync(ctx); err != nil {
			return b.fail(err)
		}
		b = db.redecide(b, waiting)
		if len(b.writes) == 0 {
			return b.outcomes
		}
	}
	err := kv.ErrConflict
	if !db.cluster.contended {
		err = db.commit(ctx, b, db.commitAtOnce)
	}
	for errors.Is(err, kv.ErrConflict) {
		lock, waitErr := db.lockWrites(ctx)
		if waitErr != nil {
			return b.fail(callerError(waitErr, cmp.Or(db.Err(), errBusy)))
		}
		b = db.redecide(b, waiting)
		err = db.commit(ctx, b, lock.Commit)
		lock.Unlock(ctx)
	}
	if err != nil {
		return b.fail(callerError(err, errFailed))
	}
	return b.outcomes
}

// lockWrites returns when we hold the write lock, and the view has the commits of its earlier holders.
func (db *DB) lockWrites(ctx context.Context) (kv.WriteLock, error) {
	lock, err := db.cluster.store.LockWrites(ctx)
	if err != nil {
		return lock, err
	}
	db.cluster.contended = lock.Contended
	// A store that has gone back is not written to, or it might come to look like the one that we knew.
	if lock.Head < db.View().revision {
		err = db.Sync(ctx)
	}
	err = cmp.Or(err, db.reach(ctx, lock.Head), db.Err())
	if err != nil {
		lock.Unlock(ctx)
	}
	return lock, err
}

func (db *DB) redecide(b batch, waiting []*request) batch {
	if v := db.View(); v != b.base {
		return decideBatch(v, waiting)
	}
	return b
}

func callerError(cause, otherwise error) error {
	if errors.Is(cause, kv.ErrFull) {
		otherwise = errOverQuota
	}
	return fmt.Errorf("%w: %w", otherwise, cause)
}
