package history

import (
	"os"
	"path/filepath"
	"testing"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/state/statetest"
)

func TestCursorFromALostPastHasExpired(t *testing.T) {
	addEvent := func(db *state.DB) (cursor string) {
		testutil.Check(t, db.Update(t.Context(), func(tx *state.Tx) error {
			Append(tx, []*records.Event{{}}, nil)
			return nil
		}))
		return Cursor(db.View(), Last(db.View()))
	}
	path, copyPath := filepath.Join(t.TempDir(), "gms.db"), filepath.Join(t.TempDir(), "gms.db")
	db := statetest.Open(t, path)
	kept := []string{Cursor(db.View(), 0), addEvent(db)}
	testutil.Check(t, db.Close())

	db = statetest.Open(t, path)
	kept = append(kept, addEvent(db))
	for _, suffix := range []string{"", bolt.JournalSuffix} { // A snapshot of the disk, while the server runs.
		testutil.Check(t, os.WriteFile(copyPath+suffix, testutil.Must(os.ReadFile(path+suffix)), 0o600))
	}
	lost := []string{addEvent(db), addEvent(db)}
	testutil.Check(t, db.Close())

	db = statetest.Open(t, copyPath)
	defer db.Close()
	for range 4 { // The copy comes to have the same sequences, and more.
		for _, cursor := range lost {
			if _, err := ParseCursor(db.View(), cursor); apierror.Reason(err) != reason.CursorExpired {
				t.Errorf("with %d events, a lost cursor gave %v", Last(db.View()), err)
			}
		}
		kept = append(kept, addEvent(db))
	}
	for want, cursor := range kept {
		if got, err := ParseCursor(db.View(), cursor); got != uint64(want) || err != nil {
			t.Errorf("the cursor of event %d gave %d, %v", want, got, err)
		}
	}
}
