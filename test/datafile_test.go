//go:build unix

package test

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

func TestUnusableDataFileIsRefusedAndLeftAlone(t *testing.T) {
	t.Parallel()
	refused := func(dir, why string) {
		t.Helper()
		before := readFile(t, dir, server.DataFile)
		fails(t, why, serveArgs(dir)...)
		if !bytes.Equal(before, readFile(t, dir, server.DataFile)) {
			t.Errorf("a file that was refused with %q has changed", why)
		}
	}

	s := serve(t, t.TempDir())
	s.gms("group", "create", "fire-1", "--name", "Warehouse", "--on-network-only")
	refused(s.dir, "in use by another process")
	s.gms("group", "get", "fire-1")
	s.stop()

	good := readFile(t, s.dir, server.DataFile)
	for _, damaged := range [][]byte{
		{},
		[]byte("id,name\nfire-1,Warehouse\n"),
		good[:8<<10],
		bytes.ReplaceAll(good, []byte("Warehouse"), []byte("Warehovse")),
	} {
		refused(filepath.Dir(writeFile(t, server.DataFile, damaged)), "is damaged")
	}

	newer := t.TempDir()
	meta, err := proto.Marshal(&records.Meta{Format: state.Format + 1})
	testutil.Check(t, err)
	testutil.Check(t, bolt.Create(filepath.Join(newer, server.DataFile), bolt.Options{}, func(s *bolt.Store) error {
		_, err := s.Commit(t.Context(), 0, []kv.Write{{Key: "table/meta/store", Value: meta}})
		return err
	}))
	refused(newer, "run a newer gms")
}

func TestLostChangesAreGivenUpOnlyOnRequest(t *testing.T) {
	t.Parallel()
	s := serve(t, t.TempDir())
	s.gms("group", "create", "kept")
	journalPath := filepath.Join(s.dir, server.DataFile+bolt.JournalSuffix)
	olderJournal := readFile(t, journalPath)
	keptCursor := s.history()[0].GetCursor()
	s.gms("group", "create", "lost")
	s.kill()
	testutil.Check(t, os.WriteFile(journalPath, olderJournal, 0o600))

	refusal := fails(t, "has lost its latest changes", serveArgs(s.dir)...)
	s.flags = strings.Fields(regexp.MustCompile(`--accept-loss-after \d+`).FindString(refusal))
	s.start()
	if log := s.stderr.String(); !strings.Contains(log, "going on without lost changes") {
		t.Errorf("the log has:\n%s", log)
	}
	s.kill()

	s.flags = nil
	s.start()
	if groups := s.groups(); len(groups) != 1 {
		t.Errorf("the groups are %v", groups)
	}
	s.refuses("CURSOR_EXPIRED", "watch", "--cursor", keptCursor)
	status := start(t, s.at("status")...)
	status.await("PROBLEM +Changes were lost")
}
