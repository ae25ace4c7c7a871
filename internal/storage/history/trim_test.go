package history

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/state/statetest"
)

// churn records changes that each replace a roster, and then trims.
func churn(t testing.TB, db *state.DB, changes int, age time.Duration, keep Retention) {
	t.Helper()
	for range changes {
		err := db.Update(t.Context(), func(tx *state.Tx) error {
			roster := &records.Roster{Version: fmt.Sprint(Last(tx.View)), Members: make([]byte, 3000)}
			event := &records.Event{Time: timestamppb.New(time.Now().Add(-age)), Actor: strings.Repeat("a", 1000)}
			Append(tx, []*records.Event{event}, []*records.Roster{roster})
			return nil
		})
		if err != nil {
			t.Fatal(err)
		}
	}
	for more := true; more; {
		var err error
		more, err = trimSome(t.Context(), db, keep)
		if err != nil {
			t.Fatal(err)
		}
	}
}

func TestFileStopsGrowingUnderSteadyChurn(t *testing.T) {
	path := filepath.Join(t.TempDir(), "gms.db")
	db := statetest.Open(t, path)
	defer db.Close()
	for range 160 {
		churn(t, db, 50, 0, Retention{Age: time.Hour, Count: 50})
	}
	info, err := os.Stat(path)
	if err != nil {
		t.Fatal(err)
	}
	// Untrimmed, the events would take 8 MB and the rosters 24 MB. The file needs room for a few
	// checkpoints, since one that overlaps a reader cannot use the pages that the last one freed.
	if info.Size() > 4<<20 {
		t.Errorf("the file has grown to %d bytes", info.Size())
	}
}

func TestTrimmedEventsAreMissedAloudNotSkipped(t *testing.T) {
	db, keep := statetest.New(t), Retention{Age: time.Hour, Count: 100}
	churn(t, db, 40, 2*time.Hour, keep)
	churn(t, db, 3, 0, keep)
	if _, err := After(t.Context(), db, 39); apierror.Reason(err) != "CURSOR_EXPIRED" {
		t.Errorf("before the oldest event: %v", err)
	}
	if kept, err := After(t.Context(), db, 40); err != nil || len(kept) != 3 {
		t.Errorf("got %d events, %v", len(kept), err)
	}
	if _, err := OldRoster(t.Context(), db, "40"); err != nil {
		t.Errorf("the roster of a kept event: %v", err)
	}
}

func FuzzCursor(f *testing.F) {
	db := statetest.New(f)
	churn(f, db, 12, 0, Retention{Age: time.Hour, Count: 10})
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
