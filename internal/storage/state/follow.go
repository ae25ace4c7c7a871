package state

import (
	"context"
	"errors"
	"fmt"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/storage/kv"
)

const followPause = 100 * time.Millisecond

// cluster is what a DB needs when other servers write to its store.
type cluster struct {
	store   kv.Shared
	barrier barrier
	// diverged is set for good once the view can no longer be carried forward.
	diverged atomic.Pointer[error]
	// rewatch ends the current Follow, so that another begins.
	rewatch atomic.Pointer[context.CancelFunc]
	// contended says that the next commit will most likely need the write lock. Only the writer uses it.
	contended bool
	stop      func()
}

// join keeps the view in step with a shared store until Close. The view has just been loaded.
func (db *DB) join(shared kv.Shared) {
	ctx, cancel := context.WithCancel(context.Background())
	var loops sync.WaitGroup
	db.cluster = &cluster{store: shared, barrier: barrier{wanted: make(chan struct{}, 1)}, stop: func() {
		cancel()
		loops.Wait()
	}}
	db.cluster.barrier.last.Store(&syncStatus{currentAt: time.Now()})
	loops.Go(func() { db.follow(ctx) })
	loops.Go(func() { db.runChecks(ctx) })
}

// diverge stops following the store until a restart, because watchers, keys and the domain depend on what was read so far.
func (c *cluster) diverge(cause error) {
	c.diverged.CompareAndSwap(nil, new(fmt.Errorf("%w: %w", errDiverged, cause)))
}

// follow applies the commits of all servers. It does not report temporary failures: runChecks does, through Err.
func (db *DB) follow(ctx context.Context) {
	for db.cluster.diverged.Load() == nil {
		watching, stop := context.WithCancel(ctx)
		db.cluster.rewatch.Store(&stop)
		err := db.cluster.store.Follow(watching, db.View().revision, db.apply)
		stop()
		if errors.Is(err, kv.ErrCompacted) {
			err = db.load(ctx)
		}
		if _, bad := errors.AsType[unusable](err); bad || errors.Is(err, kv.ErrTampered) {
			db.cluster.diverge(err)
		}
		if !retry.Pause(ctx, followPause) {
			return
		}
	}
}

// apply adds one commit to the view, unless it is our own and is there already.
func (db *DB) apply(revision kv.Revision, writes []kv.Write) error {
	base := db.View()
	if revision <= base.revision {
		return nil
	}
	tx := begin(base)
	for _, w := range writes {
		if err := absorb(tx, w); err != nil {
			return err
		}
	}
	return db.adopt(tx.View, revision)
}

// absorb makes memory agree with a write that is in the store. It ignores the tables of a later gms.
func absorb(tx *Tx, w kv.Write) error {
	kind, rest, _ := strings.Cut(w.Key, "/")
	name, key, _ := strings.Cut(rest, "/")
	set := recordSets[kind+"/"+name+"/"]
	switch {
	case set == nil:
	case w.Delete:
		set.forget(tx, key)
	default:
		if err := set.load(tx, key, w.Value); err != nil {
			return unusable{err}
		}
	}
	return nil
}
