// Package state is the one write path. It keeps the store's tables in memory as immutable views,
// and commits each decision on condition that the store is still at the view that it was made from.
// Transactions are therefore serialisable, however many servers share the store.
package state

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"strings"
	"sync/atomic"

	"mcptt.example/gms/internal/records"
	"mcptt.example/gms/internal/store"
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
	store   store.Store
	view    atomic.Pointer[View]
	queue   chan *request
	closing chan struct{}
	closed  chan struct{}

	observer atomic.Pointer[CommitObserver]
}

// Open loads a store, which it then owns. An empty one is given a format and an identity.
func Open(ctx context.Context, s store.Store) (*DB, error) {
	db := &DB{store: s, queue: make(chan *request, maxWaiting), closing: make(chan struct{}), closed: make(chan struct{})}
	if err := db.load(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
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
	return db.store.Close()
}

func (db *DB) load(ctx context.Context) error {
	// The format comes first: a later one may have records that this build would call damaged.
	found := false
	revision, err := db.store.Scan(ctx, store.Only(meta.prefix+metaKey), func(_ string, value []byte) error {
		found = true
		return checkFormat(value)
	})
	if err != nil {
		return err
	}
	if !found && revision != 0 {
		return errors.New("the store has data but no format record; restore a backup into a new one")
	}
	tx := begin(emptyView())
	revision, err = db.store.Scan(ctx, store.Prefix(tablePrefix), func(key string, value []byte) error {
		name, key, _ := strings.Cut(strings.TrimPrefix(key, tablePrefix), "/")
		if table := tables[name]; table != nil {
			return table.load(tx, key, value)
		}
		return nil
	})
	if err == nil {
		db.publish(tx.View, revision)
	}
	return err
}

func checkFormat(encodedMeta []byte) error {
	m, err := decode[*records.Meta](metaName, encodedMeta)
	if err == nil && m.GetFormat() != Format {
		return fmt.Errorf("the data is in format %d, and this gms reads format %d; run a newer gms", m.GetFormat(), Format)
	}
	return err
}

func (db *DB) publish(v *View, revision store.Revision) {
	next := &View{trees: v.trees, revision: revision, replaced: make(chan struct{})}
	if old := db.view.Swap(next); old != nil {
		close(old.replaced)
	}
}
