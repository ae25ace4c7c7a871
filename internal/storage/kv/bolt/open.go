package bolt

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"math/bits"
	"os"
	"path/filepath"
	"runtime"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
	"go.etcd.io/etcd/client/pkg/v3/fileutil"
	"golang.org/x/sync/errgroup"

	"mcptt.example/gms/internal/base/atomicfile"
	"mcptt.example/gms/internal/storage/kv"
)

// Without a timeout, bbolt waits for a locked file for ever.
const lockTimeout = time.Second

// Options adjust Open.
type Options struct {
	// NoSync skips fsync. It is for tests that never lose the page cache.
	NoSync bool
	// AcceptLossAfter opens a store that has lost commits, if it is the Kept of the LossError.
	// It names one loss, so that a setting that is left behind accepts no later one.
	AcceptLossAfter kv.Revision
	// Log may be nil.
	Log *slog.Logger
}

// LossError refuses a store that is whole up to some commit, but has lost later ones.
type LossError struct {
	Path, Cause string
	// Kept is the last commit that the files still have.
	Kept kv.Revision
}

func (e *LossError) Error() string {
	return fmt.Sprintf("%s has lost its latest changes and was left untouched: %s. Put back the files as they were when the server "+
		"stopped, or restore a backup into a new directory, or start with --accept-loss-after %d to go on without those changes",
		e.Path, e.Cause, e.Kept)
}

// Open opens the file at path, or creates it. It checks the whole file before it can write to it,
// so one that is locked, damaged or foreign is refused and left as it is.
func Open(path string, opts Options) (*Store, error) {
	if err := createIfNew(path, opts); err != nil {
		return nil, err
	}
	var s *Store
	err := verify(path)
	if err == nil {
		s, err = open(path, opts)
	}
	_, isLoss := errors.AsType[*LossError](err)
	_, isSystemError := errors.AsType[syscall.Errno](err)
	switch {
	case err == nil || isLoss:
		return s, err
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, fmt.Errorf("%s is in use by another process; stop it, or choose another --data directory", path)
	case isSystemError:
		return nil, fmt.Errorf("the operating system cannot open %s: %w", path, err)
	default:
		return nil, fmt.Errorf("%s is damaged and was left untouched (%w); restore a backup into a new directory", path, err)
	}
}

func createIfNew(path string, opts Options) error {
	// These are looked for first, since another process that starts now makes them after the file.
	var orphan string
	for _, name := range []string{path + ProgressSuffix, path + JournalSuffix} {
		if _, err := os.Lstat(name); err == nil {
			orphan = filepath.Base(name)
		}
	}
	if _, err := os.Stat(path); !errors.Is(err, fs.ErrNotExist) {
		return nil
	}
	if orphan != "" {
		return fmt.Errorf("%s is missing, but %s beside it shows that it had data; put it back, or restore a backup, "+
			"or choose another --data directory for a new, empty system", path, orphan)
	}
	err := Create(path, opts, func(*Store) error { return nil })
	if err != nil && !errors.Is(err, fs.ErrExist) {
		return fmt.Errorf("create %s: %w", path, err)
	}
	return nil
}

func open(path string, opts Options) (*Store, error) {
	db, err := openBolt(path, opts)
	if err != nil {
		return nil, err
	}
	s := &Store{db: db, saving: new(errgroup.Group), journal: journal{path: path + JournalSuffix, opts: opts, sync: opts.syncData}}
	if err := db.View(s.replay); err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return s, nil
}

// replay reads the journal, and checks that no acknowledged commit is missing.
func (s *Store) replay(tx *bbolt.Tx) error {
	path, opts := s.db.Path(), s.journal.opts
	log := cmp.Or(opts.Log, slog.New(slog.DiscardHandler))
	h, err := readHead(tx)
	if err != nil {
		return err
	}
	found, damage, err := s.journal.replay(h)
	if err != nil {
		return err
	}
	s.recent.Store(found)
	acknowledged, err := readProgress(path + ProgressSuffix)
	if err != nil {
		return err
	}
	if acknowledged > found.revision {
		damage = fmt.Sprintf("%s, so %d of %d commits are left",
			cmp.Or(damage, "it or its journal is damaged, or is an older copy"), found.revision, acknowledged)
	}
	switch {
	case damage == "" && acknowledged == 0 && h.salt != 0:
		log.Warn("the progress file is missing or damaged, so a loss of the journal's last entries could not have been noticed",
			"file", path+ProgressSuffix)
	case damage == "":
	case found.revision == 0:
		return errors.New(damage)
	case found.revision != opts.AcceptLossAfter:
		return &LossError{Path: path, Cause: damage, Kept: found.revision}
	default:
		log.Error("going on without lost changes, as --accept-loss-after asks; watchers must start again", "file", path, "cause", damage)
		s.loss = damage
	}
	return nil
}

func openBolt(path string, opts Options) (*bbolt.DB, error) {
	options := &bbolt.Options{Timeout: lockTimeout, NoSync: opts.NoSync, NoGrowSync: opts.NoSync, FreelistType: bbolt.FreelistMapType}
	db, err := mapFile(path, options)
	if err != nil {
		return nil, err
	}
	db.AllocSize = 1 << 20
	return db, nil
}

func mapFile(path string, options *bbolt.Options) (*bbolt.DB, error) {
	if bits.UintSize == 64 && runtime.GOOS != "windows" {
		// A writer that outgrows the mapping waits for every reader, a backup included.
		// Address space is free, except on Windows, where the file would grow to match.
		options.InitialMmapSize = 1 << (bits.UintSize/2 + 4) // 64 GiB
	}
	db, err := bbolt.Open(path, 0o600, options)
	if errors.Is(err, syscall.ENOMEM) { // Address space is limited, so the mapping must grow with the file.
		options.InitialMmapSize = 0
		return bbolt.Open(path, 0o600, options)
	}
	return db, err
}

func (o Options) syncData(file *os.File) error {
	if o.NoSync {
		return nil
	}
	return fileutil.Fdatasync(file)
}

func (o Options) syncDir(path string) error {
	if o.NoSync {
		return nil
	}
	return atomicfile.SyncDir(path)
}
