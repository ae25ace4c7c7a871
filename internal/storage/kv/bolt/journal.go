package bolt

import (
	"encoding/binary"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"unsafe"

	"google.golang.org/protobuf/encoding/protowire"

	"mcptt.example/gms/internal/storage/kv"
)

// JournalSuffix names a journal, after the name of its data file.
const JournalSuffix = "-journal"

const (
	halfBytes    = 1 << 20
	journalBytes = 2 * halfBytes
	// Each entry starts a block, so that a torn write cannot harm an earlier one.
	blockBytes = 4 << 10
	// An entry has a CRC-32C of the rest, its length, the salt and its revision. Then come its writes:
	// a byte that is 1 for a deletion, and the key and the value, each after its length as a varint.
	entryHeaderBytes = 4 + 4 + 8 + 8
)

// journal has the commits since the last checkpoint. Its size is fixed, so a sync touches no metadata.
type journal struct {
	path string
	opts Options
	sync func(*os.File) error
	file *os.File
	// progress is nil until prepare has opened it.
	progress *progress
	// salt is random, and tells our entries from whatever else the file holds. While it is 0, none may be added.
	salt uint64
	// end is that of the half in use, and room is what is left before it.
	end, room int
	// blocks holds the entry that is being written.
	blocks []byte
}

func (j *journal) start(salt uint64) {
	j.salt = salt
	j.end, j.room = halfBytes, halfBytes
}

func (j *journal) switchHalves() {
	j.end = j.end%journalBytes + halfBytes
	j.room = halfBytes
}

// prepare opens the journal and the progress file, and reports whether it could. Without them the store is only slower.
func (j *journal) prepare() bool {
	if j.file != nil || j.path == "" {
		return j.file != nil
	}
	file, err := os.OpenFile(j.path, os.O_RDWR|os.O_CREATE, 0o600)
	if err != nil {
		return false
	}
	info, err := file.Stat()
	if err == nil && info.Size() != journalBytes {
		_, err = file.Write(make([]byte, journalBytes))
		err = errors.Join(err, file.Truncate(journalBytes))
		if err != nil {
			_ = file.Truncate(0) // Give a full disk its space back.
		}
	}
	if err == nil && j.progress == nil {
		j.progress, err = openProgress(j.progressPath(), j.opts)
	}
	if errors.Join(err, j.sync(file), j.opts.syncDir(filepath.Dir(j.path))) != nil {
		_ = file.Close()
		return false
	}
	j.file = file
	if !j.opts.NoSync {
		bypassCache(file)
	}
	return true
}

func (j *journal) progressPath() string {
	return strings.TrimSuffix(j.path, JournalSuffix) + ProgressSuffix
}

// append returns when an entry that fits is durable.
func (j *journal) append(entry []byte) error {
	size := wholeBlocks(len(entry))
	if len(j.blocks) < size {
		j.blocks = alignedBlocks(size)
	}
	clear(j.blocks[copy(j.blocks, entry):size])
	_, err := j.file.WriteAt(j.blocks[:size], int64(j.end-j.room))
	err = nameIfFull(err) // A copy-on-write file system needs room even to overwrite.
	if err == nil {
		err = j.sync(j.file)
	}
	j.room -= size
	if err != nil {
		j.start(0) // The entry may be there or not. A new salt makes sure that it is never replayed.
	}
	return err
}

func wholeBlocks(size int) int { return (size + blockBytes - 1) / blockBytes * blockBytes }

// alignedBlocks returns memory that starts a block, as a write that bypasses the kernel's cache needs.
func alignedBlocks(size int) []byte {
	memory := make([]byte, size+blockBytes)
	return memory[-uintptr(unsafe.Pointer(&memory[0]))%blockBytes:][:size]
}

func encodeEntry(salt uint64, revision kv.Revision, writes []kv.Write) []byte {
	size := entryHeaderBytes
	for _, w := range writes {
		size += 1 + protowire.SizeBytes(len(w.Key)) + protowire.SizeBytes(len(w.Value))
	}
	entry := binary.BigEndian.AppendUint32(make([]byte, 4, size), uint32(size))
	entry = binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(entry, salt), uint64(revision))
	for _, w := range writes {
		entry = protowire.AppendVarint(entry, protowire.EncodeBool(w.Delete))
		entry = protowire.AppendBytes(protowire.AppendString(entry, w.Key), w.Value)
	}
	binary.BigEndian.PutUint32(entry, crc32.Checksum(entry[4:], castagnoli))
	return entry
}

// decodeEntry reads the entry at the start of data. Its size is 0 if there is no whole one with that salt.
func decodeEntry(data []byte, salt uint64) (revision kv.Revision, writes []kv.Write, size int) {
	if len(data) < entryHeaderBytes || binary.BigEndian.Uint64(data[8:]) != salt {
		return 0, nil, 0
	}
	size = int(binary.BigEndian.Uint32(data[4:]))
	if size < entryHeaderBytes || size > len(data) || binary.BigEndian.Uint32(data) != crc32.Checksum(data[4:size], castagnoli) {
		return 0, nil, 0
	}
	for rest := data[entryHeaderBytes:size]; len(rest) > 0; {
		key, keySize := protowire.ConsumeString(rest[1:])
		value, valueSize := protowire.ConsumeBytes(rest[1+max(keySize, 0):])
		if keySize < 0 || valueSize < 0 {
			return 0, nil, 0
		}
		writes = append(writes, kv.Write{Key: key, Value: value, Delete: rest[0] == 1})
		rest = rest[1+keySize+valueSize:]
	}
	return kv.Revision(binary.BigEndian.Uint64(data[16:])), writes, size
}

// replay returns the commits that follow a checkpoint, up to any damage, which it describes.
// A bad entry at the end is not reported, since a power cut may have torn it before it was acknowledged.
func (j *journal) replay(h head) (found *recent, damage string, err error) {
	found = &recent{revision: h.revision}
	if h.salt == 0 {
		return found, "", nil
	}
	name := filepath.Base(j.path)
	data, err := j.read()
	switch {
	case errors.Is(err, fs.ErrNotExist):
		return found, name + " is missing", nil
	case err != nil:
		return nil, "", err
	case len(data) != journalBytes:
		damage = fmt.Sprintf("%s is not %d bytes long", name, journalBytes)
	}
	commits := map[kv.Revision][]kv.Write{}
	for len(data) > 0 {
		revision, writes, size := decodeEntry(data, h.salt)
		if revision > h.revision {
			commits[revision] = writes
		}
		data = data[min(len(data), max(blockBytes, wholeBlocks(size))):]
	}
	for range len(commits) {
		writes, there := commits[found.revision+1]
		if !there {
			return found, fmt.Sprintf("%s has lost commit %d", name, found.revision+1), nil
		}
		found = found.with(found.revision+1, writes)
	}
	return found, damage, nil
}

// read syncs first, since a process may have been killed between its write and its sync.
func (j *journal) read() ([]byte, error) {
	file, err := os.OpenFile(j.path, os.O_RDWR, 0)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	if err := j.sync(file); err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(file, journalBytes+1))
}
