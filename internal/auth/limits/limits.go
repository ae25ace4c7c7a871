// Package limits keeps one caller from using up a server: its calls, its watches, and the memory of its requests.
package limits

import (
	"context"
	"maps"
	"math"
	"sync"
	"sync/atomic"

	"golang.org/x/sync/semaphore"
	"golang.org/x/time/rate"
	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
)

// maxWaitingCalls bounds the calls of one caller that wait for a slot.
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

// Defaults are well above real use.
func Defaults() Limits {
	return Limits{Rate: 100_000, UserRate: 2_000, Watches: 20_000, UserWatches: 1_000, Concurrency: 128}
}

// Limiter applies Limits to the callers of one server.
type Limiter struct {
	limits Limits
	// memory is for the requests that are being decoded or worked on.
	memory *semaphore.Weighted

	mu       sync.Mutex
	accounts map[accountKey]*account
	// tidyAt is the number of accounts at which the idle ones are next forgotten.
	tidyAt int
}

// New returns a limiter that has counted nothing.
func New(limits Limits) *Limiter {
	return &Limiter{limits: limits, memory: semaphore.NewWeighted(memoryBudget), accounts: map[accountKey]*account{}}
}

type accountKey struct {
	id   string
	role policy.Role
}

// account is what one caller is using.
type account struct {
	rate       *rate.Limiter
	maxWatches int64
	// working and receiving hold a slot for each call that is worked on, and each request that is being read.
	working, receiving chan struct{}
	// calls counts those that have a slot in working or wait for one.
	calls, watches atomic.Int64
	// holders counts all who have the account, which is not forgotten meanwhile.
	holders atomic.Int64
}

func (l *Limiter) newAccount(role policy.Role) *account {
	perSecond, watches, receiving := l.limits.Rate, l.limits.Watches, maxReceiving
	if role.IsRadio() {
		perSecond, watches, receiving = l.limits.UserRate, l.limits.UserWatches, maxUserReceiving
	}
	a := &account{
		maxWatches: int64(watches),
		working:    make(chan struct{}, min(l.limits.Concurrency, math.MaxInt32)),
		receiving:  make(chan struct{}, receiving),
	}
	if perSecond > 0 {
		a.rate = rate.NewLimiter(rate.Limit(perSecond), int(min(perSecond, math.MaxInt32)))
	}
	return a
}

func (a *account) isIdle() bool {
	return a.holders.Load() == 0 && (a.rate == nil || a.rate.Tokens() >= float64(a.rate.Burst()))
}

// hold returns a caller's account, which must be released.
func (l *Limiter) hold(caller policy.Caller) *account {
	l.mu.Lock()
	defer l.mu.Unlock()
	key := accountKey{caller.ID, caller.Role}
	a := l.accounts[key]
	if a == nil {
		if len(l.accounts) >= l.tidyAt {
			maps.DeleteFunc(l.accounts, func(_ accountKey, a *account) bool { return a.isIdle() })
			l.tidyAt = max(1024, 2*len(l.accounts))
		}
		a = l.newAccount(caller.Role)
		l.accounts[key] = a
	}
	a.holders.Add(1)
	return a
}

func (a *account) release() { a.holders.Add(-1) }

// CheckRate counts a call, and refuses one too many.
func (l *Limiter) CheckRate(caller policy.Caller) error {
	a := l.hold(caller)
	defer a.release()
	if a.rate != nil && !a.rate.Allow() {
		return apierror.New(codes.ResourceExhausted, reason.RateLimited,
			"%s has made more than %d calls a second; wait a second, and slow down", caller.ID, a.rate.Burst())
	}
	return nil
}

// AwaitSlot waits until a call may be worked on. If it succeeds, release must be called once.
func (l *Limiter) AwaitSlot(ctx context.Context, caller policy.Caller) (release func(), err error) {
	if l.limits.Concurrency == 0 {
		return func() {}, nil
	}
	a := l.hold(caller)
	if a.calls.Add(1) > int64(l.limits.Concurrency)+maxWaitingCalls {
		err = apierror.New(codes.ResourceExhausted, reason.RateLimited,
			"%s has more than %d calls waiting; wait for their answers", caller.ID, maxWaitingCalls)
	} else {
		err = take(ctx, a.working)
	}
	if err != nil {
		a.calls.Add(-1)
		a.release()
		return nil, err
	}
	return func() {
		<-a.working
		a.calls.Add(-1)
		a.release()
	}, nil
}

func take(ctx context.Context, slots chan<- struct{}) error {
	select {
	case slots <- struct{}{}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// OpenWatch counts a watch. If it succeeds, end must be called once.
func (l *Limiter) OpenWatch(caller policy.Caller) (end func(), err error) {
	a := l.hold(caller)
	end = func() {
		a.watches.Add(-1)
		a.release()
	}
	if a.watches.Add(1) > a.maxWatches && a.maxWatches > 0 {
		end()
		return nil, apierror.New(codes.ResourceExhausted, reason.TooManyWatches,
			"%s has %d watches or subscriptions open, which is the limit; close one", caller.ID, a.maxWatches)
	}
	return end, nil
}
