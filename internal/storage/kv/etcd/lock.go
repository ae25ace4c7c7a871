package etcd

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"mcptt.example/gms/internal/storage/kv"
)

// A ticket says how long its writer may hold the write lock before the others assume that it has died. A lease
// would do the same, but etcd grants none this short.
const (
	shortestHold = 500 * time.Millisecond
	longestHold  = 4 * time.Second
)

func clampHold(wanted time.Duration) time.Duration {
	return min(max(wanted, shortestHold), longestHold)
}

// LockWrites implements kv.Shared. It is for one caller at a time, and relies on Follow to wake it early.
func (s *Store) LockWrites(ctx context.Context) (kv.WriteLock, error) {
	ctx, cancel := context.WithTimeout(ctx, callLimit)
	defer cancel()
	look := []clientv3.Op{
		clientv3.OpGet(s.head),
		clientv3.OpGet(s.queue, clientv3.WithPrefix(), clientv3.WithSort(clientv3.SortByModRevision, clientv3.SortAscend)),
	}
	join := []clientv3.Op{clientv3.OpPut(s.ticket, s.nextHold.String())}
	isOurs := func(ticket *mvccpb.KeyValue) bool { return string(ticket.Key) == s.ticket }
	var first int64
	var overdue <-chan time.Time
	for step, contended := join, false; ; {
		answer, err := s.transact(ctx, writeTimeout, slices.Concat(step, look)...)
		if errors.Is(err, rpctypes.ErrNoSpace) {
			err = fmt.Errorf("%w: %w", kv.ErrFull, err)
		}
		if err != nil {
			return kv.WriteLock{}, err
		}
		head, tickets := revisionOf(rangeOf(answer, len(step))), rangeOf(answer, len(step)+1).Kvs
		contended = contended || len(tickets) > 1
		// A ticket is removed only from the front. So if ours has gone, we were at the front and overran our time.
		if slices.IndexFunc(tickets, isOurs) <= 0 {
			return s.newLock(head, contended), nil
		}
		if tickets[0].ModRevision != first {
			wanted, _ := time.ParseDuration(string(tickets[0].Value)) // An unreadable one gets the shortest.
			first, overdue = tickets[0].ModRevision, time.After(clampHold(wanted))
		}
		select {
		case <-s.queueMoved:
			step = nil
		case <-overdue:
			key := string(tickets[0].Key)
			unchanged := clientv3.Compare(clientv3.ModRevision(key), "=", first)
			step = []clientv3.Op{clientv3.OpTxn([]clientv3.Cmp{unchanged}, []clientv3.Op{clientv3.OpDelete(key)}, nil)}
		case <-ctx.Done():
			return kv.WriteLock{}, ctx.Err()
		}
	}
}

// newLock returns a lock whose commits ignore the queue, so that writers make progress even if all overrun their time.
func (s *Store) newLock(head kv.Revision, contended bool) kv.WriteLock {
	leave, began := clientv3.OpDelete(s.ticket), time.Now()
	var released, overtaken bool
	return kv.WriteLock{
		Head:      head,
		Contended: contended,
		Commit: func(ctx context.Context, base kv.Revision, writes []kv.Write, last bool) (kv.Revision, error) {
			var also []clientv3.Op
			if last {
				also = append(also, leave)
			}
			revision, err := s.commit(ctx, base, writes, nil, also...)
			released, overtaken = last && err == nil, errors.Is(err, kv.ErrConflict)
			return revision, err
		},
		Unlock: func(ctx context.Context) {
			// A slow writer asks for more time, or it would be overtaken every time.
			needed := time.Since(began)
			if overtaken {
				needed = max(needed, s.nextHold)
			}
			s.nextHold = clampHold(2 * needed)
			if !released {
				_, _ = s.transact(ctx, writeTimeout, leave) // On failure, the next writer removes the ticket.
			}
		},
	}
}
