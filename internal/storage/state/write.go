package state

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"time"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/kv"
)

// writeTimeout bounds both the wait in the queue and the commit itself.
const writeTimeout = 10 * time.Second

var (
	errClosed = apierror.New(codes.Unavailable, reason.ShuttingDown, "the server is shutting down; try again")
	errBusy   = apierror.New(codes.Unavailable, reason.StoreBusy,
		"too many writes are waiting for the store; nothing was changed, try again")
	errFull = apierror.New(codes.ResourceExhausted, reason.StoreFull,
		"the server's disk is full, so nothing was changed; reads still work, and writes will when space is freed")
	errFailed = apierror.New(codes.Unavailable, reason.StoreFailed,
		"the store failed, and the change may or may not have been made; retry with the same requestId")
)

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
	if err := db.enqueue(ctx, r); err != nil {
		return err
	}
	var cause error
	select {
	case err := <-r.done:
		return err
	case <-ctx.Done():
		cause = context.Cause(ctx)
	case <-db.closing:
		cause = errClosed
	}
	if r.abandon() {
		return cause
	}
	return <-r.done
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
		select {
		case <-db.queue.arrived:
		case <-db.closing:
			return
		}
		runtime.Gosched() // Callers that are about to queue go first, and so share this commit.
		for b, waiting := db.dequeue(); len(waiting) > 0; b, waiting = db.dequeue() {
			db.commitAll(b, waiting)
		}
	}
}

// commitAll commits a batch and answers its requests. If they must be decided again, they may take several commits.
func (db *DB) commitAll(b batch, waiting []*request) {
	for len(waiting) > 0 {
		outcomes := db.commitSome(b, waiting)
		for i, outcome := range outcomes {
			waiting[i].done <- outcome
		}
		waiting = waiting[len(outcomes):]
		b = decideBatch(db.View(), waiting)
	}
}

// commitSome handles at least the first of the requests, and returns the outcomes of those that it handled.
func (db *DB) commitSome(b batch, waiting []*request) []error {
	ctx, cancel := context.WithTimeout(context.Background(), writeTimeout)
	defer cancel()
	if db.cluster != nil {
		return db.commitShared(ctx, b, waiting)
	}
	for {
		err := db.commit(ctx, b, db.commitAtOnce)
		if errors.Is(err, kv.ErrConflict) {
			err = db.load(ctx)
			if err == nil {
				b = decideBatch(db.View(), waiting)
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
	}{{b.copies, b.base, false}, {b.writes, b.result, true}} {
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
	db.committed.result, db.committed.revision = b.result, revision
	return nil
}
