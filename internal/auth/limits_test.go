package auth

import (
	"context"
	"errors"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/limits"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/state/statetest"
)

func watchAs(t *testing.T, tokens *Tokens, caller policy.Caller) context.Context {
	t.Helper()
	ctx, stop, err := tokens.WatchContext(t.Context(), caller)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(stop)
	return ctx
}

func TestRateIsPerCaller(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tokens := open(t, statetest.New(t))
		tokens.Limiter = limits.New(limits.Limits{UserRate: 10})
		radio, server := issue(t, tokens, policy.User, nil).GetToken(), issue(t, tokens, policy.Server, nil).GetToken()
		for range 10 {
			wantAdmission(t, tokens, radio, "")
		}
		wantAdmission(t, tokens, radio, "RATE_LIMITED")
		wantAdmission(t, tokens, issue(t, tokens, policy.User, nil).GetToken(), "RATE_LIMITED")
		for range 100 {
			wantAdmission(t, tokens, server, "")
		}
		time.Sleep(100 * time.Millisecond)
		wantAdmission(t, tokens, radio, "")
		wantAdmission(t, tokens, radio, "RATE_LIMITED")
	})
}

func TestDefaultRateAllowsABusyServer(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tokens := open(t, statetest.New(t))
		server := issue(t, tokens, policy.Server, nil).GetToken()
		for range 3 {
			for range 50_000 {
				if _, err := tokens.Authenticate(t.Context(), server); err != nil {
					t.Fatal(err)
				}
			}
			time.Sleep(time.Second)
		}
	})
}

func TestCallsOfOneCallerWaitAmongThemselves(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tokens := open(t, statetest.New(t))
		tokens.Limiter = limits.New(limits.Limits{Concurrency: 2})
		flood, desk := issue(t, tokens, policy.Server, nil).GetToken(), issue(t, tokens, policy.Dispatcher, nil).GetToken()
		var admitted atomic.Int32
		enter := func(token string) (context.Context, *Call) {
			ctx, call := Begin(t.Context())
			go func() {
				if _, err := tokens.Authenticate(ctx, token); err == nil {
					admitted.Add(1)
				}
			}()
			return ctx, call
		}
		want := func(n int32, when string) {
			t.Helper()
			synctest.Wait()
			if admitted.Load() != n {
				t.Fatalf("%d calls were admitted %s, want %d", admitted.Load(), when, n)
			}
		}
		_, first := enter(flood)
		second, _ := enter(flood)
		want(2, "at first")
		for range 100 {
			enter(flood)
		}
		want(2, "during a flood")
		enter(desk)
		want(3, "with a dispatcher's")
		first.End()
		first.End()
		want(4, "after one ended")
		_, stop, err := tokens.WatchContext(second,
			policy.Caller{ID: "sip:alice@metro.example", Role: policy.Server, Expires: time.Now().Add(time.Hour)})
		wantReason(t, err, "")
		defer stop()
		want(5, "after one became a watch")
	})
}

func TestWatchesAreCapped(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		tokens := open(t, statetest.New(t))
		tokens.Limiter = limits.New(limits.Limits{UserWatches: 2})
		radio := wantAdmission(t, tokens, issue(t, tokens, policy.User, nil).GetToken(), "")
		watchAs(t, tokens, radio)
		_, stop, _ := tokens.WatchContext(t.Context(), radio)
		_, _, err := tokens.WatchContext(t.Context(), radio)
		wantReason(t, err, "TOO_MANY_WATCHES")
		stop()
		stop()
		watchAs(t, tokens, radio)
		_, _, err = tokens.WatchContext(t.Context(), radio)
		wantReason(t, err, "TOO_MANY_WATCHES")
	})
}

func disable(t *testing.T, tokens *Tokens, c policy.Caller) {
	testutil.Check(t, tokens.db.Update(t.Context(), func(tx *state.Tx) error {
		profiles.Put(tx, "admin", &gmsv1.User{Id: c.ID, Disabled: true})
		return nil
	}))
}

func TestWatchesEndWithACause(t *testing.T) {
	var cutOff atomic.Bool
	for reason, cause := range map[string]func(*testing.T, *Tokens, policy.Caller){
		"TOKEN_EXPIRED":     func(*testing.T, *Tokens, policy.Caller) { time.Sleep(time.Hour) },
		"TOKEN_REVOKED":     func(t *testing.T, tokens *Tokens, c policy.Caller) { revoke(t, tokens, c.TokenID) },
		"USER_DISABLED":     disable,
		"STORE_UNREACHABLE": func(*testing.T, *Tokens, policy.Caller) { cutOff.Store(true) },
	} {
		cutOff.Store(false)
		synctest.Test(t, func(t *testing.T) {
			tokens := open(t, statetest.New(t))
			tokens.watches.storeErr = func() error {
				if cutOff.Load() {
					return errors.New("no quorum")
				}
				return nil
			}
			other := testutil.Must(tokens.Create(t.Context(), System,
				&gmsv1.CreateTokenRequest{User: "bystander", Role: string(policy.User)}))
			bystander := watchAs(t, tokens, wantAdmission(t, tokens, other.GetToken(), ""))
			caller := wantAdmission(t, tokens, issue(t, tokens, policy.Server, durationpb.New(time.Hour)).GetToken(), "")
			watches := []context.Context{watchAs(t, tokens, caller), watchAs(t, tokens, caller)}
			time.Sleep(time.Minute)
			wantReason(t, context.Cause(watches[0]), "")

			cause(t, tokens, caller)
			time.Sleep(sweepPeriod)
			synctest.Wait()
			for _, watch := range watches {
				wantReason(t, context.Cause(watch), reason)
			}
			_, _, err := tokens.WatchContext(t.Context(), caller)
			wantReason(t, err, reason)
			if !cutOff.Load() && (bystander.Err() != nil || tokens.Watches() != 1) {
				t.Errorf("%s left %d watches, and gave the bystander %v", reason, tokens.Watches(), bystander.Err())
			}
		})
	}
}

func BenchmarkAuthenticate(b *testing.B) {
	tokens := open(b, statetest.New(b))
	tokens.Limiter = limits.New(limits.Limits{Rate: 1 << 30, Concurrency: 128})
	token := issue(b, tokens, policy.Server, nil).GetToken()
	for b.Loop() {
		ctx, call := Begin(b.Context())
		if _, err := tokens.Authenticate(ctx, token); err != nil {
			b.Fatal(err)
		}
		call.End()
	}
}

func BenchmarkSweepOf10000Watches(b *testing.B) {
	tokens := open(b, statetest.New(b))
	caller, _ := tokens.Verify(issue(b, tokens, policy.Server, nil).GetToken())
	for range 10_000 {
		if _, _, err := tokens.WatchContext(b.Context(), caller); err != nil {
			b.Fatal(err)
		}
	}
	for b.Loop() {
		tokens.endRefusedWatches()
	}
}
