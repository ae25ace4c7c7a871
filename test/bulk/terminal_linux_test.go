package bulk_test

import (
	"fmt"
	"io"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/cli"
)

// onTerminal runs a command on a pseudo-terminal on which an answer has been typed, and returns its exit status.
func (s system) onTerminal(answer string, args ...string) int {
	keyboard, err := os.OpenFile("/dev/ptmx", os.O_RDWR|unix.O_NOCTTY, 0)
	if err != nil {
		s.Skip("there is no pseudo-terminal: ", err)
	}
	defer keyboard.Close()
	testutil.Check(s, unix.IoctlSetPointerInt(int(keyboard.Fd()), unix.TIOCSPTLCK, 0))
	number := testutil.Must(unix.IoctlGetInt(int(keyboard.Fd()), unix.TIOCGPTN))
	terminal := testutil.Must(os.OpenFile(fmt.Sprint("/dev/pts/", number), os.O_RDWR|unix.O_NOCTTY, 0))
	defer terminal.Close()
	testutil.Must(keyboard.WriteString(answer + "\n"))
	return cli.Program{Stdin: terminal, Stdout: io.Discard, Stderr: terminal, Getenv: s.getenv}.Run(s.Context(), args)
}

func TestATerminalIsAskedFirst(t *testing.T) {
	s, path := start(t), filepath.Join(t.TempDir(), "roster.csv")
	s.load(0, "ID,Members\na,m;n;o\nb,")
	write(t, path, "Group,Member\na,m\n")
	for _, c := range []struct {
		answer                  string
		flags                   []string
		status, members, groups int
	}{
		{"", nil, 1, 3, 2},
		{"y", nil, 0, 1, 2},
		{"no", []string{"--prune"}, 1, 1, 2},
		{"yes", []string{"--prune"}, 0, 1, 1},
	} {
		status := s.onTerminal(c.answer, append([]string{"import", path}, c.flags...)...)
		if groups := s.groups(); status != c.status || len(groups) != c.groups || len(groups[0].GetMembers()) != c.members {
			t.Errorf("%+v: exited with %d, and left %v", c, status, groups)
		}
	}
}
