package cli

import (
	"io"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"

	"golang.org/x/term"

	"mcptt.example/gms/internal/base/local"
)

// DefaultDataDir belongs to the user, so that a client finds the server from any working directory.
func (p Program) DefaultDataDir() string {
	for _, base := range []struct{ variable, below string }{
		{"XDG_STATE_HOME", "gms"},
		{"LOCALAPPDATA", "gms"},
		{"HOME", ".local/state/gms"},
	} {
		// The XDG Base Directory Specification says to ignore a relative path.
		if dir := p.Getenv(base.variable); filepath.IsAbs(dir) {
			return filepath.Join(dir, base.below)
		}
	}
	return local.DefaultDataDir
}

// CommandName is what to type in another terminal to run this program, even under "go run".
func CommandName() string {
	self, err := os.Executable()
	if err != nil {
		return "gms"
	}
	if onPath, err := exec.LookPath("gms"); err == nil && isSameFile(onPath, self) {
		return "gms"
	}
	return ShellWord(self)
}

func isSameFile(a, b string) bool {
	first, errFirst := os.Stat(a)
	second, errSecond := os.Stat(b)
	return errFirst == nil && errSecond == nil && os.SameFile(first, second)
}

// IsTerminal reports whether w writes to a terminal.
func IsTerminal(w io.Writer) bool {
	file, isFile := w.(*os.File)
	return isFile && term.IsTerminal(int(file.Fd()))
}

var plainWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// ShellWord quotes text for a POSIX shell, if it needs that.
func ShellWord(text string) string {
	if plainWord.MatchString(text) {
		return text
	}
	return "'" + strings.ReplaceAll(Harmless(text), "'", `'\''`) + "'"
}
