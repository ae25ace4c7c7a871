//go:build unix

package test

import (
	"bytes"
	"os"
	"path/filepath"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/server"
)

func TestBackupUnderLoadRestores(t *testing.T) {
	t.Parallel()
	original, load := serve(t, t.TempDir()), newLoad(t)
	oldCursor := original.watch().next(gmsv1.Event_SYNCED).GetCursor()
	oldToken := original.token("console-1", "dispatcher")
	backup := filepath.Join(t.TempDir(), "gms.backup")

	load.start(original.api)
	beforeBackup := load.await(100)
	original.gms("backup", backup)
	load.await(20)
	load.stop()
	if info, err := os.Stat(backup); err != nil || info.Mode().Perm() != 0o600 {
		t.Errorf("the backup must be for its owner alone: %v, %v", info, err)
	}

	dir := filepath.Join(t.TempDir(), "restored")
	succeeds(t, "restore", backup, "--data", dir)
	restored := serve(t, dir)
	load.check(restored, beforeBackup)
	restored.gms("group", "list", "--token", oldToken)
	restored.refuses("CURSOR_EXPIRED", "watch", "--cursor", oldCursor)

	// The allocator came along: new groups get no identifier that a restored one has.
	load.start(restored.api)
	load.await(50)
	load.stop()
	load.check(restored, beforeBackup)
}

func TestRestoreHarmsNothing(t *testing.T) {
	t.Parallel()
	s := serve(t, t.TempDir())
	backup := filepath.Join(t.TempDir(), "gms.backup")
	s.gms("backup", backup)
	s.stop()

	data := readFile(t, s.dir, server.DataFile)
	fails(t, "never overwritten", "restore", backup, "--data", s.dir)
	if !bytes.Equal(data, readFile(t, s.dir, server.DataFile)) {
		t.Error("the data file has changed")
	}

	whole, dir := readFile(t, backup), t.TempDir()
	fails(t, "cut short", "restore", writeFile(t, "half.backup", whole[:len(whole)/2]), "--data", dir)
	if left, err := os.ReadDir(dir); len(left) > 0 || err != nil {
		t.Errorf("a failed restore has left %v, %v", left, err)
	}
}
