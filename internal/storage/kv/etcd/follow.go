package etcd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"

	"go.etcd.io/etcd/api/v3/mvccpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"

	"mcptt.example/gms/internal/storage/kv"
)

// Follow implements kv.Shared. A watch cannot tell a silent member from an idle one,
// so it ends when any call gives up on its member.
func (s *Store) Follow(ctx context.Context, after kv.Revision, apply func(kv.Revision, []kv.Write) error) error {
	head, err := s.readHead(ctx, 0)
	if err != nil {
		return err
	}
	seen := int64(after)
	switch revision := revisionOf(head); {
	case revision < after: // A watch from the future would report nothing.
		return kv.ErrTampered
	case revision == after: // Nothing was missed, however much has been compacted since.
		seen = head.Header.Revision
	}
	return s.pick().use(ctx, func(ctx context.Context, c *clientv3.Client) error {
		// It starts one revision early: some releases of etcd leave the deletions out of the oldest that they keep.
		for answer := range c.Watch(ctx, s.prefix, clientv3.WithPrefix(), clientv3.WithRev(max(seen, 1)), clientv3.WithFragment()) {
			if err := answer.Err(); errors.Is(err, rpctypes.ErrCompacted) {
				return kv.ErrCompacted
			} else if err != nil {
				return err
			}
			// etcd never splits a revision between answers.
			for events := answer.Events; len(events) > 0; {
				revision, n := events[0].Kv.ModRevision, 1
				for n < len(events) && events[n].Kv.ModRevision == revision {
					n++
				}
				if revision > seen {
					if err := s.deliver(kv.Revision(revision), events[:n], apply); err != nil {
						return err
					}
				}
				events = events[n:]
			}
		}
		return cmp.Or(ctx.Err(), kv.ErrUnreachable)
	})
}

// deliver acts on the events of one of etcd's revisions.
func (s *Store) deliver(revision kv.Revision, events []*clientv3.Event, apply func(kv.Revision, []kv.Write) error) error {
	var writes []kv.Write
	committed := false
	for _, event := range events {
		key, deleted := string(event.Kv.Key), event.Type == mvccpb.DELETE
		switch {
		case key == s.head && deleted:
			return fmt.Errorf("%w: %s was deleted", kv.ErrTampered, s.head)
		case key == s.head:
			committed = true
		case strings.HasPrefix(key, s.records):
			writes = append(writes, kv.Write{Key: key[len(s.records):], Value: event.Kv.Value, Delete: deleted})
		case strings.HasPrefix(key, s.queue) && deleted:
			select {
			case s.queueMoved <- struct{}{}:
			default:
			}
		}
	}
	switch {
	case committed:
		return apply(revision, writes)
	case len(writes) > 0:
		return fmt.Errorf("%w: %.200q was written outside a commit", kv.ErrTampered, s.records+writes[0].Key)
	}
	return nil
}
