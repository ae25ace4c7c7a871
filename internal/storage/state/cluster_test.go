package state

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"maps"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/kv/etcd"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
	"mcptt.example/gms/internal/storage/records"
)

var recentNotes = NewArchive[*wrapperspb.StringValue]("recent-notes", 2)

// observed is a real shared store whose calls a test can count or hold up.
type observed struct {
	kv.Shared
	scans, heads atomic.Int64
	// following and answering delay the delivery of commits, and the answers of Head, while they are locked.
	following, answering sync.RWMutex
	heldUp               atomic.Bool
}

func (o *observed) Scan(ctx context.Context, keys kv.Range, visit func(string, []byte) error) (kv.Revision, error) {
	o.scans.Add(1)
	return o.Shared.Scan(ctx, keys, visit)
}

func (o *observed) Head(ctx context.Context) (kv.Revision, error) {
	head, err := o.Shared.Head(ctx)
	o.heads.Add(1)
	if !o.answering.TryRLock() {
		o.heldUp.Store(true)
		o.answering.RLock()
	}
	defer o.answering.RUnlock()
	return head, err
}

func (o *observed) Follow(ctx context.Context, after kv.Revision, apply func(kv.Revision, []kv.Write) error) error {
	return o.Shared.Follow(ctx, after, func(revision kv.Revision, writes []kv.Write) error {
		o.following.RLock()
		defer o.following.RUnlock()
		return apply(revision, writes)
	})
}

func sharedStore(t *testing.T, addresses ...string) *observed {
	t.Helper()
	s, err := etcd.Open(t.Context(), etcd.Config{Addresses: addresses}, "/test/")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return &observed{Shared: s}
}

func current(t *testing.T, db *DB) *View {
	t.Helper()
	if err := db.Sync(t.Context()); err != nil {
		t.Fatal(err)
	}
	return db.View()
}

func TestFollowerHasTablesIndexesAndRecentsWithoutReloading(t *testing.T) {
	t.Parallel()
	address := etcdtest.Start(t)
	writer, s := mustOpen(t, sharedStore(t, address)), sharedStore(t, address)
	follower, scans := mustOpen(t, s), s.scans.Load()
	for i := range 20 {
		key, previous := fmt.Sprintf("%02d", i), fmt.Sprintf("%02d", i-1)
		mustUpdate(t, writer, func(tx *Tx) error {
			notes.Delete(tx, previous)
			recentNotes.Delete(tx, previous)
			recentNotes.Put(tx, key, wrapperspb.String(key))
			return appendTo(key, "red")(tx)
		})
		v := current(t, follower)
		red := maps.Collect(notesByWord.Find(v, "red"))
		if len(red) != 1 || red[key] == nil || recentNotes.Recent(v, key) == nil || recentNotes.Recent(v, previous) != nil {
			t.Fatalf("after write %d the follower has %v, and the recent note %v", i, red, recentNotes.Recent(v, key))
		}
	}
	mustUpdate(t, follower, appendTo("19", " blue"))
	if got := notes.Get(current(t, writer), "19").GetValue(); got != "red blue" || s.scans.Load() != scans {
		t.Errorf("the note is %q, after %d more scans", got, s.scans.Load()-scans)
	}
}

func TestRefusalIsNotMadeOnAStaleView(t *testing.T) {
	t.Parallel()
	address := etcdtest.Start(t)
	writer, s := mustOpen(t, sharedStore(t, address)), sharedStore(t, address)
	lagging := mustOpen(t, s)
	s.following.Lock()
	mustUpdate(t, writer, appendTo("a", "x"))
	catchUp := sync.OnceFunc(s.following.Unlock)
	mustUpdate(t, lagging, func(tx *Tx) error {
		catchUp()
		if notes.Get(tx.View, "a") == nil {
			return errors.New("there is no such note")
		}
		return nil
	})
}

func TestSyncSharesAReadButNotOneThatHasBegun(t *testing.T) {
	t.Parallel()
	s := sharedStore(t, etcdtest.Start(t))
	db := mustOpen(t, s)
	s.answering.Lock()
	testutil.Eventually(t, "a read of the head", s.heldUp.Load)
	heads, first, second := s.heads.Load(), db.cluster.barrier.join(), db.cluster.barrier.join()
	s.answering.Unlock()
	<-first.done
	if first != second || first.err != nil || s.heads.Load() == heads {
		t.Errorf(
			"two callers joined the checks %p and %p, and were answered %v after %d new reads",
			first, second, first.err, s.heads.Load()-heads)
	}
}

