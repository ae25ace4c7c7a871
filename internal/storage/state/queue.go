package state

import (
	"context"
	"slices"
	"sync/atomic"
)

const maxWaiting = 1024

// request is a call of Update.
type request struct {
	decide func(*Tx) error
	// claim is set by the writer when it starts, or by the caller when it gives up, whichever is first.
	claim atomic.Int32
	done  chan error
}

const (
	unclaimed int32 = iota
	taken
	abandoned
)

func (r *request) abandon() bool { return r.claim.CompareAndSwap(unclaimed, abandoned) }

func (r *request) take() bool {
	return r.claim.CompareAndSwap(unclaimed, taken) || r.claim.Load() == taken
}

// queue has the requests that wait for the writer. While one commit waits for the disk, callers
// decide the next batch on what that commit will leave. If it leaves something else, they are decided again.
type queue struct {
	// slots has a token for each request, and arrived one if the writer may not have seen them all.
	slots, arrived chan struct{}
	// lock guards the rest. It is a channel, so that a caller can stop waiting for it.
	lock     chan struct{}
	requests []*request
	// next has the decisions of the first requests. It has no base while the writer is idle.
	next batch
}

func newQueue() queue {
	return queue{slots: make(chan struct{}, maxWaiting), arrived: make(chan struct{}, 1), lock: make(chan struct{}, 1)}
}

// acquire puts a token into a channel.
func (db *DB) acquire(ctx context.Context, tokens chan<- struct{}) error {
	select {
	case tokens <- struct{}{}:
		return nil
	case <-ctx.Done():
		return context.Cause(ctx)
	case <-db.closing:
		return errClosed
	}
}

// enqueue adds a request, and decides it if all before it have been.
func (db *DB) enqueue(ctx context.Context, r *request) error {
	q := &db.queue
	if err := db.acquire(ctx, q.slots); err != nil {
		return err
	}
	if err := db.acquire(ctx, q.lock); err != nil {
		<-q.slots
		return err
	}
	if q.next.base == nil {
		q.next = newBatch(db.View())
	}
	if len(q.next.outcomes) == len(q.requests) && !q.next.isFull {
		q.next.add(r)
	}
	q.requests = append(q.requests, r)
	<-q.lock
	select {
	case q.arrived <- struct{}{}:
	default:
	}
	return nil
}

// dequeue returns the next batch, decided on the current view, and its requests.
func (db *DB) dequeue() (batch, []*request) {
	q := &db.queue
	q.lock <- struct{}{}
	defer func() { <-q.lock }()
	var waiting []*request
	seen := 0
	for ; seen < len(q.requests) && len(waiting) < maxBatch; seen++ {
		if r := q.requests[seen]; r.take() {
			waiting = append(waiting, r)
		}
	}
	b, v := q.next, db.View()
	isOnCurrentView := b.base == v || b.base == db.committed.result && v.revision == db.committed.revision
	if isOnCurrentView && len(waiting) == seen {
		b.base = v
	} else {
		b = newBatch(v)
	}
	b.extend(waiting)
	decided, undecided := waiting[:len(b.outcomes)], waiting[len(b.outcomes):]
	for range seen - len(undecided) {
		<-q.slots
	}
	q.requests, q.next = slices.Concat(undecided, q.requests[seen:]), newBatch(b.result)
	if len(decided) == 0 {
		q.next = batch{}
	}
	return b, decided
}
