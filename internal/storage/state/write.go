package state

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/kv"
)

const (
	maxWaiting = 1024
	// writeTimeout bounds both the wait in the queue and the commit itself.
	writeTimeout = 10 * time.Second
)

var (
	errClosed = apierror.New(codes.Unavailable, reason.ShuttingDown, "the server is shutting down; try again")
	errBusy   = apierror.New(codes.Unavailable, reason.StoreBusy,
		"too many writes are waiting for the store; nothing was changed, try again")
	errFull = apierror.New(codes.ResourceExhausted, reason.StoreFull,
		"the server's disk is full, so nothing was changed; reads still work, and writes will when space is freed")
	errFailed = apierror.New(codes.Unavailable, reason.StoreFailed,
		"the store failed, and the change may or may not have been made; retry with the same requestId")
)

type request struct {
	decide func(*Tx) error
	// taken is set by the writer when it starts, or by the caller when it gives up, whichever is first.
	taken atomic.Bool
	done  chan error
}

// Update runs decide on the latest state and returns when its writes are durable and visible.
// If decide fails, nothing is written. It may run more than once, and other writes wait for it,
// so it must have no effect outside the transaction and must not block.
func (db *DB) Update(ctx context.Context, decide func(*Tx) error) error {
	if err := cmp.Or(ctx.Err(), db.Err()); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeoutCause(ctx, writeTimeout, errBusy)
	defer cancel()
	r := &request{decide: decide, done: make(chan error, 1)}
	for queue := db.queue; ; {
		var cause error
		select {
		case queue <- r:
			queue = nil
			continue
		case err := <-r.done:
			return err
		case <-ctx.Done():
			cause = context.Cause(ctx)
		case <-db.closing:
			cause = errClosed
		}
		if r.taken.CompareAndSwap(false, true) {
			return cause
		}
		return <-r.done
	}
}

// Try runs decide on the current state and discards its writes.
func (db *DB) Try(decide func(*Tx) error) error {
	_, err := run(db.View(), decide)
	return err
}

// Apply is Try if validateOnly is set, and otherwise Update.
func (db *DB) Apply(ctx context.Context, validateOnly bool, decide func(*Tx) error) error {
	if validateOnly {
		return db.Try(decide)
	}
	return db.Update(ctx, decide)
}

func run(base *View, decide func(*Tx) error) (tx *Tx, err error) {
	// One bad decision must not stop every other write.
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("panic in a transaction: %v\n%s", cause, debug.Stack())
		}
	}()
	tx = begin(base)
	if err := decide(tx); err != nil {
		return nil, err
	}
	if tx.err != nil {
		return nil, tx.err
	}
	tx.writes = lastOfEachKey(tx.writes)
	if !kv.Fits(tx.writes) || !kv.Fits(tx.copies) {
		return nil, kv.ErrTooLarge
	}
	return tx, nil
}

// write commits together whatever is waiting. There is no timer: a lone write goes at once.
func (db *DB) write() {
	defer close(db.closed)
	for {
		var waiting []*request
		select {
		case r := <-db.queue:
			waiting = append(waiting, r)
		case <-db.closing:
			return
		}
		runtime.Gosched() // Callers that are about to queue go first, and so share this commit.
		for len(db.queue) > 0 && len(waiting) < kv.MaxWrites {
			waiting = append(waiting, <-db.queue)
		}
		waiting = slices.DeleteFunc(waiting, func(r *request) bool { return !r.taken.CompareAndSwap(false, true) })
		for len(waiting) > 0 {
			outcomes := db.commitSome(waiting)
			for i, outcome := range outcomes {
				waiting[i].done <- outcome
			}
			waiting = waiting[len(outcomes):]
		}
	}
}

// commitSome handles at least the first of the requests, and returns the outcomes of those that it handled.
func (db *DB) commitSome(waiting []*request) []error {
	ctx, cancel := context.WithTimeout(context.Background(), writeTimeout)
	defer cancel()
	if db.cluster != nil {
		return db.commitShared(ctx, waiting)
	}
	for {
		b := decideBatch(db.View(), waiting)
		err := db.commit(ctx, b, db.commitAtOnce)
		if errors.Is(err, kv.ErrConflict) {
			err = db.load(ctx)
			if err == nil {
				continue
			}
		}
		if err != nil {
			refusal := errFailed
			if errors.Is(err, kv.ErrFull) {
				refusal = errFull
			}
			return b.fail(fmt.Errorf("%w: %w", refusal, err))
		}
		return b.outcomes
	}
}

// batch is a run of decisions, each made on the outcome of the one before.
type batch struct {
	base, result  *View
	ahead, writes []kv.Write
	outcomes      []error
}

// fail gives every decision the same outcome. Even a refusal may rest on an earlier write of the batch.
func (b batch) fail(err error) []error { return slices.Repeat([]error{err}, len(b.outcomes)) }

func decideBatch(base *View, waiting []*request) batch {
	b := batch{base: base, result: base}
	for _, r := range waiting {
		tx, err := run(b.result, r.decide)
		if err == nil {
			switch together := append(append(b.writes, tx.copies...), tx.writes...); {
			case kv.Fits(together):
				b.writes = together
			case len(b.writes) == 0:
				b.ahead, b.writes = tx.copies, tx.writes
			default:
				return b
			}
			b.result = tx.View
		}
		b.outcomes = append(b.outcomes, err)
	}
	return b
}

// committer makes one of the commits of a batch.
type committer func(ctx context.Context, base kv.Revision, writes []kv.Write, last bool) (kv.Revision, error)

func (db *DB) commitAtOnce(ctx context.Context, base kv.Revision, writes []kv.Write, _ bool) (kv.Revision, error) {
	return db.store.Commit(ctx, base, writes)
}

func (db *DB) commit(ctx context.Context, b batch, send committer) error {
	revision := b.base.revision
	for _, step := range []struct {
		writes []kv.Write
		view   *View
		last   bool
	}{{b.ahead, b.base, false}, {b.writes, b.result, true}} {
		if len(step.writes) == 0 {
			continue
		}
		var err error
		start := time.Now()
		revision, err = send(ctx, revision, lastOfEachKey(step.writes), step.last)
		db.observe(time.Since(start), err)
		if err != nil {
			return err
		}
		db.publish(step.view, revision)
	}
	return nil
}

func lastOfEachKey(writes []kv.Write) []kv.Write {
	last := make(map[string]int, len(writes))
	for i, w := range writes {
		last[w.Key] = i
	}
	kept := make([]kv.Write, 0, len(last))
	for i, w := range writes {
		if last[w.Key] == i {
			kept = append(kept, w)
		}
	}
	return kept
}
