// Package storetest is the conformance suite that every store.Store passes.
package storetest

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"testing"

	"mcptt.example/gms/internal/store"
)

// Backend makes new, empty storage, and returns a function that opens it.
type Backend func(t *testing.T) (open func() store.Store)

// Run checks a back end against the contract.
func Run(t *testing.T, backend Backend) {
	for name, check := range map[string]func(*testing.T, store.Store){
		"starts empty at revision 0":     startsEmpty,
		"refuses a stale base whole":     refusesStaleBase,
		"scans ranges in order":          scansRanges,
		"takes commits up to the limits": enforcesLimits,
		"loses no concurrent update":     serialisesWriters,
		"scans one revision, unblocking": isolatesScans,
	} {
		t.Run(name, func(t *testing.T) {
			s := backend(t)()
			defer s.Close()
			check(t, s)
		})
	}
	t.Run("keeps data and revision when reopened", func(t *testing.T) {
		open := backend(t)
		s := open()
		revision := commit(t, s, 0, put("a", "1"), put("b", "2"))
		revision = commit(t, s, revision, store.Write{Key: "a", Delete: true}, store.Write{Key: "absent", Delete: true})
		if err := s.Close(); err != nil {
			t.Fatal(err)
		}
		s = open()
		defer s.Close()
		if got := expect(t, s, store.Range{}, "b=2"); got != revision {
			t.Fatalf("reopened at revision %d, want %d", got, revision)
		}
	})
}

func put(key, value string) store.Write { return store.Write{Key: key, Value: []byte(value)} }

func commit(t *testing.T, s store.Store, base store.Revision, writes ...store.Write) store.Revision {
	t.Helper()
	revision, err := s.Commit(t.Context(), base, writes)
	if err != nil || revision <= base {
		t.Fatalf("commit on %d gave revision %d, %v", base, revision, err)
	}
	return revision
}

func expect(t *testing.T, s store.Store, keys store.Range, want ...string) store.Revision {
	t.Helper()
	var got []string
	revision, err := s.Scan(t.Context(), keys, func(key string, value []byte) error {
		got = append(got, key+"="+string(value))
		return nil
	})
	if err != nil || !slices.Equal(got, want) {
		t.Fatalf("scan of %+v gave %q, %v; want %q", keys, got, err, want)
	}
	return revision
}

func startsEmpty(t *testing.T, s store.Store) {
	expect(t, s, store.Range{Reverse: true})
	if revision := expect(t, s, store.Range{}); revision != 0 {
		t.Fatalf("revision %d", revision)
	}
}

func refusesStaleBase(t *testing.T, s store.Store) {
	revision := commit(t, s, 0, put("a", "1"))
	for _, base := range []store.Revision{0, revision + 1} {
		_, err := s.Commit(t.Context(), base, []store.Write{put("b", "2"), {Key: "a", Delete: true}})
		if !errors.Is(err, store.ErrConflict) {
			t.Fatalf("commit on %d gave %v", base, err)
		}
	}
	expect(t, s, store.Range{}, "a=1")
}

func scansRanges(t *testing.T, s store.Store) {
	commit(t, s, 0, put("b/2", "y"), put("a", ""), put("c", "z"), put("b/1", "x"), put("b/é", "w"))
	expect(t, s, store.Prefix("b/"), "b/1=x", "b/2=y", "b/é=w")
	expect(t, s, store.Only("a"), "a=")
	expect(t, s, store.Only("b"))
	expect(t, s, store.Range{From: "b/2", Limit: 2}, "b/2=y", "b/é=w")
	expect(t, s, store.Range{From: "b/1", To: "b/é", Reverse: true}, "b/2=y", "b/1=x")
	expect(t, s, store.Range{To: "z", Reverse: true, Limit: 1}, "c=z")
	expect(t, s, store.Range{Reverse: true, Limit: 2}, "c=z", "b/é=w")
	stop := errors.New("stop")
	if _, err := s.Scan(t.Context(), store.Range{}, func(string, []byte) error { return stop }); !errors.Is(err, stop) {
		t.Fatalf("the error of visit came back as %v", err)
	}
}

func largest() []store.Write {
	writes := make([]store.Write, store.MaxWrites)
	for i := range writes {
		writes[i] = store.Write{Key: fmt.Sprintf("k%03d", i), Value: bytes.Repeat([]byte("v"), store.MaxBytes/store.MaxWrites-4)}
	}
	return writes
}

func enforcesLimits(t *testing.T, s store.Store) {
	for _, writes := range [][]store.Write{append(largest(), put("x", "")), {{Key: "k", Value: make([]byte, store.MaxBytes)}}} {
		if _, err := s.Commit(t.Context(), 0, writes); !errors.Is(err, store.ErrTooLarge) {
			t.Fatalf("a commit past the limits gave %v", err)
		}
	}
	commit(t, s, 0, largest()...)
}

func serialisesWriters(t *testing.T, s store.Store) {
	const writers, each = 4, 10
	var wg sync.WaitGroup
	for range writers {
		wg.Go(func() {
			for done := 0; done < each; {
				count := 0
				base, err := s.Scan(t.Context(), store.Only("count"), func(_ string, value []byte) (err error) {
					count, err = strconv.Atoi(string(value))
					return err
				})
				if err == nil {
					_, err = s.Commit(t.Context(), base, []store.Write{put("count", strconv.Itoa(count+1))})
				}
				if err == nil {
					done++
				} else if !errors.Is(err, store.ErrConflict) {
					t.Error(err)
					return
				}
			}
		})
	}
	wg.Wait()
	expect(t, s, store.Range{}, fmt.Sprint("count=", writers*each))
}

// isolatesScans commits from inside a visit, enough to make a file grow many times over.
func isolatesScans(t *testing.T, s store.Store) {
	before := commit(t, s, 0, put("a", "old"), put("z", "old"))
	revision := before
	var seen []string
	at, err := s.Scan(t.Context(), store.Range{}, func(_ string, value []byte) error {
		for range 3 {
			revision = commit(t, s, revision, largest()...)
		}
		revision = commit(t, s, revision, put("a", "new"), put("z", "new"))
		seen = append(seen, string(value))
		return nil
	})
	if err != nil || at != before || !slices.Equal(seen, []string{"old", "old"}) {
		t.Fatalf("the scan saw %q at revision %d, %v", seen, at, err)
	}
}
