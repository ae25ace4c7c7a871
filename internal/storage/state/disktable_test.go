package state

import (
	"context"
	"fmt"
	"strings"
	"sync"
	"testing"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
)

var counters = NewDiskTable[*wrapperspb.Int64Value]("counters")

func increment(ctx context.Context, db *DB, key string) (before int64, err error) {
	err = counters.Apply(ctx, db, false, key, func(tx *Tx, counter *wrapperspb.Int64Value) error {
		before = counter.GetValue()
		counters.Put(tx, key, wrapperspb.Int64(before+1))
		return nil
	})
	return before, err
}

func TestDiskTableLosesNoConcurrentUpdate(t *testing.T) {
	file, address := mustOpen(t, newStore(t)), etcdtest.Start(t)
	for name, servers := range map[string][]*DB{
		"a file":    {file, file},
		"a cluster": {mustOpen(t, sharedStore(t, address)), mustOpen(t, sharedStore(t, address))},
	} {
		var writers sync.WaitGroup
		for i := range 4 {
			writers.Go(func() {
				for range 20 {
					if _, err := increment(t.Context(), servers[i%2], "a"); err != nil {
						t.Error(err)
					}
				}
			})
		}
		writers.Wait()
		if got := testutil.Must(increment(t.Context(), servers[0], "a")); got != 80 {
			t.Errorf("on %s, the counter is %d", name, got)
		}
	}
}

// afterScan lets a test write between the read of a record and its transaction.
type afterScan struct {
	kv.Store
	once func()
}

func (s *afterScan) Scan(ctx context.Context, keys kv.Range, visit func(string, []byte) error) (kv.Revision, error) {
	revision, err := s.Store.Scan(ctx, keys, visit)
	if do := s.once; do != nil {
		s.once = nil
		do()
	}
	return revision, err
}

func TestDiskTableNoticesAWriteThatOnlyALoadReveals(t *testing.T) {
	file := newStore(t)
	s := &afterScan{Store: file}
	db, other := mustOpen(t, s), mustOpen(t, file)
	s.once = func() { testutil.Must(increment(t.Context(), other, "a")) }
	if got := testutil.Must(increment(t.Context(), db, "a")); got != 1 {
		t.Errorf("the counter was %d", got)
	}
}

func TestSweepDeletesWhatHasExpiredInItsShard(t *testing.T) {
	db := mustOpen(t, newStore(t))
	keys := []string{"in another shard"}
	for i := 0; len(keys) < kv.MaxWrites+10; i++ {
		if key := fmt.Sprint(i); strings.HasPrefix(hashKey(key), "00a") {
			keys = append(keys, key)
		}
	}
	for i, key := range keys {
		for range 1 + i%2 {
			testutil.Must(increment(t.Context(), db, key))
		}
	}
	testutil.Check(t, counters.Sweep(t.Context(), db, 0xa, func(c *wrapperspb.Int64Value) bool { return c.GetValue() == 1 }))
	for i, key := range keys {
		want := int64(2 * (i % 2))
		if i == 0 {
			want = 1
		}
		if got := testutil.Must(increment(t.Context(), db, key)); got != want {
			t.Errorf("counter %d is %d, want %d", i, got, want)
		}
	}
}
