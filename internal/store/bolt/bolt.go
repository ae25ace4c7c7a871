// Package bolt is the store in one local file, on bbolt.
package bolt

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"strings"
	"syscall"

	"go.etcd.io/bbolt"

	"mcptt.example/gms/internal/store"
)

// The file has two buckets. "records" holds the keys; "head" holds the revision and the number of
// records. Every value ends in a CRC-32C of its key and content, since bbolt checks only its own header.
var (
	recordsBucket = []byte("records")
	headBucket    = []byte("head")
	headKey       = []byte("head")
	castagnoli    = crc32.MakeTable(crc32.Castagnoli)
)

// Store implements store.Store.
type Store struct {
	db *bbolt.DB
}

// Commit implements store.Store.
func (s *Store) Commit(ctx context.Context, base store.Revision, writes []store.Write) (store.Revision, error) {
	if err := ctx.Err(); err != nil {
		return 0, err
	}
	if !store.Fits(writes) {
		return 0, store.ErrTooLarge
	}
	err := s.db.Update(func(tx *bbolt.Tx) error {
		h, err := readHead(tx)
		if err != nil {
			return err
		}
		if h.revision != base {
			return store.ErrConflict
		}
		records := tx.Bucket(recordsBucket)
		for _, w := range writes {
			key := []byte(w.Key)
			if records.Get(key) != nil {
				h.count--
			}
			if w.Delete {
				err = records.Delete(key)
			} else {
				h.count++
				err = records.Put(key, seal(key, w.Value))
			}
			if err != nil {
				return err
			}
		}
		h.revision++
		return h.write(tx)
	})
	if isFull(err) {
		return 0, fmt.Errorf("%w: %w", store.ErrFull, err)
	}
	if err != nil {
		return 0, err
	}
	return base + 1, nil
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

// Scan implements store.Store.
func (s *Store) Scan(ctx context.Context, keys store.Range, visit func(string, []byte) error) (store.Revision, error) {
	var h head
	err := s.db.View(func(tx *bbolt.Tx) (err error) {
		if h, err = readHead(tx); err != nil {
			return err
		}
		cursor := tx.Bucket(recordsBucket).Cursor()
		key, sealed, step := start(cursor, keys)
		for n := 0; key != nil && (keys.Limit == 0 || n < keys.Limit); n++ {
			if string(key) < keys.From || keys.To != "" && string(key) >= keys.To {
				break
			}
			if err := ctx.Err(); err != nil {
				return err
			}
			value, err := unseal(key, sealed)
			if err != nil {
				return err
			}
			if err := visit(string(key), value); err != nil {
				return err
			}
			key, sealed = step()
		}
		return nil
	})
	return h.revision, err
}

func start(c *bbolt.Cursor, keys store.Range) (key, value []byte, step func() ([]byte, []byte)) {
	if !keys.Reverse {
		key, value = c.Seek([]byte(keys.From))
		return key, value, c.Next
	}
	if beyond, _ := c.Seek([]byte(keys.To)); keys.To == "" || beyond == nil {
		key, value = c.Last()
	} else {
		key, value = c.Prev()
	}
	return key, value, c.Prev
}

// Close implements store.Store.
func (s *Store) Close() error { return s.db.Close() }

type head struct {
	revision store.Revision
	count    uint64
}

func readHead(tx *bbolt.Tx) (head, error) {
	bucket := tx.Bucket(headBucket)
	if bucket == nil || tx.Bucket(recordsBucket) == nil {
		return head{}, errors.New("it is not a gms data file")
	}
	value, err := unseal(headKey, bucket.Get(headKey))
	if err != nil || len(value) != 16 {
		return head{}, errors.New("its head record is unreadable")
	}
	return head{store.Revision(binary.BigEndian.Uint64(value)), binary.BigEndian.Uint64(value[8:])}, nil
}

func (h head) write(tx *bbolt.Tx) error {
	value := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(h.revision)), h.count)
	return tx.Bucket(headBucket).Put(headKey, seal(headKey, value))
}

func checksum(key, value []byte) []byte {
	return binary.BigEndian.AppendUint32(nil, crc32.Update(crc32.Checksum(key, castagnoli), castagnoli, value))
}

func seal(key, value []byte) []byte {
	return append(append(make([]byte, 0, len(value)+crc32.Size), value...), checksum(key, value)...)
}

func unseal(key, sealed []byte) ([]byte, error) {
	end := len(sealed) - crc32.Size
	if end < 0 || !bytes.Equal(sealed[end:], checksum(key, sealed[:end])) {
		return nil, fmt.Errorf("record %.80q fails its checksum", key)
	}
	return sealed[:end], nil
}
