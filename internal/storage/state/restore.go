package state

import (
	"context"
	"errors"
	"fmt"
	"io"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/records"
)

// restoringKey is in a store from the first commit of a restore to the last. It tells what an
// interrupted restore has left, which may be discarded, from data that may not.
const restoringKey = "restoring"

// ErrNotEmpty refuses a restore.
var ErrNotEmpty = errors.New("a backup can be restored only into an empty store that nothing else is using")

// Restore verifies a backup and then copies it into an empty store, or over an unfinished restore.
// The store gets an identity of its own, so that no cursor of the old history resumes in it.
// The first Open migrates a backup of an earlier format, also on a shared store, since no other server uses that yet.
func Restore(ctx context.Context, r io.ReadSeeker, s kv.Store) error {
	if err := VerifyAndRewind(r); err != nil {
		return err
	}
	into := filler{store: s}
	if err := into.claim(ctx); err != nil {
		return err
	}
	restored := &records.Meta{}
	err := readBackup(r, func(record kv.Write) error {
		switch record.Key {
		case meta.prefix + metaKey:
			return proto.Unmarshal(record.Value, restored)
		case clockReading.prefix + metaKey: // The age of a backup is not a jump of the clock.
			return nil
		}
		return into.add(ctx, record)
	})
	if err != nil {
		return err
	}
	// The format record goes last: Open refuses a store whose restore was interrupted.
	restored.Identity, restored.RestoreTime = newIdentity(), timestamppb.Now()
	last, err := metaWrites(restored)
	if err != nil {
		return err
	}
	if err := into.add(ctx, append(last, kv.Write{Key: restoringKey, Delete: true})...); err != nil {
		return err
	}
	return into.flush(ctx)
}

// RestoreTime returns when the store was restored from a backup, or nil once that has been cleared.
func (v *View) RestoreTime() *timestamppb.Timestamp { return meta.Get(v, metaKey).GetRestoreTime() }

// ClearRestoreTime marks a restore as dealt with.
func (tx *Tx) ClearRestoreTime() {
	m := proto.CloneOf(meta.Get(tx.View, metaKey))
	m.RestoreTime = nil
	meta.Put(tx, metaKey, m)
}

// filler writes to an empty store, in commits that are as large as it allows.
type filler struct {
	store    kv.Store
	revision kv.Revision
	waiting  []kv.Write
}

// claim marks the store as being restored, and empties it of an earlier attempt. If that
// is still running, its next commit fails.
func (f *filler) claim(ctx context.Context) error {
	unfinished := false
	revision, err := f.store.Scan(ctx, kv.Only(restoringKey), func(string, []byte) error {
		unfinished = true
		return nil
	})
	if err != nil {
		return err
	}
	f.waiting = []kv.Write{{Key: restoringKey}}
	if !unfinished {
		return nil // The first commit fails unless the store is at revision 0.
	}
	f.revision = revision
	_, err = f.store.Scan(ctx, kv.Range{}, func(key string, _ []byte) error {
		if key == restoringKey {
			return nil
		}
		return f.add(ctx, kv.Write{Key: key, Delete: true})
	})
	return err
}

// add puts its writes in one commit.
func (f *filler) add(ctx context.Context, writes ...kv.Write) error {
	if !kv.Fits(append(f.waiting, writes...)) {
		if err := f.flush(ctx); err != nil {
			return err
		}
	}
	f.waiting = append(f.waiting, writes...)
	return nil
}

func (f *filler) flush(ctx context.Context) (err error) {
	f.revision, err = f.store.Commit(ctx, f.revision, lastOfEachKey(f.waiting))
	f.waiting = nil
	if errors.Is(err, kv.ErrConflict) {
		return fmt.Errorf("%w: %w", ErrNotEmpty, err)
	}
	return err
}
