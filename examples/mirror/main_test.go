package main

import (
	"bufio"
	"io"
	"strings"
	"testing"

	"mcptt.example/gms/internal/server/servertest"
)

func TestExamplePrintsEachChange(t *testing.T) {
	s := servertest.Start(t)
	printed, out := io.Pipe()
	defer printed.Close()
	go func() { out.CloseWithError(run(t.Context(), []string{s.GRPCAddr()}, s.AdminToken(), out)) }()
	lines := bufio.NewScanner(printed)
	for _, step := range []struct{ method, target, body, want string }{
		{"GET", "/v1/groups", "", "live"},
		{"POST", "/v1/groups", `{"id": "fire-1", "members": [{"id": "e7"}]}`, "sip:fire-1@metro.example: 1 members, affiliated: []"},
		{"POST", "/v1/groups/fire-1/affiliations:report", `{"affiliated": ["e7"]}`, "affiliated: [sip:e7@metro.example]"},
		{"DELETE", "/v1/groups/fire-1", "", "sip:fire-1@metro.example is gone"},
	} {
		s.Admin().Do(step.method, step.target, step.body)
		if !lines.Scan() || !strings.HasSuffix(lines.Text(), step.want) {
			t.Fatalf("got %q, %v; want %q", lines.Text(), lines.Err(), step.want)
		}
	}
}
