package auth

import (
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/state"
)

const sweepPeriod = time.Second

// watches is every open watch and subscription. One timer checks them all, and runs only while there are any.
type watches struct {
	storeErr func() error

	mu       sync.Mutex
	open     map[*watch]struct{}
	sweeping bool
}

type watch struct {
	caller policy.Caller
	end    context.CancelCauseFunc
}

// WatchContext returns the context of a watch or a subscription. It ends, with the cause to tell the caller,
// when they may no longer listen: as their token expires, and within a second of its being revoked,
// of their profile being disabled, or of this server's losing its store.
func (t *Tokens) WatchContext(ctx context.Context, caller policy.Caller) (context.Context, context.CancelFunc, error) {
	CallOf(ctx).End()
	if err := t.checkWatch(t.db.View(), t.watches.storeError(), caller); err != nil {
		return nil, nil, err
	}
	uncount, err := t.Limiter.OpenWatch(caller)
	if err != nil {
		return nil, nil, err
	}
	ctx, stopTimer := context.WithDeadlineCause(ctx, caller.Expires, ErrExpired)
	ctx, end := context.WithCancelCause(ctx)
	w := &watch{caller, end}
	t.watches.add(w, t.sweep)
	stop := sync.OnceFunc(func() {
		stopTimer()
		t.watches.remove(w)
		uncount()
	})
	context.AfterFunc(ctx, stop)
	return ctx, stop, nil
}

// Watches counts those that are open.
func (t *Tokens) Watches() int {
	t.watches.mu.Lock()
	defer t.watches.mu.Unlock()
	return len(t.watches.open)
}

func (t *Tokens) checkWatch(v *state.View, storeErr error, caller policy.Caller) error {
	if storeErr != nil {
		return storeErr
	}
	if !time.Now().Before(caller.Expires) {
		return ErrExpired // Before the rest, since an expired token loses its record.
	}
	if err := t.checkNotRevoked(v, caller); err != nil {
		return err
	}
	return policy.CheckEnabled(v, caller)
}

func (t *Tokens) endRefusedWatches() {
	// List the watches before taking the view, so that the view has the token of each.
	open := t.watches.list()
	v, storeErr := t.db.View(), t.watches.storeError()
	for _, w := range open {
		if err := t.checkWatch(v, storeErr, w.caller); err != nil {
			w.end(err)
		}
	}
}

func (t *Tokens) sweep() {
	t.endRefusedWatches()
	t.watches.mu.Lock()
	defer t.watches.mu.Unlock()
	t.watches.sweeping = len(t.watches.open) > 0
	if t.watches.sweeping {
		time.AfterFunc(sweepPeriod, t.sweep)
	}
}

// storeError returns what a subscriber is told while the view may be stale.
func (all *watches) storeError() error {
	err := all.storeErr()
	if err == nil || apierror.Reason(err) != "" {
		return err
	}
	return apierror.New(codes.Unavailable, reason.StoreUnreachable,
		"this server is cut off from its store; connect again, and resume a watch from its last cursor")
}

func (all *watches) add(w *watch, sweep func()) {
	all.mu.Lock()
	defer all.mu.Unlock()
	if all.open == nil {
		all.open = map[*watch]struct{}{}
	}
	all.open[w] = struct{}{}
	if !all.sweeping {
		all.sweeping = true
		time.AfterFunc(sweepPeriod, sweep)
	}
}

func (all *watches) remove(w *watch) {
	all.mu.Lock()
	defer all.mu.Unlock()
	delete(all.open, w)
}

func (all *watches) list() []*watch {
	all.mu.Lock()
	defer all.mu.Unlock()
	return slices.AppendSeq(make([]*watch, 0, len(all.open)), maps.Keys(all.open))
}
