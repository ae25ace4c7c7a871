package operations

import (
	"bytes"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/cli"
	"mcptt.example/gms/internal/cli/serve"
)

// These tests fail when something that a release had is gone. A release adds to the lists, and nothing leaves them.

func releasedLines(t *testing.T, name string) []string {
	text, err := os.ReadFile(filepath.Join("../testdata/released", name))
	testutil.Check(t, err)
	return strings.Split(strings.TrimSpace(string(text)), "\n")
}

// releasedByCommand reads lines such as "gms group get: --timeout -o,--output".
func releasedByCommand(t *testing.T, name string) map[string][]string {
	items := map[string][]string{}
	for _, line := range releasedLines(t, name) {
		command, rest, _ := strings.Cut(line, ":")
		items[command] = strings.Fields(rest)
	}
	return items
}

// outputOf runs a command line that needs no server, with one variable set.
func outputOf(t *testing.T, variable, value string, line ...string) string {
	var output bytes.Buffer
	env := map[string]string{variable: value}
	program := cli.Program{Stdout: &output, Stderr: &output, ServerCommands: serve.Commands}
	program.Getenv = func(name string) string { return env[name] }
	program.Run(t.Context(), line[1:])
	return output.String()
}

func TestReleasedCommandsAndFlagsRemain(t *testing.T) {
	t.Parallel()
	for command, flags := range releasedByCommand(t, "commands.txt") {
		help := outputOf(t, "", "", append(strings.Fields(command), "--help")...)
		if !regexp.MustCompile(`Usage:\n  ` + command + `\s`).MatchString(help) {
			t.Errorf("%q is gone", command)
			continue
		}
		for _, flag := range flags {
			if !regexp.MustCompile(`(?m)^ +(-\w, )?` + strings.ReplaceAll(flag, ",", ", ") + `[ \[]`).MatchString(help) {
				t.Errorf("%q has lost %s", command, flag)
			}
		}
	}
}

// A key with no value is refused in other words than an unknown one, and no server starts.
func TestReleasedSettingsRemain(t *testing.T) {
	t.Parallel()
	for command, keys := range releasedByCommand(t, "settings.txt") {
		file := filepath.Join(t.TempDir(), "gms.yaml")
		testutil.Check(t, os.WriteFile(file, []byte(strings.Join(keys, ":\n")+":\n"), 0o600))
		output := outputOf(t, "GMS_CONFIG", file, strings.Fields(command)...)
		for _, key := range keys {
			if !strings.Contains(output, ": "+key+" has no value") {
				t.Errorf("%q has lost the setting %s", command, key)
			}
		}
	}
}

func TestReleasedReasonsRemain(t *testing.T) {
	t.Parallel()
	declared, err := os.ReadFile("../../api/reason/reason.go")
	testutil.Check(t, err)
	for _, reason := range releasedLines(t, "reasons.txt") {
		if !bytes.Contains(declared, []byte(`= "`+reason+`"`)) {
			t.Errorf("the reason %s is gone", reason)
		}
	}
}

func TestReleasedMetricsRemain(t *testing.T) {
	t.Parallel()
	metrics := everyMetric(t)
	for _, name := range releasedLines(t, "metrics.txt") {
		if !strings.Contains(metrics, "# TYPE "+name+" ") {
			t.Errorf("the metric %s is gone", name)
		}
	}
}
