package cli

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"mcptt.example/gms/internal/base/local"
	"mcptt.example/gms/internal/base/testutil"
)

// The token of a server's own data directory must go to that server alone, and no token into a network in plain text.
func TestChoiceOfServerAndToken(t *testing.T) {
	dir := t.TempDir()
	files := map[string]string{local.GRPCAddrFile: "0.0.0.0:7400\n", local.AdminTokenFile: "admin\n", "other": "\ufefffile\r\n"}
	for name, content := range files {
		testutil.Check(t, os.WriteFile(filepath.Join(dir, name), []byte(content), 0o600))
	}
	for _, c := range []struct{ flags, env, want string }{
		{"", "", "127.0.0.1:7400 admin"},
		{"--server 127.0.0.1:7400", "", "127.0.0.1:7400 admin"},
		{"--server 127.0.0.1:7410", "", "needs a token"},
		{"--server 127.0.0.1:7410", "GMS_TOKEN=env", "127.0.0.1:7410 env"},
		{"--data DIR", "GMS_SERVER=127.0.0.1:7410", "127.0.0.1:7400 admin"},
		{"--server 127.0.0.1:7400,127.0.0.1:7410", "", "needs a token"},
		{"--server 127.0.0.1:7400,gms.example:7400 --token flag", "", "in plain text"},
		{"--data DIR/none", "", "no server is running"},
		{"--token-file DIR/other", "GMS_TOKEN=env", "127.0.0.1:7400 file"},
		{"--token flag", "GMS_TOKEN_FILE=DIR/other", "127.0.0.1:7400 flag"},
		{"--token flag --token-file DIR/other", "", "give one"},
		{"--token=", "", "--token is empty"},
		{"--server=", "", "--server is empty"},
		{"--token é", "", "one word of ASCII"},
		{"--server http://gms.example:7400", "", "is not HOST:PORT"},
		{"--server gms.example:7400 --token flag", "", "in plain text"},
		{"--server gms.example:7400 --token flag --tls", "", "gms.example:7400 flag"},
		{"--server gms.example:7400 --token flag --allow-plaintext", "", "gms.example:7400 flag"},
	} {
		variable, value, _ := strings.Cut(strings.Replace(c.env, "=DIR", "="+dir, 1), "=")
		env := map[string]string{"GMS_DATA": dir, variable: value}
		got, err := choose(strings.Fields(strings.ReplaceAll(c.flags, "DIR", dir)), func(name string) string { return env[name] })
		if err != nil {
			got = err.Error()
		}
		if !strings.Contains(got, c.want) {
			t.Errorf("%s gms %s: got %q, want %q", c.env, c.flags, got, c.want)
		}
	}
}

// choose returns the address and the token that a command would use. It connects to nothing.
func choose(args []string, getenv func(string) string) (string, error) {
	o := Program{Getenv: getenv}.newClientOptions()
	if err := errors.Join(o.flags.Parse(args), o.applyEnvironment(getenv)); err != nil {
		return "", err
	}
	address, isLocal, err := o.address()
	if err != nil {
		return "", err
	}
	dialled, err := o.dial()
	if err != nil {
		return "", err
	}
	token, err := o.accessToken(address, isLocal)
	return address + " " + token, errors.Join(err, dialled.Close())
}

func TestArguments(t *testing.T) {
	for _, c := range []struct {
		names string
		args  []string
		want  string
	}{
		{"", []string{"a"}, `unexpected argument "a"`},
		{"ID", nil, "ID is missing"},
		{"[ID]", nil, "<nil>"},
		{"[ID]", []string{""}, "argument 1 is empty"},
		{"GROUP USER...", []string{"a"}, "USER is missing"},
		{"GROUP USER...", []string{"a", "b", "c"}, "<nil>"},
	} {
		if got := fmt.Sprint(Arguments(strings.Fields(c.names)...)(nil, c.args)); got != c.want {
			t.Errorf("%q for %q: got %s, want %s", c.args, c.names, got, c.want)
		}
	}
}

func TestTextStaysTextInTerminalsAndShells(t *testing.T) {
	for _, c := range []struct{ text, printed, pasted string }{
		{"/var/lib/gms", "/var/lib/gms", "/var/lib/gms"},
		{"소방 1", "소방 1", "'소방 1'"},
		{"it's $HOME", "it's $HOME", `'it'\''s $HOME'`},
		{"a\x1b[2J\nb", `a\x1b[2J\nb`, `'a\x1b[2J\nb'`},
		{"a\u202eb", `a\u202eb`, `'a\u202eb'`},
	} {
		if printed, pasted := Harmless(c.text), ShellWord(c.text); printed != c.printed || pasted != c.pasted {
			t.Errorf("%q is printed as %s and quoted as %s", c.text, printed, pasted)
		}
	}
}

func TestCompletionOffersOnlyWhatAShellInsertsSafely(t *testing.T) {
	for _, c := range []struct{ typed, id, want string }{
		{"fi", "sip:fire-1@metro.example", "fire-1@metro.example"},
		{"sip:", "sip:fire-1@metro.example", "sip:fire-1@metro.example"},
		{"ems", "sip:fire-1@metro.example", ""},
		{"", "sip:a$(id)@metro.example", ""},
	} {
		got, _, _ := strings.Cut(strings.Join(offerID(nil, c.typed, c.id, "Name"), ""), "\t")
		if got != c.want {
			t.Errorf("%q with %s: got %q, want %q", c.typed, c.id, got, c.want)
		}
	}
}
