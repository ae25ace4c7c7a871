package bolt

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"os"
	"runtime/debug"

	"go.etcd.io/bbolt"
)

// verify checks every page and record of a bbolt file, and changes nothing.
func verify(path string) (err error) {
	// On a bad page bbolt panics, or reads outside its mapping.
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		if cause := recover(); cause != nil {
			err = fmt.Errorf("unreadable page: %v", cause)
		}
	}()
	info, err := os.Stat(path)
	if err != nil {
		return err
	}
	if info.Size() == 0 {
		return errors.New("it is empty")
	}
	if err := readThrough(path); err != nil {
		return err
	}
	// In a mapping of the usual size, a damaged offset faults here as it would later, and does not read other memory.
	db, err := mapFile(path, &bbolt.Options{Timeout: lockTimeout, ReadOnly: true, PreLoadFreelist: true})
	if err != nil {
		return err
	}
	defer db.Close()
	return db.View(func(tx *bbolt.Tx) error {
		if tx.Size() > info.Size() {
			return errors.New("it is cut short")
		}
		// bbolt's own check comes last. It trusts lengths, and a fault in its goroutine cannot be recovered.
		if err := verifyPageLengths(tx); err != nil {
			return err
		}
		if err := verifyRecords(tx); err != nil {
			return err
		}
		var first error
		for problem := range tx.Check() {
			if first == nil {
				first = problem
			}
		}
		return first
	})
}

// readThrough brings a file into the kernel's cache. bbolt's mapping would fetch it from the disk one page at a time.
func readThrough(path string) error {
	file, err := os.Open(path)
	if err != nil {
		return err
	}
	defer file.Close()
	_, err = io.Copy(io.Discard, file)
	return err
}

func verifyPageLengths(tx *bbolt.Tx) error {
	const metaPages = 2
	pages := int(tx.Size() / int64(tx.DB().Info().PageSize))
	for id := metaPages; id < pages; id++ {
		page, err := tx.Page(id)
		if err != nil {
			return err
		}
		if page.Type == "free" {
			continue
		}
		if page.OverflowCount < 0 || page.OverflowCount >= pages-id {
			return fmt.Errorf("page %d has an impossible length", id)
		}
		id += page.OverflowCount
	}
	return nil
}

func verifyIndex(tx *bbolt.Tx) error {
	root := tx.Bucket(recordsBucket).Root()
	if root == 0 { // A small bucket has no pages of its own.
		return nil
	}
	file, err := os.Open(tx.DB().Path())
	if err != nil {
		return err
	}
	defer file.Close()
	_, err = pageReader{file: file, pageSize: int64(tx.DB().Info().PageSize)}.verifyBranches(uint64(root), 0)
	return err
}

func verifyRecords(tx *bbolt.Tx) error {
	h, err := readHead(tx)
	if err != nil {
		return err
	}
	if err := verifyIndex(tx); err != nil {
		return err
	}
	var count uint64
	var previous []byte
	err = tx.Bucket(recordsBucket).ForEach(func(key, sealed []byte) error {
		if bytes.Compare(previous, key) >= 0 {
			return errors.New("its records are out of order")
		}
		count++
		previous = key
		_, err := unseal(key, sealed)
		return err
	})
	if err == nil && count != h.count {
		return fmt.Errorf("it has %d of its %d records", count, h.count)
	}
	return err
}
