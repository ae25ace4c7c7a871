package state

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
	"mcptt.example/gms/internal/storage/records"
)

// In these tests, format 1 has drafts, and the current format has notes instead.
var (
	drafts = NewTable[*wrapperspb.StringValue]("drafts")
	_      = NewMigrationStep("turn drafts into notes", func(ctx context.Context, db *DB) error {
		for key := range drafts.All(db.View()) {
			err := db.Update(ctx, func(tx *Tx) error {
				if draft := drafts.Get(tx.View, key); draft != nil {
					drafts.Delete(tx, key)
					notes.Put(tx, key, draft)
				}
				return nil
			})
			if err != nil {
				return err
			}
		}
		return nil
	})
)

const draftCount = 3

// format1Records are in key order.
func format1Records() (writes []kv.Write) {
	for i := range draftCount {
		writes = append(writes, kv.Write{Key: fmt.Sprint(drafts.prefix, i), Value: testutil.Must(proto.Marshal(wrapperspb.String("text")))})
	}
	encodedMeta := testutil.Must(proto.Marshal(&records.Meta{Format: 1, Identity: "old"}))
	return append(writes, kv.Write{Key: meta.prefix + metaKey, Value: encodedMeta})
}

func storedFormat(t *testing.T, s kv.Store) uint32 {
	m, _, err := readMeta(t.Context(), s)
	testutil.Check(t, err)
	return m.GetFormat()
}

func expectMigrated(t *testing.T, db *DB) {
	t.Helper()
	v := db.View()
	if notes.Len(v) != draftCount || drafts.Len(v) != 0 || migration.Len(v) != 0 || storedFormat(t, db.store) != Format {
		t.Errorf("there are %d notes, %d drafts and %d migrations", notes.Len(v), drafts.Len(v), migration.Len(v))
	}
}

func TestMigrationSurvivesACrashAfterAnyCommit(t *testing.T) {
	for allowed := range draftCount + 2 {
		s := newStore(t)
		testutil.Must(s.Commit(t.Context(), 0, format1Records()))
		commits := 0
		s.before = func() error {
			commits++
			if commits > allowed {
				return io.ErrClosedPipe
			}
			return nil
		}
		if _, err := Open(t.Context(), s); !errors.Is(err, io.ErrClosedPipe) {
			t.Fatalf("a crash after %d commits gave %v", allowed, err)
		}
		if format := storedFormat(t, s); (format == 1) != (allowed == 0) {
			t.Errorf("after %d commits, the format is %d", allowed, format)
		}

		s.before = nil
		db := mustOpen(t, s)
		expectMigrated(t, db)
		if db.MigratedFrom() != 1 || db.View().Identity() != "old" {
			t.Errorf("it came from format %d, and has the identity %q", db.MigratedFrom(), db.View().Identity())
		}
	}
}

func TestSharedStoreIsMigratedOnlyWhenAsked(t *testing.T) {
	address := etcdtest.Start(t)
	s := sharedStore(t, address)
	revision := testutil.Must(s.Commit(t.Context(), 0, format1Records()))
	_, err := Open(t.Context(), sharedStore(t, address))
	if !errors.Is(err, ErrNeedsMigration) || testutil.Must(s.Head(t.Context())) != revision {
		t.Fatalf("got %v", err)
	}

	testutil.Check(t, BeginMigration(t.Context(), s))
	expectMigrated(t, mustOpen(t, sharedStore(t, address)))

	revision = testutil.Must(s.Head(t.Context()))
	testutil.Check(t, BeginMigration(t.Context(), s))
	if testutil.Must(s.Head(t.Context())) != revision {
		t.Error("a store in the current format was written to")
	}
}

func TestBackupOfAnEarlierFormatIsMigratedInASharedStore(t *testing.T) {
	var backup bytes.Buffer
	w := newBackupWriter(&backup)
	for _, record := range format1Records() {
		testutil.Check(t, w.record(record.Key, record.Value))
	}
	testutil.Check(t, w.finish())
	s := sharedStore(t, etcdtest.Start(t))
	testutil.Check(t, Restore(t.Context(), strings.NewReader(backup.String()), s))
	expectMigrated(t, mustOpen(t, s))
}
