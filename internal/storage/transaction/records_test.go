package transaction

import (
	"fmt"
	"io"
	"log/slog"
	"runtime"
	"testing"
	"testing/synctest"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/state/statetest"
)

func isRepeat(t *testing.T, db *state.DB, requestID string) bool {
	request := &gmsv1.CreateGroupRequest{RequestId: requestID}
	outcome, err := Run(t.Context(), db, "sip:admin@metro.example", request, func(*state.Tx) (string, error) { return "fire-1", nil })
	testutil.Check(t, err)
	return outcome.Repeat
}

func TestRequestIDsCostBoundedMemory(t *testing.T) {
	const count = 15_000
	db := statetest.New(t)
	heapAfter := func(batch string) int64 {
		for i := range count {
			isRepeat(t, db, fmt.Sprint(batch, i))
		}
		runtime.GC()
		runtime.GC() // The second empties the pools.
		var stats runtime.MemStats
		runtime.ReadMemStats(&stats)
		return int64(stats.HeapAlloc)
	}
	first := heapAfter("a")
	if each := (heapAfter("b") - first) / count; each > 300 { // A checkpoint in progress accounts for some.
		t.Errorf("each further request ID holds %d bytes", each)
	}
	if !isRepeat(t, db, "a0") {
		t.Error("the first request ID is forgotten")
	}
}

func TestRequestIDsLastADayAndThenLeaveTheStore(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		db := statetest.New(t)
		storedRecords := func() int {
			r, w := io.Pipe()
			go func() { w.CloseWithError(db.Backup(t.Context(), w)) }()
			return testutil.Must(state.VerifyBackup(r))
		}
		empty := storedRecords()
		isRepeat(t, db, "used once")
		isRepeat(t, db, "used again")

		time.Sleep(requestIDLifetime)
		if !isRepeat(t, db, "used again") {
			t.Error("a request ID did not last")
		}
		time.Sleep(time.Second)
		if isRepeat(t, db, "used again") {
			t.Error("a request ID has lasted too long")
		}

		go ForgetOld(t.Context(), db, slog.New(slog.DiscardHandler))
		time.Sleep(state.DiskTableShards * sweepPause)
		if left := storedRecords() - empty; left != 1 || !isRepeat(t, db, "used again") {
			t.Errorf("%d records are left", left)
		}
	})
}
