package state

import (
	"bufio"
	"bytes"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"hash"
	"io"
	"unicode/utf8"

	"mcptt.example/gms/internal/storage/kv"
)

// A backup is the same on every store. Numbers are 32 bits, big-endian.
//
//	header    backupMagic, backupVersion
//	records   key length, value length, key, value; in key order
//	trailer   two zero lengths, then the SHA-256 of all that precedes it
//
// The version is that of this framing. The records have their own, Format.
const (
	backupMagic   = "\x89gms backup\r\n"
	backupVersion = 1
)

var (
	errNotBackup   = errors.New(`it is not a backup made by "gms backup"`)
	errBackupShort = errors.New("the backup is cut short")
)

func backupDamaged(how string) error { return fmt.Errorf("the backup is damaged: %s", how) }

type backupWriter struct {
	out *bufio.Writer
	sum hash.Hash
}

func newBackupWriter(w io.Writer) *backupWriter {
	b := &backupWriter{out: bufio.NewWriter(w), sum: sha256.New()}
	// A bufio.Writer repeats its first error, so a later call reports this one.
	_ = b.write(binary.BigEndian.AppendUint32([]byte(backupMagic), backupVersion))
	return b
}

func (b *backupWriter) write(data []byte) error {
	b.sum.Write(data)
	_, err := b.out.Write(data)
	return err
}

func (b *backupWriter) record(key string, value []byte) error {
	head := binary.BigEndian.AppendUint32(nil, uint32(len(key)))
	head = binary.BigEndian.AppendUint32(head, uint32(len(value)))
	if err := b.write(append(head, key...)); err != nil {
		return err
	}
	return b.write(value)
}

func (b *backupWriter) finish() error {
	if err := b.record("", nil); err != nil {
		return err
	}
	if _, err := b.out.Write(b.sum.Sum(nil)); err != nil {
		return err
	}
	return b.out.Flush()
}

// readBackup visits each record. They can be trusted only once it has returned nil.
func readBackup(r io.Reader, visit func(kv.Write) error) error {
	sum := sha256.New()
	in := bufio.NewReader(r)
	summed := io.TeeReader(in, sum)
	if err := readBackupHeader(summed); err != nil {
		return err
	}
	for previous := ""; ; {
		record, err := readBackupRecord(summed)
		switch {
		case err != nil:
			return err
		case record.Size() == 0:
			return readBackupChecksum(in, sum.Sum(nil))
		case record.Key <= previous || !utf8.ValidString(record.Key):
			return backupDamaged("a record has an impossible key")
		}
		if err := visit(record); err != nil {
			return err
		}
		previous = record.Key
	}
}

// StartsAsBackup reports whether r begins as a backup of any version does.
func StartsAsBackup(r io.Reader) bool {
	magic, _ := readExactly(r, len(backupMagic))
	return string(magic) == backupMagic
}

func readBackupHeader(r io.Reader) error {
	magic, err := io.ReadAll(io.LimitReader(r, int64(len(backupMagic))))
	if err != nil {
		return err
	}
	if string(magic) != backupMagic {
		return errNotBackup
	}
	field, err := readExactly(r, 4)
	if err != nil {
		return err
	}
	if version := binary.BigEndian.Uint32(field); version != backupVersion {
		return fmt.Errorf("the backup is of version %d, and this gms reads version %d; run a newer gms", version, backupVersion)
	}
	return nil
}

func readBackupRecord(r io.Reader) (kv.Write, error) {
	head, err := readExactly(r, 8)
	if err != nil {
		return kv.Write{}, err
	}
	keySize, valueSize := uint64(binary.BigEndian.Uint32(head)), uint64(binary.BigEndian.Uint32(head[4:]))
	if keySize+valueSize > kv.MaxBytes {
		return kv.Write{}, backupDamaged("a record has an impossible length")
	}
	body, err := readExactly(r, int(keySize+valueSize))
	if err != nil {
		return kv.Write{}, err
	}
	return kv.Write{Key: string(body[:keySize]), Value: body[keySize:]}, nil
}

func readBackupChecksum(r io.Reader, want []byte) error {
	rest, err := io.ReadAll(io.LimitReader(r, int64(len(want))+1))
	switch {
	case err != nil:
		return err
	case len(rest) < len(want):
		return errBackupShort
	case !bytes.HasPrefix(rest, want):
		return backupDamaged("it fails its checksum")
	case len(rest) > len(want):
		return backupDamaged("something follows its end")
	}
	return nil
}

func readExactly(r io.Reader, size int) ([]byte, error) {
	data := make([]byte, size)
	_, err := io.ReadFull(r, data)
	if errors.Is(err, io.EOF) || errors.Is(err, io.ErrUnexpectedEOF) {
		err = errBackupShort
	}
	return data, err
}
