// Package bulk_test runs gms import and gms export against real servers.
package bulk_test

import (
	"bytes"
	"encoding/json"
	"os"
	"path/filepath"
	"strings"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/cli"
	"mcptt.example/gms/internal/server/servertest"
)

type system struct {
	*testing.T
	server *servertest.Server
	admin  *servertest.Client
}

func start(t *testing.T) system {
	s := servertest.Start(t)
	return system{t, s, s.Admin()}
}

func (s system) getenv(name string) string {
	return map[string]string{"GMS_SERVER": s.server.GRPCAddr(), "GMS_TOKEN": s.admin.Token, "GMS_DATA": s.server.Config.DataDir}[name]
}

// run fails the test unless the command exits with the status.
func (s system) run(status int, stdin string, args ...string) (stdout, stderr string) {
	s.Helper()
	var out, errs bytes.Buffer
	program := cli.Program{Stdin: strings.NewReader(stdin), Stdout: &out, Stderr: &errs, Getenv: s.getenv}
	if got := program.Run(s.Context(), args); got != status {
		s.Fatalf("gms %q exited with %d:\n%s%s", args, got, &out, &errs)
	}
	return out.String(), errs.String()
}

func (s system) gms(args ...string) string {
	s.Helper()
	stdout, _ := s.run(0, "", args...)
	return stdout
}

// says compares without regard to the width of columns.
func (s system) says(output string, phrases ...string) {
	s.Helper()
	for _, phrase := range phrases {
		if !strings.Contains(strings.Join(strings.Fields(output), " "), phrase) {
			s.Errorf("%q is not in:\n%.3000s", phrase, output)
		}
	}
}

func (s system) groups() []*gmsv1.Group {
	s.Helper()
	page, err := s.admin.ListGroups(s.Context(), &gmsv1.ListGroupsRequest{Kind: gmsv1.ListGroupsRequest_PERMANENT})
	if err != nil {
		s.Fatal(err)
	}
	return page.GetGroups()
}

func example(name string) string { return filepath.Join("..", "..", "examples", name) }

func TestTheExamples(t *testing.T) {
	s := start(t)
	s.says(s.gms("import", example("talkgroups.csv"), "--dry-run"), "Layer-2 ID off_network.layer2_group_id",
		`create sip:roads@metro.example "Roads,`, "Would create 4 groups")
	if len(s.groups()) != 0 {
		t.Fatal("the dry run wrote")
	}
	s.says(s.gms("import", example("talkgroups.csv")), "Created 4 groups")
	s.says(s.gms("import", example("roster.csv")), "updated 3")
	s.says(s.gms("import", example("groups.yaml")), "Created 2 groups")
	for _, name := range []string{"talkgroups.csv", "roster.csv", "groups.yaml"} {
		s.says(s.gms("import", example(name)), "Created 0 groups, updated 0")
	}
	stdout, _ := s.run(0, "Group,Member\nfireground-1,engine-7\n", "import", "-")
	s.says(stdout, "removes sip:medic-3@metro.example", "Removed 1 member.")

	var report struct {
		Updated int
		Columns []struct{ Header, Field string }
		Groups  []struct{ ID, Action string }
	}
	stdout = s.gms("import", example("roster.csv"), "-o", "json")
	err := json.Unmarshal([]byte(stdout), &report)
	if err != nil || report.Updated != 1 || report.Columns[1].Field != "member.id" || report.Groups[0].Action != "update" {
		t.Errorf("got %s, %v", stdout, err)
	}
}

func TestABadFileWritesNothing(t *testing.T) {
	s := start(t)
	_, stderr := s.run(1, "id,Priority\na,1\nb,256\nc,x\n", "import", "-")
	s.says(stderr, "gms: line 3, column Priority: must be 0 to 255, not 256 gms: line 4, column Priority:",
		"nothing was imported: the file has 2 problems")
	_, stderr = s.run(1, "- id: a\n- id: b\n  members:\n  - id: m\n    priority: 256\n", "import", "-", "-o", "json")
	s.says(stderr, `"reason": "INVALID_FILE"`, `"field": "line 5"`, "members[0].priority of sip:b@metro.example")
	_, stderr = s.run(2, "", "import", "-", "--map", "priorty=P")
	s.says(stderr, `did you mean "priority"`)

	dir := t.TempDir()
	for name, text := range map[string]string{"a.yaml": "id: a\nowner: x", "b.json": `{"id": "a", "owner": "y"}`,
		"c.xml": "<group", "d.txt": ""} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	stdout, stderr := s.run(1, "", "import", dir)
	s.says(stdout+stderr, "Skipped d.txt", "b.json, line 1: sip:a@metro.example is defined differently on a.yaml, line 2", "gms: c.xml:")
	if len(s.groups()) != 0 {
		t.Error("groups were written")
	}
}

func TestExportGuards(t *testing.T) {
	s := start(t)
	s.gms("import", example("talkgroups.csv"))
	token := func(role policy.Role) string { return s.server.As("engine-7", role).Token }
	s.says(s.gms("export", "--token", token(policy.Dispatcher), "--query", "roads"), "sip:roads@")
	dir := t.TempDir()
	s.gms("export", "--group", "roads", filepath.Join(dir, "roads.xml"))
	for want, args := range map[string][]string{
		"for the role admin":        {"--token", token(policy.Dispatcher), "--include-keys"},
		"which see whole groups":    {"--token", token(policy.Server)},
		"does not tell the format":  {filepath.Join(dir, "gms.db")},
		"holds one group, not 4":    {filepath.Join(dir, "all.xml")},
		"is not an empty directory": {"--format", "xml", dir},
		"is not a plain file":       {"--format", "csv", dir},
	} {
		_, stderr := s.run(1, "", append([]string{"export"}, args...)...)
		s.says(stderr, want)
	}
	_, stderr := s.run(0, "", "export", "--group", "ems-dispatch", "--format", "xml")
	s.says(stderr, "no place for security_level")
}

func reference(t *testing.T, path string) string {
	return testutil.Reference(t, "samples", path)
}

func TestAStatewidePlanImportsAsItIs(t *testing.T) {
	plan := reference(t, "talkgroups/tennessee-statewide.csv")
	s := start(t)
	s.says(s.gms("import", plan), "DEC id", "Alpha Tag display_name", "Group tags", "Created 1733 groups")
	s.says(s.gms("group", "list", "--query", "kingsport"), "KNGPT PD 1", "SLVN SO CSKP")
	s.says(s.gms("group", "list", "--query", "mutual aid"), "LAW MA 01")
	s.says(s.gms("group", "get", "1033"), "LAW MA 01")
	s.says(s.gms("import", plan), "left 1733 unchanged")
}
