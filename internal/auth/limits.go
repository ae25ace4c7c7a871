package auth

import (
	"context"
	"maps"
	"math"
	"sync"
	"sync/atomic"

	"golang.org/x/time/rate"
	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

// maxWaitingCalls bounds the calls of one caller that wait for a turn.
const maxWaitingCalls = 16 << 10

// Limits says how much of one server each caller may use. Zero turns a limit off.
// A caller is an MCPTT ID in a role, however many tokens it holds.
type Limits struct {
	// Rate is calls a second, and also the largest burst. UserRate takes its place for the role user.
	Rate, UserRate uint32
	// Watches counts watches and subscriptions. UserWatches takes its place for the role user.
	Watches, UserWatches uint32
	// Concurrency is how many calls are worked on at once. The rest wait among themselves, so that
	// another caller's write is never behind more than this many.
	Concurrency uint32
}

// DefaultLimits are well above real use.
func DefaultLimits() Limits {
	return Limits{Rate: 100_000, UserRate: 2_000, Watches: 20_000, UserWatches: 1_000, Concurrency: 128}
}

func (l Limits) of(role Role) (perSecond, watches uint32) {
	if role == User {
		return l.UserRate, l.UserWatches
	}
	return l.Rate, l.Watches
}

type accountKey struct {
	id   string
	role Role
}

// account is what one caller is using.
type account struct {
	rate  *rate.Limiter
	slots chan struct{}
	// calls counts those that have a turn or wait for one.
	calls, watches atomic.Int64
}

func (a *account) isIdle() bool {
	return a.calls.Load() == 0 && a.watches.Load() == 0 && (a.rate == nil || a.rate.Tokens() >= float64(a.rate.Burst()))
}

type accounts struct {
	mu       sync.Mutex
	byCaller map[accountKey]*account
	// tidyAt is the size at which idle accounts are next forgotten.
	tidyAt int
}

// hold returns a caller's account with one more call counted, so that it is not forgotten meanwhile.
func (all *accounts) hold(limits Limits, caller Caller) (a *account, calls int64) {
	all.mu.Lock()
	defer all.mu.Unlock()
	key := accountKey{caller.ID, caller.Role}
	a = all.byCaller[key]
	if a == nil {
		if all.byCaller == nil {
			all.byCaller = map[accountKey]*account{}
		}
		if len(all.byCaller) >= all.tidyAt {
			maps.DeleteFunc(all.byCaller, func(_ accountKey, a *account) bool { return a.isIdle() })
			all.tidyAt = max(1024, 2*len(all.byCaller))
		}
		a = &account{slots: make(chan struct{}, min(limits.Concurrency, math.MaxInt32))}
		if perSecond, _ := limits.of(caller.Role); perSecond > 0 {
			a.rate = rate.NewLimiter(rate.Limit(perSecond), int(min(perSecond, math.MaxInt32)))
		}
		all.byCaller[key] = a
	}
	return a, a.calls.Add(1)
}

// charge counts a call, and gets it a turn unless call is nil.
func (all *accounts) charge(ctx context.Context, limits Limits, caller Caller, call *Call) (err error) {
	a, calls := all.hold(limits, caller)
	switch {
	case a.rate != nil && !a.rate.Allow():
		err = apierror.New(codes.ResourceExhausted, reason.RateLimited,
			"%s has made more than %d calls a second; wait a second, and slow down", caller.ID, a.rate.Burst())
	case call == nil || limits.Concurrency == 0:
	case calls > int64(limits.Concurrency)+maxWaitingCalls:
		err = apierror.New(codes.ResourceExhausted, reason.RateLimited,
			"%s has more than %d calls waiting; wait for their answers", caller.ID, maxWaitingCalls)
	default:
		select {
		case a.slots <- struct{}{}:
			call.slot.Store(a)
			return nil
		case <-ctx.Done():
			err = ctx.Err()
		}
	}
	a.calls.Add(-1)
	return err
}

// openWatch counts a watch. Its end is counted on the account that is returned.
func (all *accounts) openWatch(limits Limits, caller Caller) (*account, error) {
	a, _ := all.hold(limits, caller)
	defer a.calls.Add(-1)
	if _, most := limits.of(caller.Role); a.watches.Add(1) > int64(most) && most > 0 {
		a.watches.Add(-1)
		return nil, apierror.New(codes.ResourceExhausted, reason.TooManyWatches,
			"%s has %d watches or subscriptions open, which is the limit; close one", caller.ID, most)
	}
	return a, nil
}
