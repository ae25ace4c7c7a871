package bolt

import (
	"context"

	"go.etcd.io/bbolt"

	"mcptt.example/gms/internal/storage/kv"
)

// residentBytes is about how much of the file is left in our resident memory.
const residentBytes = 32 << 20

// Scan implements kv.Store. It merges the journal's writes into the file's records, and waits for no commit.
func (s *Store) Scan(ctx context.Context, keys kv.Range, visit func(string, []byte) error) (kv.Revision, error) {
	r := s.recent.Load() // First, so that the file is at its checkpoint or has all of it.
	err := s.db.View(func(tx *bbolt.Tx) error {
		h, err := readHead(tx)
		if err != nil {
			return err
		}
		if h.revision >= r.revision {
			r = &recent{revision: h.revision}
		}
		m := newMerge(tx.Bucket(recordsBucket).Cursor(), r.in(keys), keys)
		for visited, read := 0, 0; m.hasMore() && (keys.Limit == 0 || visited < keys.Limit); {
			w, err := m.next()
			read += w.Size()
			if read > residentBytes {
				read = 0
				unmap(tx)
			}
			if err == nil {
				err = ctx.Err()
			}
			if err == nil && !w.Delete {
				visited++
				err = visit(w.Key, w.Value)
			}
			if err != nil {
				return err
			}
		}
		return nil
	})
	return r.revision, err
}

// merge walks a range of the file and of the journal together. Of two with one key, the journal's counts.
type merge struct {
	keys        kv.Range
	journaled   []kv.Write
	key, sealed []byte
	step        func() (key, sealed []byte)
}

func newMerge(c *bbolt.Cursor, journaled []kv.Write, keys kv.Range) *merge {
	m := &merge{keys: keys, journaled: journaled, step: c.Prev}
	if !keys.Reverse {
		m.key, m.sealed = c.Seek([]byte(keys.From))
		m.step = c.Next
	} else if beyond, _ := c.Seek([]byte(keys.To)); keys.To == "" || beyond == nil {
		m.key, m.sealed = c.Last()
	} else {
		m.key, m.sealed = c.Prev()
	}
	return m
}

func (m *merge) fileHasMore() bool { return m.key != nil && m.keys.Has(string(m.key)) }

func (m *merge) hasMore() bool { return len(m.journaled) > 0 || m.fileHasMore() }

func (m *merge) next() (w kv.Write, err error) {
	if len(m.journaled) > 0 {
		w = m.journaled[0]
		if same := w.Key == string(m.key); same || !m.fileHasMore() || (w.Key < string(m.key)) != m.keys.Reverse {
			m.journaled = m.journaled[1:]
			if same {
				m.key, m.sealed = m.step()
			}
			return w, nil
		}
	}
	w = kv.Write{Key: string(m.key)}
	w.Value, err = unseal(m.key, m.sealed)
	m.key, m.sealed = m.step()
	return w, err
}
