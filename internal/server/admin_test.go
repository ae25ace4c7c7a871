package server

import (
	"context"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"sync/atomic"
	"testing"
	"testing/synctest"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/state"
)

type fillableStore struct {
	kv.Store
	full atomic.Bool
}

func (s *fillableStore) Commit(ctx context.Context, base kv.Revision, writes []kv.Write) (kv.Revision, error) {
	if s.full.Load() {
		return 0, kv.ErrFull
	}
	return s.Store.Commit(ctx, base, writes)
}

func TestAdminTokenWaitsForTheStoreAndForItsFile(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		dir := t.TempDir()
		store := &fillableStore{Store: testutil.Must(bolt.Open(filepath.Join(dir, DataFile), bolt.Options{NoSync: true}))}
		db := testutil.Must(state.Open(t.Context(), store))
		defer db.Close()
		tokens := testutil.Must(auth.Open(t.Context(), db, DefaultDomain))
		admin := &adminToken{path: filepath.Join(dir, "admin.token"), tokens: tokens, log: slog.New(slog.DiscardHandler)}
		afterAMinute := func(wantIssued int, wantProblem string) {
			t.Helper()
			time.Sleep(time.Minute)
			synctest.Wait()
			issued := len(testutil.Must(tokens.List(&gmsv1.ListTokensRequest{})).GetTokens())
			err := admin.err()
			if issued != wantIssued || (err == nil) != (wantProblem == "") || err != nil && !strings.Contains(err.Error(), wantProblem) {
				t.Fatalf("%d tokens were issued, and the problem is %v", issued, err)
			}
		}

		store.full.Store(true)
		testutil.Check(t, admin.start(t.Context()))
		go admin.run(t.Context())
		afterAMinute(0, "the store cannot take a new token")

		testutil.Check(t, os.Mkdir(admin.path, 0o700))
		store.full.Store(false)
		afterAMinute(1, "cannot write")

		testutil.Check(t, os.Remove(admin.path))
		afterAMinute(1, "")
		testutil.Must(tokens.Verify(strings.TrimSpace(string(testutil.Must(os.ReadFile(admin.path))))))
	})
}
