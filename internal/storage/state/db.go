// Package state is the one write path. It keeps the store's tables in memory as immutable views,
// and commits each decision on condition that the store is still at the view that it was made from.
// Transactions are therefore serialisable, however many servers share the store.
package state

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"sync/atomic"

	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/records"
)

// Format is the version of the stored data that this build reads and writes.
const Format = 1

const (
	metaName = "meta"
	metaKey  = "store"
)

var meta = NewTable[*records.Meta](metaName)

// DB is a store and its current view.
type DB struct {
	store   kv.Store
	view    atomic.Pointer[View]
	queue   chan *request
	closing chan struct{}
	closed  chan struct{}
	// cluster is nil with a store of our own.
	cluster *cluster

	observer atomic.Pointer[CommitObserver]
}

// Open loads a store, which it then owns. An empty one is given a format and an identity.
func Open(ctx context.Context, s kv.Store) (*DB, error) {
	db := &DB{store: s, queue: make(chan *request, maxWaiting), closing: make(chan struct{}), closed: make(chan struct{})}
	if err := db.load(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	if shared, ok := s.(kv.Shared); ok {
		db.join(shared)
	}
	go db.write()
	err := db.Update(ctx, func(tx *Tx) error {
		if meta.Get(tx.View, metaKey) == nil {
			meta.Put(tx, metaKey, newMeta())
		}
		return nil
	})
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

func newMeta() *records.Meta { return &records.Meta{Format: Format, Identity: rand.Text()[:12]} }

// View returns the current state, which holds only what is durable.
func (db *DB) View() *View { return db.view.Load() }

// Identity names this store's history. A restore changes it.
func (v *View) Identity() string { return meta.Get(v, metaKey).GetIdentity() }

// Close finishes the commit in progress and closes the store.
func (db *DB) Close() error {
	close(db.closing)
	<-db.closed
	if db.cluster != nil {
		db.cluster.stop()
	}
	return db.store.Close()
}

// unusable marks stored data that would fail again if it were read again.
type unusable struct{ error }

var errNoFormat = unusable{errors.New(
	`the store has data but no format record, as when a restore is under way or was interrupted; run "gms restore" to its end`)}

func (db *DB) load(ctx context.Context) error {
	// The format comes first: a later one may have records that this build would call damaged.
	_, err := db.store.Scan(ctx, kv.Only(meta.prefix+metaKey), func(_ string, value []byte) error { return checkFormat(value) })
	if err != nil {
		return err
	}
	tx := beginLoad()
	revision, err := db.store.Scan(ctx, kv.Prefix(tablePrefix), func(key string, value []byte) error {
		return absorb(tx, kv.Write{Key: key, Value: value})
	})
	if err != nil {
		return err
	}
	return db.adopt(tx.endLoad(), revision)
}

// adopt publishes a view that was read from the store, if it continues the current one.
func (db *DB) adopt(v *View, revision kv.Revision) error {
	var known string
	if current := db.View(); current != nil {
		known = current.Identity()
	}
	switch m := meta.Get(v, metaKey); {
	case m == nil && revision != 0:
		return errNoFormat
	case m != nil && m.GetFormat() != Format:
		return errFormat(m)
	case known != "" && known != m.GetIdentity():
		return kv.ErrTampered
	}
	db.publish(v, revision)
	return nil
}

func checkFormat(encodedMeta []byte) error {
	m, err := decode[*records.Meta](metaName, encodedMeta)
	if err == nil && m.GetFormat() != Format {
		return errFormat(m)
	}
	return err
}

func errFormat(m *records.Meta) error {
	return unusable{fmt.Errorf("the data is in format %d, and this gms reads format %d; run a newer gms", m.GetFormat(), Format)}
}

// publish never goes back: in a cluster, the writer and the follower both publish our own commits.
func (db *DB) publish(v *View, revision kv.Revision) {
	next := &View{trees: v.trees, postings: v.postings, revision: revision, replaced: make(chan struct{})}
	for old := db.View(); old == nil || old.revision < revision; old = db.View() {
		if db.view.CompareAndSwap(old, next) {
			if old != nil {
				close(old.replaced)
			}
			return
		}
	}
}
