// Package kvtest is the conformance suite that every kv.Store passes.
package kvtest

import (
	"bytes"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"sync"
	"testing"

	"mcptt.example/gms/internal/storage/kv"
)

// Backend makes new, empty storage, and returns a function that opens it.
type Backend func(t *testing.T) (open func() kv.Store)

// Run checks a back end against the contract.
func Run(t *testing.T, backend Backend) {
	for name, check := range map[string]func(*testing.T, kv.Store){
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
		revision = commit(t, s, revision, kv.Write{Key: "a", Delete: true}, kv.Write{Key: "absent", Delete: true})
		if err := s.Close(); err != nil {
			t.Fatal(err)
		}
		s = open()
		defer s.Close()
		if got := expect(t, s, kv.Range{}, "b=2"); got != revision {
			t.Fatalf("reopened at revision %d, want %d", got, revision)
		}
	})
}

func put(key, value string) kv.Write { return kv.Write{Key: key, Value: []byte(value)} }

func commit(t *testing.T, s kv.Store, base kv.Revision, writes ...kv.Write) kv.Revision {
	t.Helper()
	revision, err := s.Commit(t.Context(), base, writes)
	if err != nil || revision <= base {
		t.Fatalf("commit on %d gave revision %d, %v", base, revision, err)
	}
	return revision
}

func expect(t *testing.T, s kv.Store, keys kv.Range, want ...string) kv.Revision {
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

func startsEmpty(t *testing.T, s kv.Store) {
	expect(t, s, kv.Range{Reverse: true})
	if revision := expect(t, s, kv.Range{}); revision != 0 {
		t.Fatalf("revision %d", revision)
	}
}

func refusesStaleBase(t *testing.T, s kv.Store) {
	revision := commit(t, s, 0, put("a", "1"))
	for _, base := range []kv.Revision{0, revision + 1} {
		_, err := s.Commit(t.Context(), base, []kv.Write{put("b", "2"), {Key: "a", Delete: true}})
		if !errors.Is(err, kv.ErrConflict) {
			t.Fatalf("commit on %d gave %v", base, err)
		}
	}
	expect(t, s, kv.Range{}, "a=1")
}

func scansRanges(t *testing.T, s kv.Store) {
	commit(t, s, 0, put("b/2", "y"), put("a", ""), put("c", "z"), put("b/1", "x"), put("b/é", "w"))
	expect(t, s, kv.Prefix("b/"), "b/1=x", "b/2=y", "b/é=w")
	expect(t, s, kv.Only("a"), "a=")
	expect(t, s, kv.Only("b"))
	expect(t, s, kv.Range{From: "b/2", Limit: 2}, "b/2=y", "b/é=w")
	expect(t, s, kv.Range{From: "b/1", To: "b/é", Reverse: true}, "b/2=y", "b/1=x")
	expect(t, s, kv.Range{To: "z", Reverse: true, Limit: 1}, "c=z")
	expect(t, s, kv.Range{Reverse: true, Limit: 2}, "c=z", "b/é=w")
	stop := errors.New("stop")
	if _, err := s.Scan(t.Context(), kv.Range{}, func(string, []byte) error { return stop }); !errors.Is(err, stop) {
		t.Fatalf("the error of visit came back as %v", err)
	}
}

func largest() []kv.Write {
	writes := make([]kv.Write, kv.MaxWrites)
	for i := range writes {
		writes[i] = kv.Write{Key: fmt.Sprintf("k%03d", i), Value: bytes.Repeat([]byte("v"), kv.MaxBytes/kv.MaxWrites-4)}
	}
	return writes
}

func enforcesLimits(t *testing.T, s kv.Store) {
	for _, writes := range [][]kv.Write{append(largest(), put("x", "")), {{Key: "k", Value: make([]byte, kv.MaxBytes)}}} {
		if _, err := s.Commit(t.Context(), 0, writes); !errors.Is(err, kv.ErrTooLarge) {
			t.Fatalf("a commit past the limits gave %v", err)
		}
	}
	commit(t, s, 0, largest()...)
}

func serialisesWriters(t *testing.T, s kv.Store) {
	const writers, each = 4, 10
	var wg sync.WaitGroup
	for range writers {
		wg.Go(func() {
			for done := 0; done < each; {
				count := 0
				base, err := s.Scan(t.Context(), kv.Only("count"), func(_ string, value []byte) (err error) {
					count, err = strconv.Atoi(string(value))
					return err
				})
				if err == nil {
					_, err = s.Commit(t.Context(), base, []kv.Write{put("count", strconv.Itoa(count+1))})
				}
				if err == nil {
					done++
				} else if !errors.Is(err, kv.ErrConflict) {
					t.Error(err)
					return
				}
			}
		})
	}
	wg.Wait()
	expect(t, s, kv.Range{}, fmt.Sprint("count=", writers*each))
}

// isolatesScans commits from inside a visit, enough to make a file grow many times over.
func isolatesScans(t *testing.T, s kv.Store) {
	before := commit(t, s, 0, put("a", "old"), put("z", "old"))
	revision := before
	var seen []string
	at, err := s.Scan(t.Context(), kv.Range{}, func(_ string, value []byte) error {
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
