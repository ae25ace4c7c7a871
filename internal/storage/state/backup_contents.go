package state

import (
	"io"
	"strings"

	"mcptt.example/gms/internal/storage/kv"
)

// InBackup reports whether r is a whole backup that has records of the table.
func (t *Table[T]) InBackup(r io.Reader) bool {
	found := false
	err := readBackup(r, func(record kv.Write) error {
		found = found || strings.HasPrefix(record.Key, t.prefix)
		return nil
	})
	return found && err == nil
}
