package etcd

import (
	"context"
	"errors"
	"time"

	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"mcptt.example/gms/internal/storage/kv"
)

// Compact has etcd discard, once in each period, the revisions from before the previous one, until
// ctx ends. It applies to all of etcd, not only to our prefix. Any number of servers may do it at once.
func (s *Store) Compact(ctx context.Context, period time.Duration) {
	var old int64
	for tick := time.Tick(period); ; {
		err := s.call(ctx, callLimit, func(ctx context.Context, c *clientv3.Client) error {
			now, err := c.Get(ctx, s.head)
			if err != nil {
				return err
			}
			if old > 0 {
				_, err = c.Compact(ctx, old)
			}
			if err == nil || errors.Is(err, rpctypes.ErrCompacted) {
				old, err = now.Header.Revision, nil
			}
			return err
		})
		if err != nil && ctx.Err() == nil && !errors.Is(err, kv.ErrUnreachable) {
			s.config.Log.Warn("etcd refuses to compact, and will fill up unless it compacts by itself", "error", err)
		}
		select {
		case <-tick:
		case <-ctx.Done():
			return
		}
	}
}
