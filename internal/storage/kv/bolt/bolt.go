// Package bolt is the store on a local disk: a bbolt file, a journal of the latest commits, and a progress file.
// A commit to bbolt syncs twice and rewrites a page for each key. One to the journal is one write and one sync.
package bolt

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"go.etcd.io/bbolt"
	"golang.org/x/sync/errgroup"

	"mcptt.example/gms/internal/storage/kv"
)

// Store implements kv.Store.
type Store struct {
	db     *bbolt.DB
	recent atomic.Pointer[recent]

	// mu lets one commit through at a time.
	mu      sync.Mutex
	journal journal
	// saving is the checkpoint of the journal's other half.
	saving *errgroup.Group
	// loss describes damage that the operator has accepted, until the first commit.
	loss string
}

var _ kv.Salvaged = (*Store)(nil)

// Commit implements kv.Store.
func (s *Store) Commit(ctx context.Context, base kv.Revision, writes []kv.Write) (kv.Revision, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	if !kv.Fits(writes) {
		return 0, kv.ErrTooLarge
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.recent.Load().revision != base {
		return 0, kv.ErrConflict
	}
	var err error
	entry := encodeEntry(s.journal.salt, base+1, writes)
	switch {
	case s.loss != "":
		err = s.commitLoss(base+1, writes)
	case s.makeRoom(len(entry)):
		err = s.appendToJournal(entry)
	default:
		err = s.writeThrough(base+1, writes, s.journal.prepare())
	}
	if err != nil {
		return 0, err
	}
	if s.journal.progress != nil {
		s.journal.progress.record(base + 1)
	}
	return base + 1, nil
}

// Loss implements kv.Salvaged.
func (s *Store) Loss() string {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.loss
}

// commitLoss leaves the damaged files alone until the commit is durable, so that a crash cannot hide the loss.
func (s *Store) commitLoss(revision kv.Revision, writes []kv.Write) error {
	if err := s.writeThrough(revision, writes, false); err != nil {
		return err
	}
	s.loss = ""
	return removeIfPresent(s.journal.progressPath())
}

// makeRoom reports whether the journal can take an entry. When one half is full, it is saved while the other fills.
func (s *Store) makeRoom(size int) bool {
	switch {
	case s.journal.salt == 0 || size > halfBytes:
		return false
	case size <= s.journal.room:
		return true
	case s.saving.Wait() != nil:
		return false
	}
	r := s.recent.Load()
	s.recent.Store(&recent{revision: r.revision, older: r.newer})
	next := head{revision: r.revision, salt: s.journal.salt}
	s.saving.Go(func() error { return s.checkpoint(next, next.revision, r.newer.Values()) })
	s.journal.switchHalves()
	return true
}

func (s *Store) appendToJournal(entry []byte) error {
	revision, writes, _ := decodeEntry(entry, s.journal.salt) // The caller keeps its own.
	err := s.journal.append(entry)
	if err == nil {
		s.recent.Store(s.recent.Load().with(revision, writes))
	}
	return err
}

// writeThrough puts the recent writes, and some more, into the bbolt file. The journal then starts afresh, if asked.
func (s *Store) writeThrough(revision kv.Revision, more []kv.Write, useJournal bool) error {
	_ = s.saving.Wait() // If it has failed, this makes up for it.
	s.saving = new(errgroup.Group)
	r, next := s.recent.Load(), head{revision: revision}
	if useJournal {
		next.salt = rand.Uint64() | 1
	}
	s.journal.start(0) // After a failure, we cannot tell which salt is on the disk.
	err := s.checkpoint(next, r.revision, r.with(revision, more).in(kv.Range{}))
	if err == nil {
		s.recent.Store(&recent{revision: revision})
		s.journal.start(next.salt)
	}
	return err
}

// checkpoint brings the bbolt file to a head, provided that it is not past base. The writes are in key order.
func (s *Store) checkpoint(next head, base kv.Revision, writes []kv.Write) error {
	err := s.db.Update(func(tx *bbolt.Tx) error {
		h, err := readHead(tx)
		if err != nil {
			return err
		}
		if h.revision > base { // A writeThrough took effect although it failed.
			s.recent.Store(&recent{revision: h.revision})
			return kv.ErrConflict
		}
		next.count, err = apply(tx, h.count, writes)
		if err != nil {
			return err
		}
		unmap(tx)
		return next.write(tx)
	})
	if err == nil && s.journal.path != "" { // Create does it once, at the end.
		s.repeatMetaPage()
	}
	return nameIfFull(err)
}

// repeatMetaPage makes both of bbolt's meta pages name the latest checkpoint, with an empty transaction.
// If one is damaged, bbolt silently uses the other, which would otherwise name the checkpoint before.
func (s *Store) repeatMetaPage() {
	_ = s.db.Update(func(*bbolt.Tx) error { return nil }) // The checkpoint is durable without it.
}

// nameIfFull compares text, because bbolt does not wrap the error of a failed resize.
func nameIfFull(err error) error {
	for _, full := range []syscall.Errno{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG} {
		if err != nil && strings.Contains(err.Error(), full.Error()) {
			return fmt.Errorf("%w: %w", kv.ErrFull, err)
		}
	}
	return err
}

// Close implements kv.Store. If we have written, it leaves all in the bbolt file. On a full disk the other files stay too.
func (s *Store) Close() (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if progress := s.journal.progress; progress != nil {
		s.journal.progress = nil
		err = progress.file.Close()
	}
	if file := s.journal.file; file != nil {
		s.journal.file = nil
		err = errors.Join(err, file.Close(), s.writeThrough(s.recent.Load().revision, nil, false))
		if err == nil {
			err = errors.Join(removeIfPresent(s.journal.path), removeIfPresent(s.journal.progressPath()))
		} else if errors.Is(err, kv.ErrFull) {
			err = nil
		}
	}
	s.journal.path = "" // It may be another process's from here on.
	return errors.Join(err, s.db.Close())
}
