package auth

import (
	"context"
	"sync/atomic"

	"mcptt.example/gms/internal/auth/policy"
)

// Authenticate is the first step of every protocol. When it returns, the DB's view includes every acknowledged write.
// A Call is authenticated each time, but waits for the store and is counted only the first time.
func (t *Tokens) Authenticate(ctx context.Context, token string) (policy.Caller, error) {
	return t.authenticate(ctx, func() (policy.Caller, error) { return t.verify(ctx, token) })
}

// authenticate has the steps that every credential goes through. identify checks the credential itself.
func (t *Tokens) authenticate(ctx context.Context, identify func() (policy.Caller, error)) (policy.Caller, error) {
	call := CallOf(ctx)
	if err := t.awaitCurrentView(ctx, call); err != nil {
		return policy.Caller{}, err
	}
	caller, err := identify()
	if err != nil {
		return policy.Caller{}, err
	}
	if err := policy.CheckEnabled(t.db.View(), caller); err != nil {
		return policy.Caller{}, err
	}
	if err := t.applyLimits(ctx, call, caller); err != nil {
		return policy.Caller{}, err
	}
	return caller, nil
}

// awaitCurrentView makes sure that a token which another server has just revoked is refused here.
func (t *Tokens) awaitCurrentView(ctx context.Context, call *Call) error {
	if call != nil && (call.EvenIfStale || call.caller.Load() != nil) {
		return nil
	}
	return t.db.Sync(ctx)
}

// applyLimits counts a call against its caller's rate and, unless call is nil, waits for a concurrency slot.
func (t *Tokens) applyLimits(ctx context.Context, call *Call, caller policy.Caller) error {
	if call != nil && call.caller.Swap(&caller) != nil {
		return nil
	}
	if err := t.Limiter.CheckRate(caller); err != nil || call == nil {
		return err
	}
	release, err := t.Limiter.AwaitSlot(ctx, caller)
	if err == nil {
		call.releaseSlot.Store(&release)
	}
	return err
}

// AdmitPartner applies the same limits to a partner's call, which has shown a certificate in place of a token.
func (t *Tokens) AdmitPartner(ctx context.Context, domain string) (end func(), err error) {
	call := &Call{}
	return call.End, t.applyLimits(ctx, call, policy.Caller{ID: domain})
}

// Call is one request, from before it is authenticated to its end. It is counted once, however often it is authenticated.
type Call struct {
	// EvenIfStale skips the wait for the store, for a call that reports on the store.
	EvenIfStale bool

	caller      atomic.Pointer[policy.Caller]
	releaseSlot atomic.Pointer[func()]
}

type callKey struct{}

// Begin returns the context of a new Call, which must be ended.
func Begin(ctx context.Context) (context.Context, *Call) {
	call := &Call{}
	return context.WithValue(ctx, callKey{}, call), call
}

// CallOf returns the Call that ctx belongs to, or nil.
func CallOf(ctx context.Context) *Call {
	call, _ := ctx.Value(callKey{}).(*Call)
	return call
}

// CallerID returns who made the call, or "" if that is not known.
func (c *Call) CallerID() string {
	if caller := c.caller.Load(); caller != nil {
		return caller.ID
	}
	return ""
}

// End releases the concurrency slot. A watch does so when it starts. It is safe to repeat, and on nil.
func (c *Call) End() {
	if c == nil {
		return
	}
	if release := c.releaseSlot.Swap(nil); release != nil {
		(*release)()
	}
}
