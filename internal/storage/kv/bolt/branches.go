package bolt

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"io"

	"go.etcd.io/bbolt"
)

// The branch pages of bbolt's tree have no checksum, and its own check accepts any key that is in order.
// But a write under a branch key that differs from its child's first key breaks the tree. So we read them ourselves.
//
//	page header      ID (8 bytes), flags (2), count of elements (2), overflow (4)
//	branch element   offset of the key from the element (4), its length (4), child's page ID (8)
//	leaf element     flags (4), offset of the key (4), its length (4), the value's length (4)
const (
	pageHeaderBytes = 16
	elementBytes    = 16
	branchFlag      = 1
	// maxTreeDepth ends a cycle.
	maxTreeDepth = 64
)

type pageReader struct {
	file     io.ReaderAt
	pageSize int64
}

// verifyBranches checks the tree below a page, and returns its first key.
func (r pageReader) verifyBranches(id uint64, depth int) ([]byte, error) {
	damaged := func() ([]byte, error) { return nil, fmt.Errorf("page %d of its index is wrong", id) }
	start := int64(id) * r.pageSize
	page := r.read(start, pageHeaderBytes+elementBytes)
	if page == nil || depth > maxTreeDepth {
		return damaged()
	}
	count := int64(binary.NativeEndian.Uint16(page[10:]))
	if binary.NativeEndian.Uint16(page[8:]) != branchFlag {
		return r.key(start+pageHeaderBytes, page[pageHeaderBytes+4:]), nil
	}
	var first []byte
	for i := range count {
		offset := start + pageHeaderBytes + i*elementBytes
		element := r.read(offset, elementBytes)
		if element == nil {
			return damaged()
		}
		childKey, err := r.verifyBranches(binary.NativeEndian.Uint64(element[8:]), depth+1)
		if err != nil {
			return nil, err
		}
		if childKey == nil || !bytes.Equal(childKey, r.key(offset, element)) {
			return damaged()
		}
		if i == 0 {
			first = childKey
		}
	}
	return first, nil
}

// key reads the key of the element at an offset, given the fields with its position and length.
func (r pageReader) key(element int64, fields []byte) []byte {
	position, length := binary.NativeEndian.Uint32(fields), binary.NativeEndian.Uint32(fields[4:])
	if length > bbolt.MaxKeySize {
		return nil
	}
	return r.read(element+int64(position), int(length))
}

// read returns nil for bytes that cannot be read.
func (r pageReader) read(offset int64, length int) []byte {
	data := make([]byte, length)
	if _, err := r.file.ReadAt(data, offset); err != nil {
		return nil
	}
	return data
}
