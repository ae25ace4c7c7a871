package bolt

import (
	"bytes"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"go.etcd.io/bbolt"

	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/kv/kvtest"
)

func mustOpen(t *testing.T, path string) *Store {
	t.Helper()
	s, err := Open(path, Options{})
	if err != nil {
		t.Fatal(err)
	}
	return s
}

func TestConformance(t *testing.T) {
	kvtest.Run(t, func(t *testing.T) func() kv.Store {
		path := filepath.Join(t.TempDir(), "gms.db")
		return func() kv.Store { return mustOpen(t, path) }
	})
}

func TestCommitsAreSyncedByDefault(t *testing.T) {
	s := mustOpen(t, filepath.Join(t.TempDir(), "gms.db"))
	defer s.Close()
	if s.db.NoSync || s.db.NoGrowSync || s.journal.opts.NoSync {
		t.Fatal("fsync is off")
	}
}

func TestLockedFileIsRefused(t *testing.T) {
	path := filepath.Join(t.TempDir(), "gms.db")
	defer mustOpen(t, path).Close()
	if _, err := Open(path, Options{}); err == nil || !strings.Contains(err.Error(), "in use by another process") {
		t.Fatalf("a second open gave %v", err)
	}
}

func TestDamagedFileIsRefusedAndLeftAlone(t *testing.T) {
	path := filepath.Join(t.TempDir(), "gms.db")
	s := mustOpen(t, path)
	var writes []kv.Write
	for i := range 100 {
		writes = append(writes, kv.Write{Key: fmt.Sprintf("key-%03d", i), Value: fmt.Appendf(nil, "value-%03d%500s", i, "")})
	}
	if _, err := s.Commit(t.Context(), 0, writes); err != nil {
		t.Fatal(err)
	}
	s.Close()
	good, _ := os.ReadFile(path)
	page := os.Getpagesize()
	middle := bytes.Index(good, []byte("value-050")) / page * page
	fill := func(with byte, from, to int) []byte {
		damaged := bytes.Clone(good)
		copy(damaged[from:to], bytes.Repeat([]byte{with}, to-from))
		return damaged
	}
	foreignPath := filepath.Join(t.TempDir(), "other.db")
	other, err := bbolt.Open(foreignPath, 0o600, nil)
	if err != nil {
		t.Fatal(err)
	}
	other.Close()
	foreign, _ := os.ReadFile(foreignPath)

	for name, content := range map[string][]byte{
		"empty":             {},
		"text":              []byte("not a database"),
		"another program's": foreign,
		"cut short":         good[:middle],
		"changed value":     bytes.ReplaceAll(good, []byte("value-050"), []byte("value-051")),
		"changed key":       bytes.ReplaceAll(good, []byte("key-099"), []byte("key-999")),
		"no header":         fill(0, 0, 2*page),
		"zeroed page":       fill(0, middle, middle+page),
		"wild offsets":      fill(0x7f, middle+16, middle+page),
		"lost records":      fill(0, middle+10, middle+12),
	} {
		t.Run(name, func(t *testing.T) {
			path := filepath.Join(t.TempDir(), "gms.db")
			if err := os.WriteFile(path, content, 0o600); err != nil {
				t.Fatal(err)
			}
			if _, err := Open(path, Options{}); err == nil || !strings.Contains(err.Error(), "is damaged") {
				t.Fatalf("open gave %v", err)
			}
			if after, _ := os.ReadFile(path); !bytes.Equal(after, content) {
				t.Fatal("the file was changed")
			}
		})
	}
}
