//go:build interop

package operations

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server/servertest"
)

// typeScript returns the command that runs a file in web/tools. It needs "npm ci" in web.
func typeScript(t *testing.T, file string, env ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), "node", "--import", "tsx", filepath.Join("tools", file))
	cmd.Dir, cmd.Env, cmd.Stderr = "../../web", append(os.Environ(), env...), t.Output()
	return cmd
}

func TestClientGeneratedFromOpenAPI(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	testutil.Check(t, typeScript(t, "generated-client.ts", "GMS_URL=http://"+s.HTTPAddr(), "GMS_TOKEN="+s.AdminToken()).Run())
	if history := succeeds(t, s, "", "history"); !strings.Contains(history, "GROUP_DELETED") {
		t.Errorf("the client did not get to its last step:\n%s", history)
	}
}
