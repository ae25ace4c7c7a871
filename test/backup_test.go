//go:build unix

package test

import (
	"bytes"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"filippo.io/age"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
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

func TestEncryptedBackupRestoresOnlyWithItsKey(t *testing.T) {
	t.Parallel()
	key, otherKey := testutil.Must(age.GenerateX25519Identity()), testutil.Must(age.GenerateX25519Identity())
	keyFile := writeFile(t, "key", []byte("# saved on Windows\r\n"+key.String()+"\r\n"))
	s := serve(t, t.TempDir())
	s.gms("group", "create", "fire-1", "--name", "Warehouse")
	backup := filepath.Join(t.TempDir(), "gms.backup.age")
	for range 2 { // The second replaces the first.
		s.gms("backup", backup, "--recipient", key.Recipient().String())
	}
	s.refuses("exists and is encrypted", "backup", backup)
	s.refuses("must be a public key", "backup", backup, "--recipient", "")
	if said := s.refuses("must be a public key", "backup", backup, "--recipient", key.String()); strings.Contains(said, key.String()) {
		t.Error("a secret key was printed")
	}
	whole := readFile(t, backup)
	if bytes.Contains(whole, []byte("Warehouse")) {
		t.Error("the backup is not encrypted")
	}

	dir := t.TempDir()
	fails(t, "--identity", "restore", backup, "--data", dir)
	fails(t, "not encrypted to the key", "restore", backup, "--data", dir, "--identity", writeFile(t, "key", []byte(otherKey.String())))
	fails(t, "cut short", "restore", writeFile(t, "half.age", whole[:len(whole)/2]), "--data", dir, "--identity", keyFile)
	restore := start(t, "restore", backup, "--data", dir, "--identity", keyFile)
	if restore.wait() != 0 || !strings.Contains(restore.stderr.String(), "disabled since are let back in") {
		t.Fatalf("the restore said %s", &restore.stderr)
	}
	if name := serve(t, dir).group("group", "get", "fire-1").GetDisplayName(); name != "Warehouse" {
		t.Errorf("the group's name is %q", name)
	}
}
