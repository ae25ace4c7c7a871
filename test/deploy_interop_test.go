//go:build linux && interop

package test

import (
	"io"
	"net/http"
	"os/exec"
	"strings"
	"testing"

	"mcptt.example/gms/internal/base/testutil"
)

func checkedBy(t *testing.T, input io.Reader, program string, args ...string) string {
	t.Helper()
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stdin = input
	output, err := cmd.CombinedOutput()
	if err != nil {
		t.Fatalf("%s %q: %v\n%s", program, args, err, output)
	}
	return string(output)
}

func TestDeployUnitPassesSystemdAnalyze(t *testing.T) {
	t.Parallel()
	binary, err := install()
	testutil.Check(t, err)
	unit := writeFile(t, "gms.service",
		[]byte(strings.ReplaceAll(string(readFile(t, "../deploy/systemd/gms.service")), "/usr/local/bin/gms", binary)))
	// A misspelt directive is only a warning.
	if output := checkedBy(t, nil, "systemd-analyze", "verify", unit); strings.Contains(output, "gms.service") {
		t.Error(output)
	}
	checkedBy(t, nil, "systemd-analyze", "security", "--offline=true", "--threshold=15", unit)
}

func TestDeployAlertsAndMetricsPassPromtool(t *testing.T) {
	t.Parallel()
	checkedBy(t, nil, "promtool", "check", "rules", "../deploy/prometheus/alerts.yaml")
	checkedBy(t, nil, "promtool", "test", "rules", "../deploy/prometheus/alerts_test.yaml")

	s := serve(t, t.TempDir())
	s.gms("group", "create", "fire-1")
	response, err := http.Get(s.restURL + "/metrics")
	testutil.Check(t, err)
	defer response.Body.Close()
	checkedBy(t, response.Body, "promtool", "check", "metrics")
}
