package bolt

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"

	"go.etcd.io/bbolt"
	"go.etcd.io/etcd/client/pkg/v3/fileutil"
	"golang.org/x/sync/errgroup"
)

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
	err = db.Update(initialise)
	if err == nil {
		err = fill(s)
	}
	s.repeatMetaPage()
	if err := errors.Join(err, s.Close()); err != nil {
		return err
	}
	if err := install(draft.Name(), path); err != nil {
		return err
	}
	return opts.syncDir(dir)
}

func initialise(tx *bbolt.Tx) error {
	for _, name := range [][]byte{recordsBucket, headBucket} {
		if _, err := tx.CreateBucket(name); err != nil {
			return err
		}
	}
	return head{}.write(tx)
}

// install renames a draft to path, unless a file is there. A hard link would do that in one step, but some file
// systems have none.
func install(draft, path string) error {
	lock, err := fileutil.LockFile(path+".lock", os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return err
	}
	defer os.Remove(lock.Name()) // Whoever locks the name later finds path there.
	defer lock.Close()
	if _, err := os.Lstat(path); err == nil {
		return &fs.PathError{Op: "create", Path: path, Err: fs.ErrExist}
	}
	if err := removeIfPresent(path + ProgressSuffix); err != nil { // It is that of a file which has been moved away.
		return err
	}
	return os.Rename(draft, path)
}
