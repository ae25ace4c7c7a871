// Package state is the one write path. It keeps the store's tables in memory as immutable views,
// and commits each decision on condition that the store is still at the view that it was made from.
// Transactions are therefore serialisable, however many servers share the store.
package state

import (
	"context"
	"crypto/rand"
	"errors"
	"sync"
	"sync/atomic"

	"google.golang.org/protobuf/types/known/timestamppb"

	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/records"
)

const (
	metaName = "meta"
	metaKey  = "store"
)

var (
	meta = NewTable[*records.Meta](metaName)
	loss = NewTable[*records.Loss]("loss")
)

// DB is a store and its current view.
type DB struct {
	store   kv.Store
	view    atomic.Pointer[View]
	queue   chan *request
	closing chan struct{}
	closed  chan struct{}
	// cluster is nil with a store of our own.
	cluster *cluster

	clock        *clock
	run          string
	migratedFrom uint32

	observer atomic.Pointer[CommitObserver]
}

// Open loads a store, which it then owns. An empty one is given a format and an identity. One of an earlier format
// is migrated, unless it is shared: that needs BeginMigration first.
func Open(ctx context.Context, s kv.Store) (*DB, error) {
	db := &DB{
		store: s, run: rand.Text()[:8],
		queue: make(chan *request, maxWaiting), closing: make(chan struct{}), closed: make(chan struct{}),
	}
	if err := db.load(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	db.clock = newClock(systemClock(), clockReading.Get(db.View(), metaKey).GetTime())
	if shared, ok := s.(kv.Shared); ok {
		db.join(shared)
	}
	go db.write()
	err := db.Update(ctx, db.updateMeta)
	if err == nil {
		err = db.finishMigration(ctx)
	}
	if err != nil {
		return nil, errors.Join(err, db.Close())
	}
	return db, nil
}

// updateMeta is the first commit after a load, if there is anything to record.
func (db *DB) updateMeta(tx *Tx) error {
	m := meta.Get(tx.View, metaKey)
	salvaged, ok := db.store.(kv.Salvaged)
	switch {
	case m == nil:
		putMeta(tx, &records.Meta{Format: Format, Identity: newIdentity()})
	case ok && salvaged.Loss() != "":
		putMeta(tx, &records.Meta{Format: m.GetFormat(), Identity: newIdentity()})
		loss.Put(tx, metaKey, &records.Loss{Time: timestamppb.Now(), Cause: salvaged.Loss()})
	case isEarlierFormat(m):
		putMeta(tx, m)
	}
	return nil
}

func newIdentity() string { return rand.Text()[:12] }

// Loss returns the latest loss of commits that the operator accepted, or nil.
func (v *View) Loss() *records.Loss { return loss.Get(v, metaKey) }

// View returns the current state, which holds only what is durable.
func (db *DB) View() *View { return db.view.Load() }

// Identity names this store's history. A restore changes it, and so does a loss of commits.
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

func (u unusable) Unwrap() error { return u.error }

var errNoFormat = unusable{errors.New(
	`the store has data but no format record, as when a restore is under way or was interrupted; run "gms restore" to its end`)}

func (db *DB) load(ctx context.Context) error {
	// The format comes first: a later one may have records that this build would call damaged.
	m, _, err := readMeta(ctx, db.store)
	if err != nil {
		return err
	}
	if _, shared := db.store.(kv.Shared); shared && isEarlierFormat(m) {
		return unusable{ErrNeedsMigration}
	}
	tx := begin(emptyView())
	tx.isLoad = true
	revision, err := db.store.Scan(ctx, kv.Prefix(tablePrefix), func(key string, value []byte) error {
		return absorb(tx, kv.Write{Key: key, Value: value})
	})
	if err != nil {
		return err
	}
	tx.loadedAt = revision
	var builders sync.WaitGroup
	for _, start := range indexBuilders {
		start(tx, &builders)
	}
	builders.Wait()
	return db.adopt(tx.View, revision)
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
	case m != nil && checkFormat(m) != nil:
		return checkFormat(m)
	case known != "" && known != m.GetIdentity():
		return kv.ErrTampered
	}
	db.publish(v, revision)
	return nil
}

// publish never goes back: in a cluster, the writer and the follower both publish our own commits.
func (db *DB) publish(v *View, revision kv.Revision) {
	next := &View{
		trees: v.trees, loadedAt: v.loadedAt,
		revision: revision, replaced: make(chan struct{}), run: db.run,
	}
	for old := db.View(); old == nil || old.revision < revision; old = db.View() {
		if db.view.CompareAndSwap(old, next) {
			if old != nil {
				close(old.replaced)
			}
			return
		}
	}
}
