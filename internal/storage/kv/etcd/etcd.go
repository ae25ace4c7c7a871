// Package etcd is the store that the servers of a cluster share.
//
// Under its prefix it keeps:
//
//	head          rewritten by every commit, with a random name; its mod revision is the store's revision
//	records/KEY   the keys of the store
//	queue/WRITER  a ticket for each writer that waits for the write lock, or holds it, with the time that it needs
package etcd

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"mcptt.example/gms/internal/storage/kv"
)

// Store implements kv.Shared.
type Store struct {
	*members
	prefix, head, records, queue string
	// ticket is this writer's key in the queue.
	ticket string
	// nextHold is how long it will ask to hold the write lock.
	nextHold time.Duration
	// queueMoved has a token when Follow has seen a writer leave the queue.
	queueMoved chan struct{}
}

var _ kv.Shared = (*Store)(nil)

// Open returns the store under a prefix, once a member of etcd has let us read it.
func Open(ctx context.Context, config Config, prefix string) (*Store, error) {
	s := &Store{
		members: newMembers(config),
		prefix:  prefix, head: prefix + "head", records: prefix + "records/", queue: prefix + "queue/",
		ticket: prefix + "queue/" + rand.Text(), nextHold: shortestHold, queueMoved: make(chan struct{}, 1),
	}
	if _, err := s.Head(ctx); err != nil {
		return nil, errors.Join(err, s.Close())
	}
	return s, nil
}

// Head implements kv.Shared.
func (s *Store) Head(ctx context.Context) (kv.Revision, error) {
	found, err := s.readHead(ctx, 0)
	if err != nil {
		return 0, err
	}
	return revisionOf(found), nil
}

// readHead reads the head as it was at one of etcd's revisions or, for 0, as it is.
func (s *Store) readHead(ctx context.Context, at int64) (found *clientv3.GetResponse, err error) {
	err = s.call(ctx, readTimeout, func(ctx context.Context, c *clientv3.Client) (err error) {
		found, err = c.Get(ctx, s.head, clientv3.WithRev(at))
		return err
	})
	return found, err
}

func revisionOf(head *clientv3.GetResponse) kv.Revision {
	if len(head.Kvs) == 0 {
		return 0
	}
	return kv.Revision(head.Kvs[0].ModRevision)
}

// transact runs operations that are safe to repeat, at one revision.
func (s *Store) transact(ctx context.Context, timeout time.Duration, operations ...clientv3.Op) (answer *clientv3.TxnResponse, err error) {
	err = s.call(ctx, timeout, func(ctx context.Context, c *clientv3.Client) (err error) {
		answer, err = c.Txn(ctx).Then(operations...).Commit()
		return err
	})
	return answer, err
}

// rangeOf returns the answer to the i-th operation of a transaction, which is a Get.
func rangeOf(answer *clientv3.TxnResponse, i int) *clientv3.GetResponse {
	return (*clientv3.GetResponse)(answer.Responses[i].GetResponseRange())
}

// Commit implements kv.Store.
func (s *Store) Commit(ctx context.Context, base kv.Revision, writes []kv.Write) (kv.Revision, error) {
	nobodyWaits := clientv3.Compare(clientv3.CreateRevision(s.queue), "=", 0).WithPrefix()
	return s.commit(ctx, base, writes, []clientv3.Cmp{nobodyWaits})
}

// commit sends its transaction again when an answer is lost. The condition on the head lets at most one
// copy apply, and the name in the head tells afterwards whether one did.
func (s *Store) commit(
	ctx context.Context, base kv.Revision, writes []kv.Write, ifFirstTry []clientv3.Cmp, also ...clientv3.Op,
) (kv.Revision, error) {
	if !kv.Fits(writes) {
		return 0, kv.ErrTooLarge
	}
	name := rand.Text()
	operations := append([]clientv3.Op{clientv3.OpPut(s.head, name)}, also...)
	for _, w := range writes {
		if w.Delete {
			operations = append(operations, clientv3.OpDelete(s.records+w.Key))
		} else {
			operations = append(operations, clientv3.OpPut(s.records+w.Key, string(w.Value)))
		}
	}
	atBase := clientv3.Compare(clientv3.ModRevision(s.head), "=", int64(base))
	var answer *clientv3.TxnResponse
	copies := 0
	err := s.call(ctx, writeTimeout, func(ctx context.Context, c *clientv3.Client) (err error) {
		conditions := []clientv3.Cmp{atBase}
		// A repeat may fail only because the head has moved. Otherwise an earlier copy could still apply.
		copies++
		if copies == 1 {
			conditions = append(conditions, ifFirstTry...)
		}
		answer, err = c.Txn(ctx).If(conditions...).Then(operations...).Commit()
		return err
	})
	switch {
	case err == nil && answer.Succeeded:
		return kv.Revision(answer.Header.Revision), nil
	case err == nil && copies == 1:
		return 0, kv.ErrConflict
	case err == nil:
		return s.findCommit(ctx, base, name, kv.ErrConflict)
	case errors.Is(err, rpctypes.ErrNoSpace) && copies == 1:
		// etcd applies the transaction that takes it over its quota, and reports the error all the same.
		return s.findCommit(ctx, base, name, fmt.Errorf("%w: %w", kv.ErrFull, err))
	}
	return 0, err
}

// findCommit walks back through the heads since base, to the one that has the name.
func (s *Store) findCommit(ctx context.Context, base kv.Revision, name string, ifAbsent error) (kv.Revision, error) {
	ctx, cancel := context.WithTimeout(ctx, callLimit)
	defer cancel()
	for at := int64(0); ; {
		head, err := s.readHead(ctx, at)
		if err != nil {
			return 0, err
		}
		revision := revisionOf(head)
		switch {
		case revision <= base:
			return 0, ifAbsent
		case string(head.Kvs[0].Value) == name:
			return revision, nil
		}
		at = int64(revision) - 1
	}
}
