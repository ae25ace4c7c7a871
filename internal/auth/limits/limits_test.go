package limits

import (
	"fmt"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
)

func radio(n int) policy.Caller { return policy.Caller{ID: fmt.Sprint(n), Role: policy.User} }

func TestIdleAccountsAreForgotten(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		l := New(Limits{UserRate: 1, UserWatches: 1})
		testutil.Must(l.OpenWatch(radio(-1)))
		for i := range 5000 {
			testutil.Check(t, l.CheckRate(radio(i)))
			time.Sleep(10 * time.Millisecond)
		}
		if n := len(l.accounts); n > 1024 {
			t.Errorf("%d accounts are kept", n)
		}
		if _, err := l.OpenWatch(radio(-1)); apierror.Reason(err) != reason.TooManyWatches {
			t.Errorf("the watch was forgotten: %v", err)
		}
	})
}

func TestBytesInFlightAreBounded(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		const cost, requests = memoryBudget / 3, 50
		l := New(Defaults())
		var read atomic.Int32
		admitted := make(chan func(), requests)
		for range requests {
			go func() {
				admitted <- testutil.Must(l.Receive(t.Context(), radio(1), func() (int, error) {
					read.Add(1)
					return cost, nil
				}))
			}()
		}
		synctest.Wait()
		if len(admitted) != 3 || read.Load() != 3+maxUserReceiving {
			t.Errorf("%d requests are decoded and %d are read", len(admitted), read.Load())
		}
		// Another caller's small request does not wait. If it did, the test would end in a deadlock.
		testutil.Must(l.Receive(t.Context(), radio(2), func() (int, error) { return smallCost, nil }))()
		for range requests {
			(<-admitted)()
		}
		if !l.memory.TryAcquire(memoryBudget) {
			t.Error("the budget did not come back whole")
		}
	})
}
