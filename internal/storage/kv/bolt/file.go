package bolt

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"

	"go.etcd.io/bbolt"

	"mcptt.example/gms/internal/storage/kv"
)

// The bbolt file has two buckets: "records" holds the keys, and "head" one head. Every value ends in
// a CRC-32C of its key and content, since bbolt checks only its own header.
var (
	recordsBucket = []byte("records")
	headBucket    = []byte("head")
	headKey       = []byte("head")
	castagnoli    = crc32.MakeTable(crc32.Castagnoli)
)

// head describes a checkpoint.
type head struct {
	revision kv.Revision
	// count is the number of records.
	count uint64
	// salt is that of the journal's entries that may follow. It is 0, and left out, if the file is whole without them.
	salt uint64
}

func readHead(tx *bbolt.Tx) (head, error) {
	bucket := tx.Bucket(headBucket)
	if bucket == nil || tx.Bucket(recordsBucket) == nil {
		return head{}, errors.New("it is not a gms data file")
	}
	value, err := unseal(headKey, bucket.Get(headKey))
	if err != nil || len(value) != 16 && len(value) != 24 {
		return head{}, errors.New("its head record is unreadable")
	}
	h := head{revision: kv.Revision(binary.BigEndian.Uint64(value)), count: binary.BigEndian.Uint64(value[8:])}
	if len(value) > 16 {
		h.salt = binary.BigEndian.Uint64(value[16:])
	}
	return h, nil
}

func (h head) write(tx *bbolt.Tx) error {
	value := binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, uint64(h.revision)), h.count)
	if h.salt != 0 {
		value = binary.BigEndian.AppendUint64(value, h.salt)
	}
	return tx.Bucket(headBucket).Put(headKey, seal(headKey, value))
}

// apply makes some writes to a file that has count records, and returns how many it has then.
func apply(tx *bbolt.Tx, count uint64, writes []kv.Write) (_ uint64, err error) {
	records := tx.Bucket(recordsBucket)
	records.FillPercent = 0.9 // Most new keys are the history's, which come in order.
	for _, w := range writes {
		key := []byte(w.Key)
		if records.Get(key) != nil {
			count--
		}
		if w.Delete {
			err = records.Delete(key)
		} else {
			count++
			err = records.Put(key, seal(key, w.Value))
		}
		if err != nil {
			return 0, err
		}
	}
	return count, nil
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
