// Package statetest opens real stores for tests.
package statetest

import (
	"path/filepath"
	"testing"

	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/state"
)

// New returns an empty DB that is closed when the test ends.
func New(t testing.TB) *state.DB {
	t.Helper()
	db := Open(t, filepath.Join(t.TempDir(), "gms.db"))
	t.Cleanup(func() {
		if err := db.Close(); err != nil {
			t.Error(err)
		}
	})
	return db
}

// Open returns the DB in the file at path. The caller closes it.
func Open(t testing.TB, path string) *state.DB {
	t.Helper()
	s, err := bolt.Open(path, bolt.Options{NoSync: true})
	if err != nil {
		t.Fatal(err)
	}
	db, err := state.Open(t.Context(), s)
	if err != nil {
		t.Fatal(err)
	}
	return db
}
