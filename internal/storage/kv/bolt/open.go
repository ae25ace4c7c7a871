package bolt

import (
	"bytes"
	"errors"
	"fmt"
	"io/fs"
	"math/bits"
	"os"
	"path/filepath"
	"runtime"
	"runtime/debug"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"
	"go.etcd.io/etcd/client/pkg/v3/fileutil"
	"golang.org/x/sync/errgroup"
)

// Without a timeout, bbolt waits for a locked file for ever.
const lockTimeout = time.Second

// Options adjust Open.
type Options struct {
	// NoSync skips fsync. It is for tests that never lose the page cache.
	NoSync bool
}

// Open opens the file at path, or creates it. It checks the whole file before it can write to it,
// so one that is locked, damaged or foreign is refused and left as it is.
func Open(path string, opts Options) (*Store, error) {
	if _, err := os.Stat(path); errors.Is(err, fs.ErrNotExist) {
		err := Create(path, opts, func(*Store) error { return nil })
		if err != nil && !errors.Is(err, fs.ErrExist) {
			return nil, fmt.Errorf("create %s: %w", path, err)
		}
	}
	var s *Store
	err := verify(path)
	if err == nil {
		s, err = open(path, opts)
	}
	switch {
	case err == nil:
		return s, nil
	case errors.Is(err, bolterrors.ErrTimeout):
		return nil, fmt.Errorf("%s is in use by another process; stop it, or choose another --data directory", path)
	case errors.Is(err, errNoJournal):
		return nil, fmt.Errorf(
			"%s was not closed, and its latest changes are in %s, which is missing; put that back, or restore a backup, "+
				"or make an empty file of that name to go on without them", path, filepath.Base(path)+JournalSuffix)
	case errors.Is(err, fs.ErrPermission):
		return nil, err
	default:
		return nil, fmt.Errorf("%s is damaged and was left untouched (%w); restore a backup into a new directory", path, err)
	}
}

// Create makes a store at path with the content that fill commits. The file appears whole or not
// at all, and never replaces another.
func Create(path string, opts Options, fill func(*Store) error) error {
	dir := filepath.Dir(path)
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	draft, err := os.CreateTemp(dir, filepath.Base(path)+".new-*")
	if err != nil {
		return err
	}
	defer os.Remove(draft.Name())
	if err := draft.Close(); err != nil {
		return err
	}
	db, err := openBolt(draft.Name(), opts)
	if err != nil {
		return err
	}
	s := &Store{db: db, saving: new(errgroup.Group)}
	s.recent.Store(&recent{})
	if err = db.Update(initialise); err == nil {
		err = fill(s)
	}
	if err := errors.Join(err, s.Close()); err != nil {
		return err
	}
	if err := os.Link(draft.Name(), path); err != nil {
		return err
	}
	return opts.syncDir(dir)
}

func (o Options) syncData(file *os.File) error {
	if o.NoSync {
		return nil
	}
	return fileutil.Fdatasync(file)
}

func (o Options) syncDir(path string) error {
	if o.NoSync || runtime.GOOS == "windows" { // Windows cannot sync a directory.
		return nil
	}
	dir, err := os.Open(path)
	if err != nil {
		return err
	}
	return errors.Join(dir.Sync(), dir.Close())
}

func initialise(tx *bbolt.Tx) error {
	for _, name := range [][]byte{recordsBucket, headBucket} {
		if _, err := tx.CreateBucket(name); err != nil {
			return err
		}
	}
	return head{}.write(tx)
}

func open(path string, opts Options) (*Store, error) {
	db, err := openBolt(path, opts)
	if err != nil {
		return nil, err
	}
	s := &Store{db: db, saving: new(errgroup.Group), journal: journal{path: path + JournalSuffix, opts: opts, sync: opts.syncData}}
	err = db.View(func(tx *bbolt.Tx) error {
		h, err := readHead(tx)
		if err != nil {
			return err
		}
		found, err := s.journal.replay(h)
		s.recent.Store(found)
		return err
	})
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return s, nil
}

func openBolt(path string, opts Options) (*bbolt.DB, error) {
	options := &bbolt.Options{Timeout: lockTimeout, NoSync: opts.NoSync, NoGrowSync: opts.NoSync, FreelistType: bbolt.FreelistMapType}
	if bits.UintSize == 64 && runtime.GOOS != "windows" {
		// A writer that outgrows the mapping waits for every reader, a backup included.
		// Address space is free, except on Windows, where the file would grow to match.
		options.InitialMmapSize = 1 << (bits.UintSize/2 + 4) // 64 GiB
	}
	db, err := bbolt.Open(path, 0o600, options)
	if err != nil {
		return nil, err
	}
	db.AllocSize = 1 << 20
	return db, nil
}

func verify(path string) (err error) {
	// On a bad page bbolt panics, or reads outside its mapping.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("unreadable page: %v", cause)
		}
	}()
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if info.Size() == 0 {
		return errors.New("it is empty")
	}
	db, err := bbolt.Open(path, 0o600, &bbolt.Options{Timeout: lockTimeout, ReadOnly: true})
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > info.Size() {
			return errors.New("it is cut short")
		}
		if err := verifyRecords(tx); err != nil {
			return err
		}
		var first error
		for problem := range tx.Check() {
			if first == nil {
				first = problem
			}
		}
		return first
	})
}

func verifyRecords(tx *bbolt.Tx) error {
	h, err := readHead(tx)
	if err != nil {
		return err
	}
	var count uint64
	var previous []byte
	err = tx.Bucket(recordsBucket).ForEach(func(key, sealed []byte) error {
		if bytes.Compare(previous, key) >= 0 {
			return errors.New("its records are out of order")
		}
		count, previous = count+1, key
		_, err := unseal(key, sealed)
		return err
	})
	if err == nil && count != h.count {
		return fmt.Errorf("it has %d of its %d records", count, h.count)
	}
	return err
}