func TestServersThatStartTogetherShareOneIdentity(t *testing.T) {
	t.Parallel()
	address := etcdtest.Start(t)
	identities := make(chan string)
	for range 5 {
		s := sharedStore(t, address)
		go func() {
			db, err := Open(t.Context(), s)
			if err != nil {
				identities <- err.Error()
				return
			}
			defer func() { identities <- db.View().Identity() }()
			db.Close()
		}()
	}
	seen := map[string]int{}
	for range 5 {
		seen[<-identities]++
	}
	if seen[mustOpen(t, sharedStore(t, address)).View().Identity()] != 5 {
		t.Errorf("the servers have %v", seen)
	}
}

// The slow server needs two commits for each change, and decides for longer than the others take to commit.
func TestBusyServersStarveNoSlowOne(t *testing.T) {
	address := etcdtest.Start(t)
	slow := mustOpen(t, sharedStore(t, address))
	mustUpdate(t, slow, appendTo("large", strings.Repeat("x", 710<<10)))
	var busy sync.WaitGroup
	var done atomic.Bool
	var written atomic.Int64
	for range 2 {
		db := mustOpen(t, sharedStore(t, address))
		for range 4 {
			busy.Go(func() {
				for !done.Load() && !t.Failed() {
					mustUpdate(t, db, appendTo("count", "x"))
					written.Add(1)
				}
			})
		}
	}
	for i := range 3 {
		before := written.Load()
		testutil.Eventually(t, "the busy servers", func() bool { return written.Load() > before+20 || t.Failed() })
		mustUpdate(t, slow, func(tx *Tx) error {
			oldNotes.PutCopy(tx, fmt.Sprint(i), notes.Get(tx.View, "large"))
			return errors.Join(appendTo("large", "y")(tx), appendTo("count", "x")(tx))
		})
	}
	done.Store(true)
	busy.Wait()
	if got := len(notes.Get(current(t, slow), "count").GetValue()); got != int(written.Load())+3 {
		t.Errorf("%d writes were acknowledged, and %d applied", written.Load()+3, got)
	}
}

func TestCutOffServerRefusesAndRecoversAcrossCompaction(t *testing.T) {
	t.Parallel()
	address := etcdtest.Start(t)
	link := etcdtest.NewLink(t, address)
	db, other := mustOpen(t, sharedStore(t, link.Address)), mustOpen(t, sharedStore(t, address))
	mustUpdate(t, db, appendTo("gone", "x"))

	link.Cut()
	if err := db.Sync(t.Context()); apierror.Reason(err) != "STORE_UNREACHABLE" {
		t.Errorf("a read across the cut gave %v", err)
	}
	testutil.Eventually(t, "the cut to show", func() bool { return db.Err() != nil })
	unreached := func(*Tx) error { panic("it must not get this far") }
	for _, err := range []error{db.Err(), db.Sync(t.Context()), db.Update(t.Context(), unreached)} {
		if apierror.Status(err).Code() != codes.Unavailable || apierror.Reason(err) != "STORE_UNREACHABLE" {
			t.Errorf("got %v", err)
		}
	}
	mustUpdate(t, other, func(tx *Tx) error {
		notes.Delete(tx, "gone")
		return appendTo("a", "1")(tx)
	})
	etcdtest.Compact(t, address)

	link.Heal()
	testutil.Eventually(t, "the recovery", func() bool { return db.Err() == nil })
	if v := db.View(); notes.Get(v, "gone") != nil || notes.Get(v, "a") == nil {
		t.Errorf("it has recovered with %v", maps.Collect(notes.All(v)))
	}
	mustUpdate(t, db, appendTo("a", "2"))
	if got := notes.Get(current(t, other), "a").GetValue(); got != "12" {
		t.Errorf("the note is %q", got)
	}
}

// silenceable is a file that passes for a shared store, so that it can run on a fake clock.
type silenceable struct {
	kv.Store
	silent atomic.Bool
}

func (s *silenceable) Head(ctx context.Context) (kv.Revision, error) {
	if s.silent.Load() {
		<-ctx.Done()
		return 0, ctx.Err()
	}
	return s.Scan(ctx, kv.Only(""), nil)
}

