package auth

import (
	"context"
	"sync/atomic"

	"mcptt.example/gms/internal/auth/policy"
)

// Authenticate returns the holder of a token. Every protocol calls it first.
// When it returns, the DB's view includes every acknowledged write.
// It counts the call against the caller's rate and, if ctx is a Call's, waits for a concurrency slot.
func (t *Tokens) Authenticate(ctx context.Context, token string) (Caller, error) {
	return t.authenticate(ctx, func() (Caller, error) { return t.verify(ctx, token) })
}

// authenticate has the steps that every credential goes through: the read barrier, identify, the disabled check and the limits.
func (t *Tokens) authenticate(ctx context.Context, identify func() (Caller, error)) (Caller, error) {
	call := CallOf(ctx)
	if call == nil || !call.EvenIfStale && call.caller.Load() == nil {
		if err := t.db.Sync(ctx); err != nil {
			return Caller{}, err
		}
	}
	caller, err := identify()
	if err == nil {
		err = policy.CheckEnabled(t.db.View(), caller)
	}
	if err != nil {
		return Caller{}, err
	}
	if call != nil && call.caller.Swap(&caller) != nil {
		return caller, nil
	}
	if err := t.accounts.charge(ctx, t.Limits, caller, call); err != nil {
		return Caller{}, err
	}
	return caller, nil
}

// AdmitPartner holds a partner's call, which has shown a certificate in place of a token, to the same limits.
func (t *Tokens) AdmitPartner(ctx context.Context, domain string) (end func(), err error) {
	call := &Call{}
	return call.End, t.accounts.charge(ctx, t.Limits, Caller{ID: domain}, call)
}

// Call is one request, from before it is authenticated to its end. It is counted once, however often it is authenticated.
type Call struct {
	// EvenIfStale skips the wait for the store, for a call that reports on the store.
	EvenIfStale bool

	caller atomic.Pointer[Caller]
	slot   atomic.Pointer[account]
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

// End releases the call's concurrency slot. A watch does so when it starts. It is safe to repeat, and on nil.
func (c *Call) End() {
	if c == nil {
		return
	}
	if a := c.slot.Swap(nil); a != nil {
		<-a.slots
		a.calls.Add(-1)
	}
}
