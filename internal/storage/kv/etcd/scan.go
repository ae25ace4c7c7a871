package etcd

import (
	"context"
	"strings"

	clientv3 "go.etcd.io/etcd/client/v3"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"mcptt.example/gms/internal/storage/kv"
)

// etcd limits a page by its keys, not by its size, and counts the rest of the range for each one.
// So pages grow while the records are small.
const (
	safePageKeys = 32 // These fit maxAnswerBytes, whatever their size.
	maxPageKeys  = 8192
	pageBytes    = 4 << 20
)

// Scan implements kv.Store. It holds nothing open in etcd, so a visit that outlasts
// a compaction ends it with kv.ErrCompacted.
func (s *Store) Scan(ctx context.Context, keys kv.Range, visit func(string, []byte) error) (kv.Revision, error) {
	from, to := s.records+keys.From, s.records+keys.To
	if keys.To == "" {
		to = clientv3.GetPrefixRangeEnd(s.records)
	}
	order := clientv3.SortAscend
	if keys.Reverse {
		order = clientv3.SortDescend
	}
	// The pages are tied to etcd's revision, since that of the head may have been compacted long ago.
	var at int64
	for visited, pageKeys := 0, safePageKeys; ; {
		if keys.Limit > 0 {
			pageKeys = min(pageKeys, keys.Limit-visited)
		}
		answer, err := s.transact(ctx, callLimit/2,
			clientv3.OpGet(s.head, clientv3.WithRev(at)),
			clientv3.OpGet(from, clientv3.WithRev(at), clientv3.WithRange(to),
				clientv3.WithLimit(int64(pageKeys)), clientv3.WithSort(clientv3.SortByKey, order)))
		if status.Code(err) == codes.ResourceExhausted && pageKeys > safePageKeys {
			pageKeys = safePageKeys
			continue
		}
		if err != nil {
			return 0, err
		}
		if at == 0 {
			at = answer.Header.Revision
		}
		page, size := rangeOf(answer, 1), 0
		for _, record := range page.Kvs {
			if err := visit(strings.TrimPrefix(string(record.Key), s.records), record.Value); err != nil {
				return 0, err
			}
			size += len(record.Key) + len(record.Value)
		}
		visited += len(page.Kvs)
		if !page.More || visited == keys.Limit {
			return revisionOf(rangeOf(answer, 0)), nil
		}
		if last := string(page.Kvs[len(page.Kvs)-1].Key); keys.Reverse {
			to = last
		} else {
			from = last + "\x00"
		}
		pageKeys = min(pageBytes/(size/len(page.Kvs)), 4*pageKeys, maxPageKeys)
	}
}
