package bolt

import (
	"encoding/binary"
	"errors"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"sync/atomic"
	"time"

	"mcptt.example/gms/internal/storage/kv"
)

// ProgressSuffix names a progress file, after the name of its data file.
const ProgressSuffix = "-progress"

// progressSyncDelay keeps the progress file's sync out of the commit, and within a second of it.
const progressSyncDelay = 500 * time.Millisecond

var progressKey = []byte("progress")

// progress is a file with the revision of the latest commit, sealed like a record. A journal whose end is lost looks
// like one that was never written so far, and only this second record tells them apart.
// It is written after each commit is durable, so it may be behind the store, but never ahead.
type progress struct {
	file    *os.File
	noSync  bool
	syncDue atomic.Bool
}

func openProgress(path string, opts Options) (*progress, error) {
	file, err := os.OpenFile(path, os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return nil, err
	}
	return &progress{file: file, noSync: opts.NoSync}, nil
}

// record ignores failures: the commit is durable, and the next one writes the file again.
func (p *progress) record(revision kv.Revision) {
	_, _ = p.file.WriteAt(seal(progressKey, binary.BigEndian.AppendUint64(nil, uint64(revision))), 0)
	if p.noSync || p.syncDue.Swap(true) {
		return
	}
	time.AfterFunc(progressSyncDelay, func() {
		p.syncDue.Store(false)
		_ = p.file.Sync()
	})
}

// readProgress returns 0 if the file is missing or damaged.
func readProgress(path string) (kv.Revision, error) {
	file, err := os.Open(path)
	if errors.Is(err, fs.ErrNotExist) {
		return 0, nil
	}
	if err != nil {
		return 0, err
	}
	defer file.Close()
	sealed, err := io.ReadAll(io.LimitReader(file, 8+crc32.Size))
	if err != nil {
		return 0, err
	}
	if value, damage := unseal(progressKey, sealed); damage == nil && len(value) == 8 {
		return kv.Revision(binary.BigEndian.Uint64(value)), nil
	}
	return 0, nil
}

func removeIfPresent(path string) error {
	if err := os.Remove(path); !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return nil
}
