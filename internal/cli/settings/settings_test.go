package settings

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"
	"time"

	"github.com/spf13/pflag"
)

type example struct {
	Domain, Level string
	Addresses     []string
	Age           time.Duration
	Count         uint32
	Plain         bool
}

func load(t *testing.T, file string, env map[string]string, args ...string) (example, error) {
	t.Helper()
	e := example{Domain: "default", Addresses: []string{"default"}}
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.String(FileFlag, "", "")
	flags.StringVar(&e.Domain, "domain", e.Domain, "")
	flags.Var(Choice(&e.Level, "info", "warn"), "log-level", "")
	flags.Var(List(&e.Addresses), "prose-function", "")
	flags.Var(Duration(&e.Age), "history-age", "")
	flags.Var(Number(&e.Count), "history-count", "")
	flags.BoolVar(&e.Plain, "allow-plaintext", false, "")
	if err := flags.Parse(args); err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), "gms.yaml")
	if err := os.WriteFile(path, []byte(file), 0o600); err != nil {
		t.Fatal(err)
	}
	err := Apply(flags, func(name string) string {
		if name == "GMS_CONFIG" {
			return path
		}
		return env[name]
	})
	return e, err
}

func TestFlagBeatsVariableBeatsFile(t *testing.T) {
	const file = "\ufeffdomain: file\r\nprose-function: [file-1, file-2]\r\nhistory-age: 7d\r\n" +
		"history-count: 010\r\nallow-plaintext: yes\r\nlog-level: WARN\r\n"
	env := map[string]string{
		"GMS_DOMAIN": "env", "GMS_PROSE_FUNCTION": "env-1, env-2", "GMS_ALLOW_PLAINTEXT": "false", "GMS_HISTORY_AGE": "",
	}
	const week = 7 * 24 * time.Hour
	for _, c := range []struct {
		file string
		env  map[string]string
		args []string
		want example
	}{
		{"# nothing\n", nil, nil, example{Domain: "default", Addresses: []string{"default"}}},
		{file, nil, nil, example{"file", "warn", []string{"file-1", "file-2"}, week, 10, true}},
		{file, env, nil, example{"env", "warn", []string{"env-1", "env-2"}, week, 10, false}},
		{
			file, env, []string{"--domain=flag", "--prose-function=a", "--prose-function=b"},
			example{"flag", "warn", []string{"a", "b"}, week, 10, false},
		},
	} {
		if got, err := load(t, c.file, c.env, c.args...); err != nil || !reflect.DeepEqual(got, c.want) {
			t.Errorf("got %v, %v, want %v", got, err, c.want)
		}
	}
}

func TestMistakesAreNamed(t *testing.T) {
	for file, want := range map[string]string{
		"domain: a\ndomian: b":      `gms.yaml: line 2: unknown setting "domian"; did you mean "domain"?`,
		"log_level: info":           `did you mean "log-level"?`,
		"historyAge: 1h":            `did you mean "history-age"?`,
		"config: other.yaml":        `unknown setting "config"`,
		"domain: a\ndomain: b":      `line 2: "domain" is already set on line 1`,
		"domain:":                   "domain has no value",
		"domain: [a, b]":            "domain must be a single value",
		"history-age: 30":           "history-age: \"30\" is not a duration",
		"history-count: 4294967296": "too large",
		"allow-plaintext: maybe":    "is not true or false",
		"log-level: loud":           "is not one of info, warn",
		"domain=metro.example":      "expected one object",
	} {
		if _, err := load(t, file, nil); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", file, err, want)
		}
	}
	_, err := load(t, "", map[string]string{"GMS_HISTORY_AGE": "soon"})
	if err == nil || !strings.HasPrefix(err.Error(), "GMS_HISTORY_AGE: ") {
		t.Errorf("got %v, want the name of the variable", err)
	}
}
