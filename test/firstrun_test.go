//go:build unix

package test

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
)

// suggested returns the commands that a process has printed for pasting. Curl may not be installed.
func suggested(p *process) (commands []string) {
	for _, match := range regexp.MustCompile(`(?m)^  ((?:\S*gms'?|curl) .*)$`).FindAllStringSubmatch(p.stdout.String(), -1) {
		if _, err := exec.LookPath("curl"); err == nil || !strings.HasPrefix(match[1], "curl") {
			commands = append(commands, match[1])
		}
	}
	return commands
}

// paste runs a line in a shell of another working directory, with the environment of p.
func paste(p *process, line string) *process {
	shell := exec.CommandContext(p.t.Context(), "sh", "-c", "exec "+line)
	shell.Dir, shell.Env = p.t.TempDir(), p.cmd.Env
	return launch(p.t, shell)
}

func pasteAll(p *process, lines []string) (printed string) {
	p.t.Helper()
	for _, line := range lines {
		shell := paste(p, line)
		if status := shell.wait(); status != 0 || strings.Contains(shell.stdout.String(), `"reason"`) {
			p.t.Fatalf("%s ended with status %d:\n%s", line, status, &shell.stdout)
		}
		printed += shell.stdout.String()
	}
	return printed
}

func TestInstalledBinaryRunsWithoutItsSource(t *testing.T) {
	t.Parallel()
	if got := succeeds(t, "version"); got != "gms "+version+"\n" {
		t.Errorf("version = %q", got)
	}
	home := t.TempDir()
	cmd := command(t.Context(), t, "serve", "--config", writeFile(t, "gms.yaml", []byte("grpc: "+anyPort+"\nhttp: "+anyPort)))
	cmd.Env = append(cmd.Env, "HOME="+home, "GMS_FEDERATION="+anyPort)
	p := launch(t, cmd)
	p.await(`curl .*\n`)

	if printed := pasteAll(p, suggested(p)); strings.Count(printed, "sip:fire-1@gms.example") < 2 {
		t.Errorf("the suggested commands printed:\n%s", printed)
	}
	p.stop()
	token := strings.TrimSpace(string(readFile(t, home, ".local/state/gms", server.AdminTokenFile)))
	if strings.Contains(p.stdout.String()+p.stderr.String(), token) {
		t.Error("the server has printed the admin token")
	}
}

func TestDemoTourWorksAsPasted(t *testing.T) {
	t.Parallel()
	temporary := filepath.Join(t.TempDir(), "it's got spaces")
	testutil.Check(t, os.Mkdir(temporary, 0o700))
	cmd := command(t.Context(), t, "demo", "--free-ports")
	cmd.Env = append(cmd.Env, "TMPDIR="+temporary)
	demo := launch(t, cmd)
	demo.await(`history .*\n`)

	tour := suggested(demo)
	radio := paste(demo, tour[0])
	radio.await("SYNCED")
	pasteAll(demo, tour[1:])
	radio.await("TEMPORARY_GROUP_FORMED .* LOWER SECURITY LEVEL")
	radio.await("TEMPORARY_GROUP_TORN_DOWN")

	demo.stop()
	if left, err := os.ReadDir(temporary); len(left) > 0 || err != nil {
		t.Errorf("the demo has left %v, %v", left, err)
	}
}

func TestDemoKeepsItsDataWhenAsked(t *testing.T) {
	t.Parallel()
	dir := t.TempDir()
	metro := &system{t: t, dir: filepath.Join(dir, "metro")}
	for _, id := range []string{"first", "second"} {
		demo := start(t, "demo", "--free-ports", "--data", dir)
		demo.await(`history .*\n`)
		metro.gms("regroup", "fire-1", "fire-2@county.example", "--id", id, "--validate-only")
		metro.gms("group", "create", id)
		metro.gms("group", "get", "first")
		demo.stop()
	}
}
