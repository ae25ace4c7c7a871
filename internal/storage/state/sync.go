package state

import (
	"cmp"
	"context"
	"fmt"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/kv"
)

const (
	// staleAfter is how long a view is trusted after it was last known to be current. It outlasts an election in etcd.
	staleAfter = 5 * time.Second
	// idleCheck is how often the view is compared with the store when no call asks for that.
	idleCheck = 500 * time.Millisecond
)

var (
	errCutOff = apierror.New(codes.Unavailable, reason.StoreUnreachable,
		"this server is cut off from the store that its cluster shares; try another server")
	errDiverged = apierror.New(codes.Unavailable, reason.StoreDiverged,
		"the store that the cluster shares no longer continues what this server has read from it; try another server, and restart this one")
)

// Sync returns when View includes every write that any server acknowledged before the call.
// With a store of our own, it always does.
func (db *DB) Sync(ctx context.Context) error {
	if db.cluster == nil {
		return ctx.Err()
	}
	if err := db.Err(); err != nil {
		return err
	}
	c := db.cluster.barrier.join()
	select {
	case <-c.done:
		return c.err
	case <-time.After(staleAfter):
		return errCutOff
	case <-ctx.Done():
		return ctx.Err()
	case <-db.closing:
		return errClosed
	}
}

// Err says why View may be stale, or is nil while it follows the store. It never blocks.
func (db *DB) Err() error {
	if db.cluster == nil {
		return nil
	}
	if diverged := db.cluster.diverged.Load(); diverged != nil {
		return *diverged
	}
	if last := db.cluster.barrier.last.Load(); time.Since(last.currentAt) > staleAfter {
		return cmp.Or(last.failure, errCutOff)
	}
	return nil
}

// barrier lets one check serve all the callers that came before it began.
type barrier struct {
	mu     sync.Mutex
	next   *check
	wanted chan struct{}
	last   atomic.Pointer[syncStatus]
}

// check is one comparison of the view with the store.
type check struct {
	done chan struct{}
	err  error
}

// syncStatus is when the view was last known to be current, and what has gone wrong since.
type syncStatus struct {
	currentAt time.Time
	failure   error
}

func (b *barrier) join() *check {
	b.mu.Lock()
	defer b.mu.Unlock()
	if b.next == nil {
		b.next = &check{done: make(chan struct{})}
		select {
		case b.wanted <- struct{}{}:
		default:
		}
	}
	return b.next
}

// take returns the check that callers have joined, or nil. Later callers join another.
func (b *barrier) take() (c *check) {
	b.mu.Lock()
	defer b.mu.Unlock()
	c, b.next = b.next, nil
	return c
}

// runChecks serves Sync and keeps Err true, until ctx ends.
func (db *DB) runChecks(ctx context.Context) {
	b := &db.cluster.barrier
	for {
		select {
		case <-b.wanted:
		case <-time.After(idleCheck):
		case <-ctx.Done():
			return
		}
		c, start := b.take(), time.Now()
		err := db.catchUp(ctx)
		if err == nil {
			b.last.Store(&syncStatus{currentAt: start})
		} else {
			err = fmt.Errorf("%w: %w", errCutOff, err)
			b.last.Store(&syncStatus{currentAt: b.last.Load().currentAt, failure: err})
		}
		if c != nil {
			c.err = err
			close(c.done)
		}
	}
}

func (db *DB) catchUp(ctx context.Context) error {
	// It ends before the view counts as stale, so that Err has a cause to give.
	ctx, cancel := context.WithTimeout(ctx, staleAfter-idleCheck)
	defer cancel()
	known := db.View().revision
	head, err := db.cluster.store.Head(ctx)
	if err != nil {
		return err
	}
	if head < known {
		db.cluster.diverge(kv.ErrTampered)
		return kv.ErrTampered
	}
	err = db.reach(ctx, head)
	if rewatch := db.cluster.rewatch.Load(); err != nil && rewatch != nil {
		(*rewatch)() // The store answers, so the watch may be what is stuck.
	}
	return err
}

// reach waits for the view to include a revision.
func (db *DB) reach(ctx context.Context, revision kv.Revision) error {
	for v := db.View(); v.revision < revision; v = db.View() {
		select {
		case <-v.replaced:
		case <-ctx.Done():
			return fmt.Errorf("this server is at revision %d, and the store at %d", v.revision, revision)
		}
	}
	return nil
}
