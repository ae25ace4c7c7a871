package state

import (
	"context"
	"errors"
	"fmt"
	"maps"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/records"
)

var (
	notes       = NewTable[*wrapperspb.StringValue]("notes")
	notesByWord = NewIndex(notes, func(n *wrapperspb.StringValue) []string { return strings.Fields(n.GetValue()) })
	oldNotes    = NewArchive[*wrapperspb.StringValue]("notes", 0)
)

// spied is a real store whose commits a test can count, delay or fail. The test closes it.
type spied struct {
	kv.Store
	before func() error
	after  func() error
}

func (s *spied) Commit(ctx context.Context, base kv.Revision, writes []kv.Write) (kv.Revision, error) {
	if s.before != nil {
		if err := s.before(); err != nil {
			return 0, err
		}
	}
	revision, err := s.Store.Commit(ctx, base, writes)
	if err == nil && s.after != nil {
		err = s.after()
	}
	return revision, err
}

func (*spied) Close() error { return nil }

func newStore(t *testing.T) *spied {
	s, err := bolt.Open(filepath.Join(t.TempDir(), "gms.db"), bolt.Options{NoSync: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return &spied{Store: s}
}

func mustOpen(t *testing.T, s kv.Store) *DB {
	db, err := Open(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	return db
}

func appendTo(key, text string) func(*Tx) error {
	return func(tx *Tx) error {
		notes.Put(tx, key, wrapperspb.String(notes.Get(tx.View, key).GetValue()+text))
		return nil
	}
}

func mustUpdate(t *testing.T, db *DB, decide func(*Tx) error) {
	t.Helper()
	if err := db.Update(t.Context(), decide); err != nil {
		t.Error(err)
	}
}

func TestViewsAndIndexes(t *testing.T) {
	s := newStore(t)
	db := mustOpen(t, s)
	mustUpdate(t, db, appendTo("a", "red green"))
	mustUpdate(t, db, appendTo("b", "red"))
	old := db.View()
	mustUpdate(t, db, func(tx *Tx) error {
		notes.Put(tx, "a", wrapperspb.String("green blue"))
		notes.Delete(tx, "b")
		return nil
	})
	<-old.Replaced()
	words := func(v *View) string {
		var found []any
		for _, word := range []string{"red", "green", "blue"} {
			found = append(found, slices.Sorted(maps.Keys(maps.Collect(notesByWord.Find(v, word)))))
		}
		return fmt.Sprint(found...)
	}
	if got := words(old); got != "[a b] [a] []" {
		t.Errorf("the old view has %s", got)
	}
	for _, v := range []*View{db.View(), mustOpen(t, s).View()} {
		if got := words(v); got != "[] [a] [a]" || v.Identity() != old.Identity() {
			t.Errorf("the view has %s and the identity %q", got, v.Identity())
		}
	}
}

func TestFailedDecisionsWriteNothing(t *testing.T) {
	db := mustOpen(t, newStore(t))
	for want, fail := range map[string]func(*Tx) error{
		"refused":            func(*Tx) error { return errors.New("refused") },
		"panic":              func(*Tx) error { panic("bug") },
		"UTF-8":              appendTo("b", "\xff"),
		"exceeds the limits": appendTo("b", strings.Repeat("x", kv.MaxBytes)),
	} {
		err := db.Update(t.Context(), func(tx *Tx) error { return errors.Join(appendTo("a", "x")(tx), fail(tx)) })
		if err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	if err := db.Try(appendTo("a", "x")); err != nil || notes.Len(db.View()) != 0 {
		t.Fatalf("%d notes were written, %v", notes.Len(db.View()), err)
	}
}

func TestNothingIsVisibleOrAnsweredBeforeItsCommit(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		s := newStore(t)
		db := mustOpen(t, s)
		gate, commits := make(chan struct{}), 0
		s.before = func() error { <-gate; commits++; return nil }
		answered := make(chan struct{}, 51)
		write := func() { mustUpdate(t, db, appendTo("a", "x")); answered <- struct{}{} }
		go write()
		synctest.Wait()
		for range 50 {
			go write()
		}
		synctest.Wait()
		if len(answered) != 0 || notes.Len(db.View()) != 0 {
			t.Error("a write was answered or shown before the store had it")
		}
		close(gate)
		synctest.Wait()
		if got := len(notes.Get(db.View(), "a").GetValue()); got != 51 || commits != 2 {
			t.Errorf("%d writes in %d commits; want 51, with the 50 that waited in one", got, commits)
		}
	})
}

func TestWritersThatShareAStoreLoseNothing(t *testing.T) {
	s := newStore(t)
	var wg sync.WaitGroup
	for _, db := range []*DB{mustOpen(t, s), mustOpen(t, s), mustOpen(t, s)} {
		wg.Go(func() {
			for range 30 {
				mustUpdate(t, db, appendTo("a", "x"))
			}
		})
	}
	wg.Wait()
	if got := len(notes.Get(mustOpen(t, s).View(), "a").GetValue()); got != 90 {
		t.Fatalf("%d of 90 writes", got)
	}
}

func TestCommitOfUnknownOutcomeIsNotOverwritten(t *testing.T) {
	s := newStore(t)
	db := mustOpen(t, s)
	s.after = func() error { return errors.New("timed out") }
	if err := db.Update(t.Context(), appendTo("a", "1")); apierror.Reason(err) != "STORE_FAILED" {
		t.Fatal(err)
	}
	s.after = nil
	mustUpdate(t, db, appendTo("a", "2"))
	if got := notes.Get(db.View(), "a").GetValue(); got != "12" {
		t.Fatalf("the note is %q", got)
	}
}

func TestCopyGoesAheadOfALargeReplacement(t *testing.T) {
	db := mustOpen(t, newStore(t))
	large := strings.Repeat("x", 1<<20)
	mustUpdate(t, db, appendTo("a", large))
	mustUpdate(t, db, func(tx *Tx) error {
		oldNotes.PutCopy(tx, "a", notes.Get(tx.View, "a"))
		return appendTo("a", "y")(tx)
	})
	kept, err := oldNotes.Read(t.Context(), db, kv.Only("a"))
	if err != nil || len(kept) != 1 || kept[0].GetValue() != large || notes.Get(db.View(), "a").GetValue() != large+"y" {
		t.Fatalf("%d copies, %v", len(kept), err)
	}
}

func TestNewerFormatIsRefused(t *testing.T) {
	s := newStore(t)
	mustUpdate(t, mustOpen(t, s), func(tx *Tx) error {
		meta.Put(tx, metaKey, &records.Meta{Format: Format + 1})
		return nil
	})
	s.before = func() error { t.Error("it was written to"); return nil }
	if _, err := Open(t.Context(), s); err == nil || !strings.Contains(err.Error(), "run a newer gms") {
		t.Fatalf("open gave %v", err)
	}
}
