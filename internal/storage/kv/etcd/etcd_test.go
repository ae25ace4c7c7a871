package etcd

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
	"mcptt.example/gms/internal/storage/kv/kvtest"
)

func openAt(t *testing.T, prefix string, addresses ...string) *Store {
	t.Helper()
	s, err := Open(t.Context(), Config{Addresses: addresses}, prefix)
	testutil.Check(t, err)
	t.Cleanup(func() { s.Close() })
	return s
}

func open(t *testing.T, addresses ...string) *Store {
	t.Helper()
	return openAt(t, "/test/", addresses...)
}

func put(key, value string) []kv.Write { return []kv.Write{{Key: key, Value: []byte(value)}} }

func commit(t *testing.T, s *Store, base kv.Revision, writes []kv.Write) kv.Revision {
	t.Helper()
	revision, err := s.Commit(t.Context(), base, writes)
	testutil.Check(t, err)
	return revision
}

// follow describes each commit, and then the error that ends it.
func follow(t *testing.T, s *Store, after kv.Revision) <-chan string {
	heard := make(chan string, 16)
	go func() {
		heard <- s.Follow(t.Context(), after, func(revision kv.Revision, writes []kv.Write) error {
			text := fmt.Sprint(revision)
			for _, w := range writes {
				text += map[bool]string{false: " +", true: " -"}[w.Delete] + w.Key + string(w.Value)
			}
			heard <- text
			return nil
		}).Error()
	}()
	return heard
}

func expect(t *testing.T, heard <-chan string, want ...any) {
	t.Helper()
	if got := <-heard; !strings.HasPrefix(got, fmt.Sprint(want...)) {
		t.Fatalf("heard %q, want %q", got, fmt.Sprint(want...))
	}
}

func TestConformance(t *testing.T) {
	t.Parallel()
	address := etcdtest.Start(t)
	kvtest.Run(t, func(t *testing.T) func() kv.Store {
		// Longer than any prefix that a server accepts, since it counts towards etcd's limit on a request.
		prefix := strings.Repeat(rand.Text(), 10)
		return func() kv.Store { return openAt(t, prefix, address) }
	})
}

func TestFollowReportsEachCommitWhole(t *testing.T) {
	t.Parallel()
	address := etcdtest.Start(t)
	writer, neighbour := open(t, address), openAt(t, "/test-2/", address)
	first := commit(t, writer, 0, put("a", "1"))
	second := commit(t, writer, first, append(put("b", "2"), kv.Write{Key: "a", Delete: true}))
	commit(t, neighbour, 0, put("other", ""))
	heard := follow(t, open(t, address), first)
	third := commit(t, writer, second, put("c", "3"))
	expect(t, heard, second, " +b2 -a")
	expect(t, heard, third, " +c3")

	_, err := etcdtest.Client(t, address).Delete(t.Context(), "/test/records/c")
	testutil.Check(t, err)
	expect(t, heard, kv.ErrTampered)
	expect(t, follow(t, writer, third+100), kv.ErrTampered)
}

func TestCompactionTroublesOnlyThoseWhoMissedSomething(t *testing.T) {
	t.Parallel()
	address := etcdtest.Start(t)
	s := open(t, address)
	first := commit(t, s, 0, put("a", "1"))
	second := commit(t, s, first, put("a", "2"))
	etcdtest.Compact(t, address)
	expect(t, follow(t, s, first), kv.ErrCompacted)

	// The commit may come before the watch begins, which then has missed it.
	for base := second; ; etcdtest.Compact(t, address) {
		heard := follow(t, s, base)
		_, err := s.Scan(t.Context(), kv.Range{}, func(string, []byte) error { return nil })
		testutil.Check(t, err)
		base = commit(t, s, base, put("a", "3"))
		if got := <-heard; got == fmt.Sprint(base, " +a3") {
			return
		} else if got != kv.ErrCompacted.Error() || base > second+100 {
			t.Fatalf("a follower that was up to date heard %q", got)
		}
	}
}

func TestScanOfManyPagesIsOfOneRevision(t *testing.T) {
	t.Parallel()
	address := etcdtest.Start(t)
	s := open(t, address)
	var keys []string
	var revision kv.Revision
	for range 5 {
		var writes []kv.Write
		for range 100 {
			keys = append(keys, fmt.Sprintf("k%03d", len(keys)))
			writes = append(writes, put(keys[len(keys)-1], "")...)
		}
		revision = commit(t, s, revision, writes)
	}
	for _, keyRange := range []kv.Range{{}, {Reverse: true}, {Limit: 200}} {
		want, before := slices.Clone(keys), revision
		if keyRange.Reverse {
			slices.Reverse(want)
		} else if keyRange.Limit > 0 {
			want = want[:keyRange.Limit]
		}
		var got []string
		at, err := s.Scan(t.Context(), keyRange, func(key string, _ []byte) error {
			got = append(got, key)
			if len(got) == 1 {
				revision = commit(t, s, revision, []kv.Write{{Key: keys[150], Delete: true}})
				keys = slices.Delete(keys, 150, 151)
			}
			return nil
		})
		if err != nil || at != before || !slices.Equal(got, want) {
			t.Errorf("%+v gave %d of %d keys at revision %d, not %d: %v", keyRange, len(got), len(want), at, before, err)
		}
	}
	_, err := s.Scan(t.Context(), kv.Range{}, func(key string, _ []byte) error {
		if key == keys[0] {
			etcdtest.Compact(t, address)
		}
		return nil
	})
	if !errors.Is(err, kv.ErrCompacted) {
		t.Errorf("a scan that compaction overtook gave %v", err)
	}
}

