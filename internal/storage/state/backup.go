package state

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/kv"
)

// Backup writes every record of the store, as of one revision, to w. The copy goes through a
// temporary file, so that a slow w keeps no read of the store open.
func (db *DB) Backup(ctx context.Context, w io.Writer) error {
	spool, err := os.CreateTemp("", "gms-backup-*")
	if err != nil {
		return spoolError(err)
	}
	// It holds keys. Where an open file can be removed, not even a crash leaves it behind.
	if os.Remove(spool.Name()) != nil {
		defer os.Remove(spool.Name())
	}
	defer spool.Close()

	backup := newBackupWriter(spool)
	_, err = db.store.Scan(ctx, kv.Range{}, backup.record)
	if err == nil {
		err = backup.finish()
	}
	if err != nil {
		return spoolError(readError(err))
	}
	if _, err := spool.Seek(0, io.SeekStart); err != nil {
		return err
	}
	_, err = io.Copy(w, spool)
	return err
}

func spoolError(err error) error {
	if cause, ok := errors.AsType[*fs.PathError](err); ok {
		return apierror.New(codes.FailedPrecondition, reason.BackupSpoolFailed,
			"the server cannot write the backup to its temporary directory (%v); make room there, or start it with another TMPDIR",
			cause.Err)
	}
	return err
}

// VerifyBackup reads r to its end, and returns the number of records if it is a backup that Restore accepts.
func VerifyBackup(r io.Reader) (int, error) {
	count := 0
	var encodedMeta []byte
	err := readBackup(r, func(record kv.Write) error {
		count++
		if record.Key == meta.prefix+metaKey {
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
	_, err = decodeMeta(encodedMeta)
	return count, err
}

// VerifyAndRewind is VerifyBackup for a backup that will be read again.
func VerifyAndRewind(r io.ReadSeeker) error {
	if _, err := VerifyBackup(r); err != nil {
		return err
	}
	_, err := r.Seek(0, io.SeekStart)
	return err
}
