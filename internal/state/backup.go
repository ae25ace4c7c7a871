package state

import (
	"context"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/fault"
	"mcptt.example/gms/internal/records"
	"mcptt.example/gms/internal/store"
)

// Backup writes every record of the store, as of one revision, to w. The copy goes through a
// temporary file, so that a slow w keeps no read of the store open.
func (db *DB) Backup(ctx context.Context, w io.Writer) error {
	spool, err := os.CreateTemp("", "gms-backup-*")
	if err != nil {
		return spoolFault(err)
	}
	// It holds keys. Where an open file can be removed, not even a crash leaves it behind.
	if os.Remove(spool.Name()) != nil {
		defer os.Remove(spool.Name())
	}
	defer spool.Close()

	backup := newBackupWriter(spool)
	if _, err = db.store.Scan(ctx, store.Range{}, backup.record); err == nil {
		err = backup.finish()
	}
	if err != nil {
		return spoolFault(err)
	}
	if _, err := spool.Seek(0, io.SeekStart); err != nil {
		return err
	}
	_, err = io.Copy(w, spool)
	return err
}

func spoolFault(err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return fault.New(codes.FailedPrecondition, "BACKUP_SPOOL_FAILED",
			"the server cannot write the backup to its temporary directory (%v); make room there, or start it with another TMPDIR", cause.Err)
	}
	return err
}

// VerifyBackup reads r to its end, and returns the number of records if it is a backup that Restore accepts.
func VerifyBackup(r io.Reader) (int, error) {
	count := 0
	var encodedMeta []byte
	err := readBackup(r, func(record store.Write) error {
		if count++; record.Key == meta.prefix+metaKey {
			encodedMeta = record.Value
		}
		return nil
	})
	if err != nil {
		return 0, err
	}
	if encodedMeta == nil {
		return 0, backupDamaged("it has no format record")
	}
	return count, checkFormat(encodedMeta)
}

// Restore verifies a backup and then copies it into an empty store. The store gets an identity of
// its own, so that no cursor of the old history resumes in it.
func Restore(ctx context.Context, r io.ReadSeeker, s store.Store) error {
	if _, err := VerifyBackup(r); err != nil {
		return err
	}
	if _, err := r.Seek(0, io.SeekStart); err != nil {
		return err
	}
	into := filler{store: s}
	restored := &records.Meta{}
	err := readBackup(r, func(record store.Write) error {
		if record.Key == meta.prefix+metaKey {
			return proto.Unmarshal(record.Value, restored)
		}
		return into.add(ctx, record)
	})
	if err != nil {
		return err
	}
	// The format record goes last: Open refuses a store whose restore was interrupted.
	restored.Identity = newMeta().GetIdentity()
	value, err := proto.Marshal(restored)
	if err != nil {
		return err
	}
	if err := into.add(ctx, store.Write{Key: meta.prefix + metaKey, Value: value}); err != nil {
		return err
	}
	return into.flush(ctx)
}

// filler writes to an empty store, in commits that are as large as it allows.
type filler struct {
	store    store.Store
	revision store.Revision
	waiting  []store.Write
}

func (f *filler) add(ctx context.Context, record store.Write) error {
	if !store.Fits(append(f.waiting, record)) {
		if err := f.flush(ctx); err != nil {
			return err
		}
	}
	f.waiting = append(f.waiting, record)
	return nil
}

func (f *filler) flush(ctx context.Context) (err error) {
	f.revision, err = f.store.Commit(ctx, f.revision, f.waiting)
	f.waiting = nil
	if errors.Is(err, store.ErrConflict) {
		return fmt.Errorf("a backup can be restored only into an empty store that nothing else is using: %w", err)
	}
	return err
}
