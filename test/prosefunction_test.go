//go:build unix

package test

import (
	"net/http"
	"path/filepath"
	"strings"
	"testing"

	"mcptt.example/gms/internal/base/testutil"
)

func TestProSeFunctionIsBackedUpAndRestored(t *testing.T) {
	t.Parallel()
	dir, backup := t.TempDir(), filepath.Join(t.TempDir(), "prose.backup")
	fails(t, "no ProSe Function is running", "prose-function", "backup", backup, "--data", dir)
	function := start(t, "prose-function", "--data", dir, "--listen", anyPort)
	address := function.await(`Diameter +(\S+)\n`)
	metro := serve(t, t.TempDir(), "--prose-function", address)
	metro.gms("group", "create", "kept", "--layer2-group-id", "000100")
	testutil.Eventually(t, "the lease", func() bool { return strings.Contains(metro.gms("group", "get", "kept"), "READY") })
	succeeds(t, "prose-function", "backup", backup, "--data", dir)

	port := strings.Fields(string(readFile(t, dir, "prose-function.access")))[0]
	response, err := http.Get("http://127.0.0.1:" + port)
	testutil.Check(t, err)
	response.Body.Close()
	if response.StatusCode != http.StatusForbidden {
		t.Errorf("without the secret, the backup's port answers %d", response.StatusCode)
	}
	function.stop()
	metro.stop()

	restored := filepath.Join(t.TempDir(), "restored")
	if next := succeeds(t, "restore", backup, "--data", restored); !strings.Contains(next, "prose-function --data") {
		t.Errorf("the restore says %s", next)
	}
	address = start(t, "prose-function", "--data", restored, "--listen", anyPort, "--clients", "*.gms.county.example").
		await(`Diameter +(\S+)\n`)
	county := serve(t, t.TempDir(), "--prose-function", address, "--pc2-origin-host", "gms.county.example", "--pc2-server-name", "a")
	county.refuses("IDENTIFIERS_TAKEN", "group", "create", "other", "--layer2-group-id", "000100")
}
