// Package bolt is the store on a local disk: a bbolt file, and a journal of the latest commits.
// A commit to bbolt syncs twice and rewrites a page for each key. One to the journal is one write and one sync.
package bolt

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"

	"go.etcd.io/bbolt"

	"mcptt.example/gms/internal/store"
)

// Store implements store.Store.
type Store struct {
	db     *bbolt.DB
	recent atomic.Pointer[recent]

	// mu lets one commit through at a time.
	mu      sync.Mutex
	journal journal
}

// recent is the latest revision, and the writes that lead to it from the last checkpoint. It never changes.
type recent struct {
	revision store.Revision
	writes   []store.Write
}

// Commit implements store.Store. What does not fit in the journal goes into a checkpoint.
func (s *Store) Commit(ctx context.Context, base store.Revision, writes []store.Write) (store.Revision, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	if !store.Fits(writes) {
		return 0, store.ErrTooLarge
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	r := s.recent.Load()
	if r.revision != base {
		return 0, store.ErrConflict
	}
	entry := encodeEntry(s.journal.salt, base+1, writes)
	if len(entry) > s.journal.room {
		if err := s.checkpoint(base+1, writes, s.journal.prepare()); err != nil {
			return 0, err
		}
		return base + 1, nil
	}
	if err := s.journal.append(entry); err != nil {
		return 0, err
	}
	_, writes, _ = decodeEntry(entry, s.journal.salt) // The caller keeps its own.
	s.recent.Store(&recent{base + 1, append(r.writes, writes...)})
	return base + 1, nil
}

// checkpoint moves the journal's writes, and some more, into the bbolt file. The journal then starts again, if asked.
func (s *Store) checkpoint(revision store.Revision, more []store.Write, useJournal bool) error {
	r, next := s.recent.Load(), head{revision: revision}
	if useJournal {
		next.salt = rand.Uint64() | 1
	}
	s.journal.room = 0 // After a failure, we cannot tell which salt is on the disk.
	err := s.db.Update(func(tx *bbolt.Tx) error {
		h, err := readHead(tx)
		if err != nil {
			return err
		}
		if h.revision > r.revision { // An earlier checkpoint took effect although it failed.
			s.recent.Store(&recent{revision: h.revision})
			return store.ErrConflict
		}
		if next.count, err = apply(tx, h.count, latest(slices.Concat(r.writes, more), store.Range{})); err != nil {
			return err
		}
		return next.write(tx)
	})
	if isFull(err) {
		return fmt.Errorf("%w: %w", store.ErrFull, err)
	}
	if err != nil {
		return err
	}
	s.recent.Store(&recent{revision: revision})
	if s.journal.salt = next.salt; useJournal {
		s.journal.room = journalBytes
	}
	return nil
}

// latest returns the last write to each key of a range, in the order of the range.
func latest(writes []store.Write, keys store.Range) (found []store.Write) {
	for _, w := range slices.Backward(writes) {
		if keys.Has(w.Key) {
			found = append(found, w)
		}
	}
	slices.SortStableFunc(found, func(a, b store.Write) int { return strings.Compare(a.Key, b.Key) })
	if found = slices.CompactFunc(found, func(a, b store.Write) bool { return a.Key == b.Key }); keys.Reverse {
		slices.Reverse(found)
	}
	return found
}

// isFull compares text, because bbolt does not wrap the error of a failed resize.
func isFull(err error) bool {
	for _, full := range []syscall.Errno{syscall.ENOSPC, syscall.EDQUOT, syscall.EFBIG} {
		if err != nil && strings.Contains(err.Error(), full.Error()) {
			return true
		}
	}
	return false
}

// Close implements store.Store. If we have written, it leaves all in the bbolt file. On a full disk it leaves the journal too.
func (s *Store) Close() (err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	if file := s.journal.file; file != nil {
		s.journal.file = nil
		if err = errors.Join(file.Close(), s.checkpoint(s.recent.Load().revision, nil, false)); err == nil {
			err = os.Remove(s.journal.path)
		} else if errors.Is(err, store.ErrFull) {
			err = nil
		}
	}
	s.journal.path = "" // It may be another process's from here on.
	return errors.Join(err, s.db.Close())
}
