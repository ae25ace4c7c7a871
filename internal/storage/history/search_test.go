package history

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/state/statetest"
)

func actorAndType(_ context.Context, event *records.Event) ([]string, error) {
	return []string{event.GetActor(), event.GetType().String()}, nil
}

// indexers returns those of two servers.
func indexers(db *state.DB) (all []*indexer) {
	for _, p := range []part{recentPart, auditPart, recentPart, auditPart} {
		all = append(all, &indexer{part: p, db: db, terms: actorAndType})
	}
	return all
}

// addRandom records a hundred events, one a minute, by a clock that is up to an hour wrong.
func addRandom(t *testing.T, db *state.DB, random *rand.Rand, actors int) (now time.Time) {
	events := make([]*records.Event, 100)
	for i := range events {
		now = start.Add(time.Duration(int(Last(db.View()))+i) * time.Minute)
		at := now.Add(-time.Duration(random.IntN(3600)) * time.Second)
		events[i] = &records.Event{Type: report, Time: timestamppb.New(at), Actor: fmt.Sprint(random.IntN(actors))}
		if random.IntN(3) == 0 {
			events[i].Type = change
		}
	}
	testutil.Check(t, db.Update(t.Context(), func(tx *state.Tx) error {
		Append(tx, events, nil)
		return nil
	}))
	return now
}

func TestSearchFindsWhatAFullReadFinds(t *testing.T) {
	db, random := statetest.New(t), rand.New(rand.NewPCG(1, 2))
	writers, keep := indexers(db), Retention{Age: day, Count: 1200, AuditAge: 3 * day}
	for range 80 {
		now := addRandom(t, db, random, 40)
		if random.IntN(3) == 0 {
			testutil.Check(t, trim(t.Context(), db, keep, now))
		}
		testutil.Check(t, writers[random.IntN(len(writers))].update(t.Context()))

		last, actor := Last(db.View()), fmt.Sprint(random.IntN(40))
		q := Query{
			Span:  Span{After: random.Uint64N(last) / 2, Through: last - random.Uint64N(100), NewestFirst: random.IntN(2) == 0},
			Since: now.Add(-time.Duration(random.IntN(6000)) * time.Minute),
			Until: now.Add(-time.Duration(random.IntN(600)) * time.Minute),
			Terms: [][]string{{actor, "7"}, {change.String()}},
		}
		matching := func(events []*records.Event) (sequences []uint64) {
			for _, e := range events {
				inTime := !e.GetTime().AsTime().Before(q.Since) && !e.GetTime().AsTime().After(q.Until)
				if inTime && e.GetType() == change && slices.Contains(q.Terms[0], e.GetActor()) {
					sequences = append(sequences, e.GetSequence())
				}
			}
			return sequences
		}
		var found []*records.Event
		for event, err := range Search(t.Context(), db, q) {
			testutil.Check(t, err)
			found = append(found, event)
		}
		keys := q.keys()
		keys.Limit = int(last)
		if got, want := matching(found), matching(testutil.Must(entries.Read(t.Context(), db, keys))); !slices.Equal(got, want) {
			t.Fatalf("%+v finds\n%v, want\n%v", q, got, want)
		}
	}
}

func TestSearchReadsLittleBesidesItsMatches(t *testing.T) {
	db, random := statetest.New(t), rand.New(rand.NewPCG(1, 2))
	var now time.Time
	for range 100 {
		now = addRandom(t, db, random, 1000)
	}
	for _, keep := range []Retention{{Age: 30 * day, Count: 1e6, AuditAge: 30 * day}, {Age: day, Count: 1000, AuditAge: 30 * day}} {
		testutil.Check(t, trim(t.Context(), db, keep, now))
		for _, x := range indexers(db) {
			testutil.Check(t, x.update(t.Context()))
		}
		// The end of each part is not in a segment yet.
		if read := sequencesOf(t, db, Query{Span: Kept(db.View()), Terms: [][]string{{"7"}}}); len(read) > 2*segmentEvents+30 {
			t.Errorf("with %+v, a search for about 10 events yields %d", keep, len(read))
		}
	}

	testutil.Check(t, trim(t.Context(), db, defaults, now.Add(401*day)))
	for _, x := range indexers(db) {
		testutil.Check(t, x.update(t.Context()))
		if left := testutil.Must(x.segments.Read(t.Context(), db, kv.Range{To: "g", Limit: 100})); len(left) > 0 {
			t.Errorf("the %s index keeps %d segments of an empty history", x.name, len(left))
		}
	}
}

func TestGaplessSearchFailsWhenTrimmingOvertakesIt(t *testing.T) {
	db, random := statetest.New(t), rand.New(rand.NewPCG(1, 2))
	for range 20 {
		addRandom(t, db, random, 1)
	}
	testutil.Check(t, indexers(db)[0].update(t.Context()))
	var position uint64
	for event, err := range Search(t.Context(), db, Query{Span: Kept(db.View()), Gapless: true, Terms: [][]string{{"0"}}}) {
		if errors.Is(err, ErrExpired) {
			return
		}
		position++
		if event.GetSequence() != position {
			t.Fatalf("got event %d (%v), want %d", event.GetSequence(), err, position)
		}
		testutil.Check(t, trim(t.Context(), db, defaults, start))
	}
	t.Error("the search ended without an error")
}

// scanCounter counts the reads of a store.
type scanCounter struct {
	kv.Store
	scans atomic.Int64
}

func (s *scanCounter) Scan(ctx context.Context, keys kv.Range, visit func(string, []byte) error) (kv.Revision, error) {
	s.scans.Add(1)
	return s.Store.Scan(ctx, keys, visit)
}

// After a restart every radio resumes at once.
func TestTheLatestSegmentsAreReadOnceAfterAStart(t *testing.T) {
	path, random := filepath.Join(t.TempDir(), "gms.db"), rand.New(rand.NewPCG(1, 2))
	db := statetest.Open(t, path)
	for range 100 {
		addRandom(t, db, random, 40)
	}
	testutil.Check(t, errors.Join(indexers(db)[0].update(t.Context()), db.Close()))
	store := &scanCounter{Store: testutil.Must(bolt.Open(path, bolt.Options{NoSync: true}))}
	db = testutil.Must(state.Open(t.Context(), store))
	defer db.Close()
	search := func() (scans int64) {
		before := store.scans.Load()
		for _, err := range Search(t.Context(), db, Query{Span: recentPart.indexed(db.View()), Terms: [][]string{{"nobody"}}}) {
			t.Fatal("an event was found, or the error", err)
		}
		return store.scans.Load() - before
	}
	if first, second := search(), search(); first == 0 || second != 0 {
		t.Errorf("the first search read the store %d times, and the second %d", first, second)
	}
}
