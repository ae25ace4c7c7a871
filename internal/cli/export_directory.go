package cli

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"

	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/cli/bulk/files"
)

// exportDirectory writes a file for each record.
func (c *client) exportDirectory(ctx context.Context, records []bulk.Record, o *exportOptions) error {
	dir := filepath.Clean(o.path)
	held, err := os.ReadDir(dir)
	// XML documents depend on one file of other settings, so they cannot be replaced one by one.
	if err != nil && !errors.Is(err, fs.ErrNotExist) || len(held) > 0 && o.Format == files.XML {
		return fmt.Errorf("%s exists and is not an empty directory; name a new one", dir)
	}
	isNew := err != nil
	contents, err := o.Directory(records)
	if err != nil {
		return err
	}
	size := 0
	for _, data := range contents {
		size += len(data)
	}
	c.warnOfLimit(files.CheckSize(int64(size)))
	if isNew || o.Format == files.XML {
		return createDirectory(dir, contents)
	}
	for name, data := range contents {
		path := filepath.Join(dir, name)
		if old, _ := os.ReadFile(path); bytes.Equal(old, data) {
			continue
		}
		if err := replaceFile(path, data); err != nil {
			return err
		}
	}
	others := slices.DeleteFunc(held, func(file fs.DirEntry) bool { return contents[file.Name()] != nil })
	return c.removeStaleFiles(ctx, dir, others, o)
}

// createDirectory makes the directory appear whole or not at all.
func createDirectory(dir string, contents map[string][]byte) error {
	draft, err := os.MkdirTemp(filepath.Dir(dir), filepath.Base(dir)+".new-*")
	if err != nil {
		return err
	}
	defer os.RemoveAll(draft)
	for name, data := range contents {
		if err := os.WriteFile(filepath.Join(draft, name), data, 0o600); err != nil {
			return err
		}
	}
	if err := os.Remove(dir); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return os.Rename(draft, dir)
}

// removeStaleFiles removes what an earlier export wrote for records that are gone, since an import would bring them back.
func (c *client) removeStaleFiles(ctx context.Context, dir string, others []fs.DirEntry, o *exportOptions) error {
	others = slices.DeleteFunc(others, func(file fs.DirEntry) bool { return !files.IsDocumentName(file.Name()) })
	if len(others) == 0 {
		return nil
	}
	// The export may be of only some records.
	all, err := c.allRecords(ctx, o.Resource, "")
	if err != nil {
		return err
	}
	current := map[string]bool{}
	for _, record := range all {
		current[files.NameOf(record.GetId(), o.Format)] = true
	}
	var removed, foreign []string
	for _, file := range others {
		name, path := file.Name(), filepath.Join(dir, file.Name())
		switch {
		case current[name]:
		case !files.IsExported(path, o.Export):
			foreign = append(foreign, name)
		default:
			if err := os.Remove(path); err != nil {
				return err
			}
			removed = append(removed, name)
		}
	}
	if len(removed) > 0 {
		c.warn("removed the files of %s that the server no longer has: %s", count(len(removed), o.Resource.Noun), firstFew(removed))
	}
	if len(foreign) > 0 {
		c.warn("kept %s that this export did not write, and that an import of %s reads too: %s",
			count(len(foreign), "file"), dir, firstFew(foreign))
	}
	return nil
}
