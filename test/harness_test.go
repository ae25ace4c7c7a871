//go:build unix

// Package test runs the installed gms binary as real processes on loopback.
package test

import (
	"bytes"
	"context"
	"fmt"
	"io/fs"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"sync"
	"syscall"
	"testing"
	"time"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
)

const (
	// patience bounds every wait. Only a failing test uses it up.
	patience = time.Minute
	anyPort  = "127.0.0.1:0"
	version  = "v0.0.0-test"
)

// scratch holds the binary, and is the working and home directory of every process.
var scratch string

func TestMain(m *testing.M) {
	etcdtest.BecomeMemberIfAsked()
	var err error
	scratch, err = os.MkdirTemp("", "gms-test-")
	if err != nil {
		fmt.Fprintln(os.Stderr, err)
		os.Exit(1)
	}
	defer os.RemoveAll(scratch)
	m.Run()
}

// install runs "go install" in a copy of the tree and removes the copy, so that no test can lean on
// a file beside the source. Reading the tree here also tells "go test" when its cached result is stale.
var install = sync.OnceValues(func() (string, error) {
	clone := filepath.Join(scratch, "clone")
	defer os.RemoveAll(clone)
	if err := os.CopyFS(clone, sources{os.DirFS("..")}); err != nil {
		return "", err
	}
	build := exec.Command("go", "install", "-ldflags=-s -X main.version="+version, "./cmd/gms")
	build.Dir, build.Env = clone, append(os.Environ(), "GOBIN="+scratch, "GOWORK=off")
	if output, err := build.CombinedOutput(); err != nil {
		return "", fmt.Errorf("go install: %w\n%s", err, output)
	}
	return filepath.Join(scratch, "gms"), nil
})

// sources is the tree less what a clone would not have, or a build does not read.
type sources struct{ fs.FS }

func (s sources) ReadDir(name string) (kept []fs.DirEntry, err error) {
	entries, err := fs.ReadDir(s.FS, name)
	for _, entry := range entries {
		if !strings.HasPrefix(entry.Name(), ".") && entry.Name() != "node_modules" && (entry.IsDir() || entry.Type().IsRegular()) {
			kept = append(kept, entry)
		}
	}
	return kept, err
}

// command inherits no GMS_* variable, and no home with a real server's data.
func command(ctx context.Context, t *testing.T, args ...string) *exec.Cmd {
	t.Helper()
	binary, err := install()
	if err != nil {
		t.Fatal(err)
	}
	cmd := exec.CommandContext(ctx, binary, args...)
	cmd.Dir, cmd.Env = scratch, []string{"HOME=" + scratch, "TMPDIR=" + scratch, "PATH=" + os.Getenv("PATH")}
	return cmd
}

// output is what a process has written so far.
type output struct {
	mutex sync.Mutex
	text  bytes.Buffer
}

func (o *output) Write(data []byte) (int, error) {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	return o.text.Write(data)
}

func (o *output) String() string {
	o.mutex.Lock()
	defer o.mutex.Unlock()
	return o.text.String()
}

// process is a running command. It is killed when its test ends.
type process struct {
	t              *testing.T
	cmd            *exec.Cmd
	stdout, stderr output
	ended          chan struct{}
}

func start(t *testing.T, args ...string) *process {
	t.Helper()
	return launch(t, command(t.Context(), t, args...))
}

func launch(t *testing.T, cmd *exec.Cmd) *process {
	t.Helper()
	p := &process{t: t, cmd: cmd, ended: make(chan struct{})}
	cmd.Stdout, cmd.Stderr = &p.stdout, &p.stderr
	if err := cmd.Start(); err != nil {
		t.Fatal(err)
	}
	go func() {
		defer close(p.ended)
		_ = cmd.Wait() // The outcome is in cmd.ProcessState.
	}()
	t.Cleanup(func() {
		<-p.ended
		if t.Failed() && p.stderr.String() != "" {
			t.Logf("%.200s wrote:\n%.4000s", strings.Join(cmd.Args[1:], " "), &p.stderr)
		}
	})
	return p
}

// wait returns the exit status.
func (p *process) wait() int {
	p.t.Helper()
	select {
	case <-p.ended:
	case <-time.After(patience):
		p.t.Fatalf("%q has not ended", p.cmd.Args)
	}
	return p.cmd.ProcessState.ExitCode()
}

func (p *process) signal(signal syscall.Signal) int {
	p.t.Helper()
	if err := p.cmd.Process.Signal(signal); err != nil {
		p.t.Fatalf("%q: %v", p.cmd.Args, err)
	}
	return p.wait()
}

func (p *process) kill() { p.signal(syscall.SIGKILL) }

func (p *process) stop() {
	p.t.Helper()
	if status := p.signal(syscall.SIGTERM); status != 0 {
		p.t.Fatalf("%q ended with status %d on SIGTERM", p.cmd.Args, status)
	}
}

// await waits for standard output to match, and returns the last group of the pattern.
func (p *process) await(pattern string) string {
	p.t.Helper()
	var match []string
	expression := regexp.MustCompile(pattern)
	p.until("print "+pattern, func() bool {
		match = expression.FindStringSubmatch(p.stdout.String())
		return match != nil
	})
	return match[len(match)-1]
}

// until is eventually for something that the process must do before it ends.
func (p *process) until(what string, condition func() bool) {
	p.t.Helper()
	testutil.Eventually(p.t, fmt.Sprintf("%s to %s", p.cmd.Args[1], what), func() bool {
		select {
		case <-p.ended:
			if !condition() {
				p.t.Fatalf("%s ended, and did not %s:\n%s", p.cmd.Args[1], what, &p.stdout)
			}
		default:
		}
		return condition()
	})
}

// succeeds runs a command to its end and returns its standard output.
func succeeds(t *testing.T, args ...string) string {
	t.Helper()
	p := start(t, args...)
	if status := p.wait(); status != 0 {
		t.Fatalf("%q ended with status %d", args, status)
	}
	return p.stdout.String()
}

// fails runs a command that must exit with status 1 and say why. It returns all that was said.
func fails(t *testing.T, why string, args ...string) string {
	t.Helper()
	p := start(t, args...)
	if status := p.wait(); status != 1 || !strings.Contains(p.stderr.String(), why) {
		t.Fatalf("%q ended with status %d, want 1 and %q", args, status, why)
	}
	return p.stderr.String()
}

func readFile(t *testing.T, path ...string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(path...))
	testutil.Check(t, err)
	return data
}

// writeFile returns the path of a new file in a directory of its own.
func writeFile(t *testing.T, name string, data []byte) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), name)
	testutil.Check(t, os.WriteFile(path, data, 0o600))
	return path
}
