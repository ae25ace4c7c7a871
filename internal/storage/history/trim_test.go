package history

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/state/statetest"
)

const (
	day    = 24 * time.Hour
	change = gmsv1.Event_GROUP_UPDATED
	report = gmsv1.Event_AFFILIATION_CHANGED
)

var (
	start    = time.Date(2026, time.March, 1, 0, 0, 0, 0, time.UTC)
	defaults = Retention{Age: 30 * day, Count: 100, AuditAge: 400 * day}
)

// add records n events of one type.
func add(t testing.TB, db *state.DB, n int, kind gmsv1.Event_Type, at time.Time) {
	t.Helper()
	for range n {
		testutil.Check(t, db.Update(t.Context(), func(tx *state.Tx) error {
			Append(tx, []*records.Event{{Type: kind, Time: timestamppb.New(at)}}, nil)
			return nil
		}))
	}
}

// replaceRoster records an event that is the last to name a roster. The roster's version is the event's sequence.
func replaceRoster(t testing.TB, db *state.DB, kind gmsv1.Event_Type) {
	t.Helper()
	testutil.Check(t, db.Update(t.Context(), func(tx *state.Tx) error {
		roster := &records.Roster{Version: fmt.Sprint(Last(tx.View) + 1), Members: make([]byte, 3000)}
		event := &records.Event{Type: kind, Time: timestamppb.New(start), Actor: strings.Repeat("a", 1000)}
		Append(tx, []*records.Event{event}, []*records.Roster{roster})
		return nil
	}))
}

func sequencesOf(t testing.TB, db *state.DB, q Query) (found []uint64) {
	t.Helper()
	for event, err := range Search(t.Context(), db, q) {
		testutil.Check(t, err)
		found = append(found, event.GetSequence())
	}
	return found
}

func TestFileStopsGrowingUnderSteadyChurn(t *testing.T) {
	path := filepath.Join(t.TempDir(), "gms.db")
	db := statetest.Open(t, path)
	defer db.Close()
	for range 160 {
		for range 50 {
			replaceRoster(t, db, change)
		}
		testutil.Check(t, trim(t.Context(), db, defaults, start.Add(401*day)))
	}
	// Untrimmed, the events would take 8 MB and the rosters 24 MB. The file needs room for a few
	// checkpoints, since one that overlaps a reader cannot use the pages that the last one freed.
	if size := testutil.Must(os.Stat(path)).Size(); size > 4<<20 {
		t.Errorf("the file has grown to %d bytes", size)
	}
}

func TestChangesOfConfigurationOutliveStatusReports(t *testing.T) {
	db := statetest.New(t)
	add(t, db, 1, change, start)
	add(t, db, 500, report, start.Add(day))
	add(t, db, 1, change, start.Add(2*day))
	add(t, db, 101, report, start.Add(3*day))
	for _, step := range []struct {
		now     time.Duration
		first   []uint64
		count   int
		started time.Duration
	}{
		{now: 4 * day, first: []uint64{1, 502, 504}, count: 102},
		{now: 34 * day, first: []uint64{1, 502}, count: 2},
		{now: 401 * day, first: []uint64{502}, count: 1},
		{now: 403 * day, started: 2 * day},
	} {
		testutil.Check(t, trim(t.Context(), db, defaults, start.Add(step.now)))
		kept := sequencesOf(t, db, Query{Span: Kept(db.View())})
		if len(kept) != step.count || !slices.Equal(kept[:len(step.first)], step.first) {
			t.Errorf("on day %d the history has %v", step.now/day, kept)
		}
		if got := testutil.Must(Start(t.Context(), db)); !got.Equal(start.Add(step.started)) {
			t.Errorf("on day %d the history starts at %v", step.now/day, got)
		}
	}
}

func TestResumingNeverSkipsATrimmedEvent(t *testing.T) {
	db := statetest.New(t)
	add(t, db, 38, change, start)
	add(t, db, 2, report, start)
	add(t, db, 3, report, start.Add(30*day))
	testutil.Check(t, trim(t.Context(), db, defaults, start.Add(31*day)))
	for _, sequence := range []uint64{0, 39} {
		if _, err := After(t.Context(), db, sequence); !errors.Is(err, ErrExpired) {
			t.Errorf("after %d: %v", sequence, err)
		}
	}
	if kept, err := After(t.Context(), db, 40); err != nil || len(kept) != 3 {
		t.Errorf("got %d events, %v", len(kept), err)
	}
}

func TestRosterLivesAsLongAsAnyEarlierEvent(t *testing.T) {
	db := statetest.New(t)
	add(t, db, 1, change, start)
	replaceRoster(t, db, report)
	testutil.Check(t, trim(t.Context(), db, defaults, start.Add(399*day)))
	if _, err := OldRoster(t.Context(), db, "2"); err != nil {
		t.Errorf("while the first event is kept: %v", err)
	}
	testutil.Check(t, trim(t.Context(), db, defaults, start.Add(401*day)))
	if _, err := OldRoster(t.Context(), db, "2"); !errors.Is(err, ErrExpired) {
		t.Errorf("when no event is kept: %v", err)
	}
}

func FuzzCursor(f *testing.F) {
	db := statetest.New(f)
	add(f, db, 12, change, start)
	testutil.Check(f, trim(f.Context(), db, Retention{Age: day, Count: 10, AuditAge: day}, start))
	v := db.View()
	for _, seed := range []string{"", "=", Cursor(v, 1), Cursor(v, 12), Cursor(v, 12)[:20], Cursor(v, 13), encodeCursor("other", 5)} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, cursor string) {
		sequence, err := ParseCursor(v, cursor)
		if err == nil && (Cursor(v, sequence) != cursor || sequence < 2 || sequence > 12) || err != nil && apierror.Reason(err) == "" {
			t.Errorf("%q gives %d, %v", cursor, sequence, err)
		}
	})
}
