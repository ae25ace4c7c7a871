package state

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/wrapperspb"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/records"
)

func emptyStore(t testing.TB) kv.Store {
	t.Helper()
	s, err := bolt.Open(filepath.Join(t.TempDir(), "gms.db"), bolt.Options{NoSync: true})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { s.Close() })
	return s
}

// dbWithNotes has count notes of size bytes in a table, and as many in an archive.
func dbWithNotes(t testing.TB, count, size int) *DB {
	t.Helper()
	db, err := Open(t.Context(), emptyStore(t))
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { db.Close() })
	for i := range count {
		writeNote(t, db, fmt.Sprint(i), strings.Repeat("x", size))
	}
	return db
}

func writeNote(t testing.TB, db *DB, key, text string) {
	t.Helper()
	err := db.Update(t.Context(), func(tx *Tx) error {
		notes.Put(tx, key, wrapperspb.String(text))
		oldNotes.Put(tx, key, wrapperspb.String(text))
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
}

func backupOf(t testing.TB, db *DB) []byte {
	t.Helper()
	var backup bytes.Buffer
	if err := db.Backup(t.Context(), &backup); err != nil {
		t.Fatal(err)
	}
	return backup.Bytes()
}

func recordsBesideMeta(t *testing.T, s kv.Store) map[string]string {
	t.Helper()
	all := map[string]string{}
	_, err := s.Scan(t.Context(), kv.Range{}, func(key string, value []byte) error {
		all[key] = string(value)
		return nil
	})
	if err != nil {
		t.Fatal(err)
	}
	delete(all, meta.prefix+metaKey)
	return all
}

func framed(t testing.TB, writes ...kv.Write) []byte {
	t.Helper()
	var backup bytes.Buffer
	w := newBackupWriter(&backup)
	for _, record := range writes {
		if err := w.record(record.Key, record.Value); err != nil {
			t.Fatal(err)
		}
	}
	if err := w.finish(); err != nil {
		t.Fatal(err)
	}
	return backup.Bytes()
}

func TestRestoreKeepsEveryRecordUnderANewIdentity(t *testing.T) {
	for name, shape := range map[string]struct{ count, size int }{
		"no records":                   {0, 0},
		"more records than one commit": {kv.MaxWrites + 1, 0},
		"more bytes than one commit":   {3, kv.MaxBytes / 3},
	} {
		t.Run(name, func(t *testing.T) {
			db, target := dbWithNotes(t, shape.count, shape.size), emptyStore(t)
			if err := Restore(t.Context(), bytes.NewReader(backupOf(t, db)), target); err != nil {
				t.Fatal(err)
			}
			got := recordsBesideMeta(t, target)
			if len(got) != 2*shape.count || !maps.Equal(got, recordsBesideMeta(t, db.store)) {
				t.Errorf("the %d restored records differ from the %d written", len(got), 2*shape.count)
			}
			restored, err := Open(t.Context(), target)
			if err != nil {
				t.Fatal(err)
			}
			defer restored.Close()
			if identity := restored.View().Identity(); identity == "" || identity == db.View().Identity() {
				t.Errorf("identity after the restore = %q, want a new one", identity)
			}
		})
	}
}

func TestEveryCutAndEveryChangedByteIsRefused(t *testing.T) {
	backup, target := backupOf(t, dbWithNotes(t, 2, 5)), emptyStore(t)
	for i := range backup {
		changed := slices.Clone(backup)
		changed[i] ^= 1
		for how, bad := range map[string][]byte{"cut": backup[:i], "changed": changed} {
			if Restore(t.Context(), bytes.NewReader(bad), target) == nil {
				t.Fatalf("a backup that is %s at byte %d was restored", how, i)
			}
		}
	}
	// Only a store that is still empty accepts this.
	if err := Restore(t.Context(), bytes.NewReader(backup), target); err != nil {
		t.Fatal(err)
	}
}

func TestRefusalsNameTheirCause(t *testing.T) {
	good := backupOf(t, dbWithNotes(t, 1, 5))
	laterFraming := slices.Clone(good)
	laterFraming[len(backupMagic)+3]++
	laterMeta, err := proto.Marshal(&records.Meta{Format: Format + 1})
	if err != nil {
		t.Fatal(err)
	}
	for want, backup := range map[string][]byte{
		"not a backup":     []byte("id,name\n"),
		"cut short":        good[:len(good)-1],
		"checksum":         bytes.Replace(good, []byte("xxxxx"), []byte("yyyyy"), 1),
		"follows its end":  slices.Concat(good, good),
		"version 2":        laterFraming,
		"run a newer gms":  framed(t, kv.Write{Key: meta.prefix + metaKey, Value: laterMeta}),
		"no format record": framed(t, kv.Write{Key: "a"}),
		"impossible key":   framed(t, kv.Write{Key: "a"}, kv.Write{Key: "a"}),
		"impossible len":   framed(t, kv.Write{Key: "a", Value: make([]byte, kv.MaxBytes)}),
	} {
		if _, err := VerifyBackup(bytes.NewReader(backup)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want an error with %q", err, want)
		}
	}
}

func TestRestoreRefusesAStoreInUse(t *testing.T) {
	occupied := dbWithNotes(t, 1, 1)
	before := recordsBesideMeta(t, occupied.store)
	err := Restore(t.Context(), bytes.NewReader(backupOf(t, dbWithNotes(t, 2, 2))), occupied.store)
	if !errors.Is(err, kv.ErrConflict) || !maps.Equal(before, recordsBesideMeta(t, occupied.store)) {
		t.Errorf("got %v, want a conflict and no change", err)
	}
}

func TestInterruptedRestoreDoesNotOpen(t *testing.T) {
	backup := backupOf(t, dbWithNotes(t, kv.MaxWrites, 1))
	commits := 0
	target := &spied{Store: emptyStore(t), before: func() error {
		commits++
		if commits == 3 {
			return kv.ErrFull
		}
		return nil
	}}
	if err := Restore(t.Context(), bytes.NewReader(backup), target); !errors.Is(err, kv.ErrFull) {
		t.Fatalf("got %v, want the failure of the last commit", err)
	}
	if db, err := Open(t.Context(), target); err == nil {
		db.Close()
		t.Error("half a restore was opened")
	}
}

func TestStalledDownloadHoldsNothingOpen(t *testing.T) {
	db, spoolDir := dbWithNotes(t, 20, 10<<10), t.TempDir()
	t.Setenv("TMPDIR", spoolDir)
	download, upload := io.Pipe()
	go func() { upload.CloseWithError(db.Backup(t.Context(), upload)) }()
	first := make([]byte, 1)
	if _, err := download.Read(first); err != nil {
		t.Fatal(err)
	}

	writeNote(t, db, "later", "not in the backup")
	// bbolt closes only when every read of it has ended.
	if err := db.store.Close(); err != nil {
		t.Fatal(err)
	}

	count, err := VerifyBackup(io.MultiReader(bytes.NewReader(first), download))
	if want := 2*20 + 1; count != want || err != nil {
		t.Errorf("got %d records and %v, want %d", count, err, want)
	}
	if left, err := os.ReadDir(spoolDir); len(left) > 0 || err != nil {
		t.Errorf("left behind: %v, %v", left, err)
	}
}

func TestBackupWithoutATemporaryDirectory(t *testing.T) {
	db := dbWithNotes(t, 0, 0)
	t.Setenv("TMPDIR", filepath.Join(t.TempDir(), "missing"))
	if err := db.Backup(t.Context(), io.Discard); apierror.Reason(err) != "BACKUP_SPOOL_FAILED" {
		t.Errorf("got %v, want BACKUP_SPOOL_FAILED", err)
	}
}

// Whatever is accepted is exactly what the writer makes of the same records.
func FuzzReadBackup(f *testing.F) {
	f.Add(backupOf(f, dbWithNotes(f, 2, 3)))
	f.Add(framed(f))
	f.Add([]byte(backupMagic + "\x00\x00\x00\x01\xff\xff\xff\xff\xff\xff\xff\xff"))
	f.Fuzz(func(t *testing.T, backup []byte) {
		var read []kv.Write
		err := readBackup(bytes.NewReader(backup), func(record kv.Write) error {
			read = append(read, record)
			return nil
		})
		if err == nil && !bytes.Equal(framed(t, read...), backup) {
			t.Errorf("accepted %q", backup)
		}
	})
}