func (*silenceable) Follow(ctx context.Context, _ kv.Revision, _ func(kv.Revision, []kv.Write) error) error {
	<-ctx.Done()
	return ctx.Err()
}

func (*silenceable) LockWrites(context.Context) (kv.WriteLock, error) {
	return kv.WriteLock{}, errors.ErrUnsupported
}

func TestSilenceShowsWithinFiveSeconds(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := &silenceable{Store: newStore(t)}
		db := mustOpen(t, s)
		time.Sleep(time.Minute + time.Millisecond)
		s.silent.Store(true)
		time.Sleep(4 * time.Second)
		if db.Err() != nil {
			t.Errorf("it does not sit out an election: %v", db.Err())
		}
		time.Sleep(time.Second)
		start := time.Now()
		if err := db.Update(t.Context(), appendTo("a", "x")); db.Err() == nil || err == nil || time.Since(start) > 0 {
			t.Errorf("after 5 s its state is %v, and a write gave %v after %v", db.Err(), err, time.Since(start))
		}
		s.silent.Store(false)
		time.Sleep(5 * time.Second)
		if db.Err() != nil {
			t.Errorf("it has not recovered: %v", db.Err())
		}
	})
}

func TestServerLeavesASilentMemberForAnother(t *testing.T) {
	t.Parallel()
	address := etcdtest.Start(t)
	link := etcdtest.NewLink(t, address)
	db, other := mustOpen(t, sharedStore(t, link.Address, address)), mustOpen(t, sharedStore(t, address))
	link.Cut()
	mustUpdate(t, other, appendTo("a", "1"))
	testutil.Eventually(t, "the news, with no call to ask for it", func() bool { return notes.Get(db.View(), "a") != nil })
}

func TestServerStopsForGoodWhenTheStoreDoesNotContinue(t *testing.T) {
	t.Parallel()
	for want, spoil := range map[string]func(address string, other *DB) error{
		"other than gms": func(address string, _ *DB) error {
			_, err := etcdtest.Client(t, address).Delete(t.Context(), "/test/", clientv3.WithPrefix())
			return err
		},
		"run a newer gms": func(_ string, other *DB) error {
			return other.Update(t.Context(), func(tx *Tx) error {
				meta.Put(tx, metaKey, &records.Meta{Format: Format + 1, Identity: tx.Identity()})
				return nil
			})
		},
	} {
		address := etcdtest.Start(t)
		db := mustOpen(t, sharedStore(t, address))
		if err := spoil(address, mustOpen(t, sharedStore(t, address))); err != nil {
			t.Fatal(err)
		}
		testutil.Eventually(t, "the server to stop", func() bool { return db.Err() != nil })
		err := db.Update(t.Context(), appendTo("a", "x"))
		if apierror.Reason(err) != "STORE_DIVERGED" || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func TestInterruptedRestoreIntoEtcdCanBeRunAgain(t *testing.T) {
	t.Parallel()
	address := etcdtest.Start(t)
	commits := 0
	interrupted := &spied{Store: sharedStore(t, address), before: func() error {
		commits++
		if commits == 3 {
			return kv.ErrUnreachable
		}
		return nil
	}}
	if err := Restore(t.Context(), bytes.NewReader(backupOf(t, dbWithNotes(t, 150, 1))), interrupted); !errors.Is(err, kv.ErrUnreachable) {
		t.Fatal(err)
	}
	if _, err := Open(t.Context(), sharedStore(t, address)); !errors.Is(err, errNoFormat) {
		t.Fatalf("opening half a restore gave %v", err)
	}

	source, target := dbWithNotes(t, 3, 2), sharedStore(t, address)
	if err := Restore(t.Context(), bytes.NewReader(backupOf(t, source)), target); err != nil {
		t.Fatal(err)
	}
	if got := recordsBesideMeta(t, target); !maps.Equal(got, recordsBesideMeta(t, source.store)) {
		t.Errorf("the second restore has left %d records", len(got))
	}
	if err := Restore(t.Context(), bytes.NewReader(backupOf(t, source)), target); !errors.Is(err, ErrNotEmpty) {
		t.Errorf("a restore over a finished one gave %v", err)
	}
}