func TestCommitWhoseAnswerIsLostIsFoundAgain(t *testing.T) {
	t.Parallel()
	address := etcdtest.Start(t)
	link := etcdtest.NewLink(t, address)
	s, other := open(t, link.Address, address), open(t, address)
	heard, applied := follow(t, other, 0), make(chan kv.Revision, 1)
	link.LoseAnswers()
	go func() { // Another writer commits over it before its own writer looks.
		var revision kv.Revision
		_, _ = fmt.Sscan(<-heard, &revision)
		if _, err := other.Commit(t.Context(), revision, put("b", "2")); err != nil {
			t.Error(err)
		}
		applied <- revision
	}()
	if got, want := commit(t, s, 0, put("a", "1")), <-applied; got != want {
		t.Errorf("the commit is reported at revision %d, and was applied at %d", got, want)
	}
}

func TestCommitThatIsLostIsNotTakenForAnother(t *testing.T) {
	t.Parallel()
	address := etcdtest.Start(t)
	link := etcdtest.NewLink(t, address)
	s := open(t, link.Address, address)
	link.Cut()
	commit(t, open(t, address), 0, put("a", "1"))
	if _, err := s.Commit(t.Context(), 0, put("a", "1")); !errors.Is(err, kv.ErrConflict) {
		t.Errorf("got %v, want a conflict", err)
	}
}

func TestTurnsAreTakenInOrderAndADeadWriterIsPassed(t *testing.T) {
	t.Parallel()
	address := etcdtest.Start(t)
	dead, next, hasty := open(t, address), open(t, address), open(t, address)
	late, err := dead.LockWrites(t.Context())
	testutil.Check(t, err)
	if _, err := hasty.Commit(t.Context(), 0, put("a", "hasty")); !errors.Is(err, kv.ErrConflict) || late.Contended {
		t.Fatalf("a commit without the lock gave %v; contended = %v", err, late.Contended)
	}
	lock, err := next.LockWrites(t.Context())
	testutil.Check(t, err)
	revision, err := lock.Commit(t.Context(), lock.Head, put("a", "next"), false)
	testutil.Check(t, err)
	if _, err := hasty.Commit(t.Context(), revision, put("a", "hasty")); !errors.Is(err, kv.ErrConflict) || !lock.Contended {
		t.Fatalf("a commit between two under one lock gave %v; contended = %v", err, lock.Contended)
	}
	revision, err = lock.Commit(t.Context(), revision, put("b", "next"), true)
	testutil.Check(t, err)
	if _, err := late.Commit(t.Context(), late.Head, put("a", "late"), true); !errors.Is(err, kv.ErrConflict) {
		t.Fatalf("a writer that was passed got %v", err)
	}
	commit(t, hasty, revision, put("a", "hasty"))

	late.Unlock(t.Context())
	_, err = dead.LockWrites(t.Context())
	testutil.Check(t, err)
	ticket, err := etcdtest.Client(t, address).Get(t.Context(), dead.ticket)
	testutil.Check(t, err)
	if wanted, _ := time.ParseDuration(string(ticket.Kvs[0].Value)); wanted < 2*shortestHold {
		t.Errorf("after it was passed, the writer asks for %v", wanted)
	}
}

func TestQuotaRefusesWritesTruthfully(t *testing.T) {
	t.Parallel()
	s := open(t, etcdtest.Start(t, func(c *embed.Config) { c.QuotaBackendBytes, c.BackendBatchLimit = 1<<20, 1 }))
	var revision kv.Revision
	for i := range 100 {
		next, err := s.Commit(t.Context(), revision, []kv.Write{{Key: fmt.Sprint(i), Value: bytes.Repeat([]byte("x"), 100<<10)}})
		if errors.Is(err, kv.ErrFull) {
			if head, err := s.Head(t.Context()); err != nil || head != revision {
				t.Errorf("after a refusal at revision %d, the head is %d, %v", revision, head, err)
			}
			return
		}
		testutil.Check(t, err)
		revision = next
	}
	t.Error("the quota was never reached")
}

func TestCompactDiscardsOldRevisions(t *testing.T) {
	t.Parallel()
	address := etcdtest.Start(t)
	s, client := open(t, address), etcdtest.Client(t, address)
	first := commit(t, s, 0, put("a", "1"))
	commit(t, s, first, put("a", "2"))
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	go s.Compact(ctx, 10*time.Millisecond)
	for range time.Tick(10 * time.Millisecond) {
		_, err := client.Get(ctx, s.head, clientv3.WithRev(int64(first)))
		if errors.Is(err, rpctypes.ErrCompacted) {
			return
		}
		testutil.Check(t, err)
	}
}
