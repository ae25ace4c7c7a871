package bulk_test

import (
	"context"
	"fmt"
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/cli/bulk/sheet"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

// client gives faults, as that of the command line does.
type client struct {
	gmsv1.GroupServiceClient
	// limited is how many more creations are turned away.
	limited atomic.Int32
}

func (c *client) CreateGroup(ctx context.Context, r *gmsv1.CreateGroupRequest, _ ...grpc.CallOption) (*gmsv1.Group, error) {
	if c.limited.Add(-1) >= 0 {
		return nil, apierror.New(codes.ResourceExhausted, "RATE_LIMITED", "slow down")
	}
	g, err := c.GroupServiceClient.CreateGroup(ctx, r)
	return g, apierror.FromStatus(err)
}

func (c *client) UpdateGroup(ctx context.Context, r *gmsv1.UpdateGroupRequest, _ ...grpc.CallOption) (*gmsv1.Group, error) {
	g, err := c.GroupServiceClient.UpdateGroup(ctx, r)
	return g, apierror.FromStatus(err)
}

type world struct {
	*testing.T
	client *client
	bulk.Importer
}

func start(t *testing.T, changes ...func(*server.Config)) *world {
	c := &client{GroupServiceClient: servertest.Start(t, changes...).Admin()}
	return &world{t, c, bulk.Importer{GroupClient: c, Home: servertest.Domain}}
}

func (w *world) groups() []*gmsv1.Group {
	w.Helper()
	page, err := w.client.ListGroups(w.Context(), &gmsv1.ListGroupsRequest{PageSize: 1000})
	if err != nil {
		w.Fatal(err)
	}
	return page.GetGroups()
}

func (w *world) plan(csv string) ([]*bulk.Step, bulk.Problems) {
	w.Helper()
	file, err := sheet.ReadCSV(csv, sheet.Options{})
	if err != nil {
		w.Fatal(err)
	}
	w.Groups = w.groups()
	plan, err := w.Plan(w.Context(), file)
	if err != nil {
		w.Fatal(err)
	}
	return plan.Steps, plan.Problems
}

// load imports a file, and returns its account of the steps.
func (w *world) load(csv string) string {
	w.Helper()
	steps, problems := w.plan(csv)
	refusals, err := w.Apply(w.Context(), steps)
	if len(problems)+len(refusals) > 0 || err != nil {
		w.Fatal(problems, refusals, err)
	}
	var lines []string
	for _, s := range steps {
		lines = append(lines, strings.TrimSpace(string(s.Action)+" "+strings.Join(s.Changes, "; ")))
	}
	return short(strings.Join(lines, "\n"))
}

var short = strings.NewReplacer("sip:", "", "@"+servertest.Domain, "").Replace

func (w *world) expect(problems bulk.Problems, want ...string) {
	w.Helper()
	if len(problems) != len(want) {
		w.Fatalf("got %v, want %q", problems, want)
	}
	for i, p := range problems {
		if got := short(p.At.String() + ": " + p.Cause); !strings.HasPrefix(got, want[i]) {
			w.Errorf("got %s, want %s", got, want[i])
		}
	}
}

func TestOnlyWhatTheFileNamesChanges(t *testing.T) {
	w := start(t)
	for _, step := range [][2]string{
		{"id,name,owner,media key,member,member priority\na,A,Fire,a2V5,m,7\na,,,,n,8", `create "A"; adds m, n`},
		{"id,priority\na,5", "update priority 0 -> 5"},
		{"id,priority\nSIP:a@METRO.example,5\na,5", "keep"},
		{"id\na", "keep"},
		{"id,media key,layer2 id,multicast\na,,,", "keep"},
		{"id,media key\na,bmV3", "update media_key replaced"},
		{"id,owner\na,", `update owner "Fire" -> empty`},
		{"id,members\na,m;n", "keep"},
		{"id,name,member\na,,n\na,,m", "update reorders the members"},
		{"id,member,member priority\na,m,9\na,o,1", "update adds o; changes m; removes n"},
		{"id,members\na,", "update removes m, o"},
	} {
		if got := w.load(step[0]); got != step[1] {
			t.Errorf("%q: got %q, want %q", step[0], got, step[1])
		}
	}
	w.KeepMembers = true
	got := w.load("id,member\na,m") + ", " + w.load("id,member\na,n") + ", " + w.load("id,member\na,m")
	if got != "update adds m, update adds n, keep" {
		t.Errorf("keeping members: %s", got)
	}
}

func TestEveryProblemHasItsPlace(t *testing.T) {
	w := start(t)
	w.load("id,layer2 id,members\n0042,0000AA,tel:+16155550100\nx,,\ny,,")
	if _, err := w.client.Regroup(t.Context(), &gmsv1.RegroupRequest{Id: "patch", Groups: []string{"x", "y"}}); err != nil {
		t.Fatal(err)
	}
	_, problems := w.plan(`ID,Name,Priority,Layer-2 ID,Multicast,Member,Member priority
good,Good,1,,,,
a,A,300,00000b,ff15::1,m,1
a,B,300,,,n,999
b,B,high,00000B,FF15:0::1,,
c,C,1,0000AA,,,
d e,D,1,,,,
42,E,1,,,,
f,F,1,,,16155550100,
patch,G,1,,,,
g,G,1,,ff15::2,,
h,H,1,,FF15:0::2,,`)
	w.expect(problems,
		"line 3, column Priority: must be 0 to 255",
		`line 4, column Name: a is defined differently on line 3: its display_name is "A" there, and "B" here`,
		"line 4, column Member priority: must be 0 to 255",
		`line 5, column Priority: "high" is not a whole number`,
		"line 5, column Layer-2 ID: 00000B is also given to a on line 3",
		"line 5, column Multicast: ff15::1 is also given to a on line 3",
		"line 6, column Layer-2 ID: 0000AA, or the value given with it, belongs to another group",
		`line 7, column ID: "d e" is not an ID`,
		`line 8, column ID: "42" may be the server's 0042`,
		`line 9, column Member: "16155550100" may be the server's tel:+16155550100`,
		"line 10, column ID: patch is a temporary group",
		"line 12, column Multicast: ff15::2 is also given to g on line 11")
	if n := len(w.groups()); n != 4 {
		t.Errorf("there are %d groups after a refusal", n)
	}
}

func rows(header, format string, n int) string {
	lines := []string{header}
	for i := range n {
		lines = append(lines, fmt.Sprintf(format, i+1))
	}
	return strings.Join(lines, "\n")
}

func TestMoreProblemsThanOneRefusalHolds(t *testing.T) {
	_, problems := start(t).plan(rows("id,member,member priority", "a,m%d,256", 500))
	if len(problems) != 500 || problems[499].At.Line != 501 {
		t.Errorf("got %d problems", len(problems))
	}
}

func TestAnEditMadeMeanwhileSurvives(t *testing.T) {
	w := start(t)
	w.load("id,members\na,m")
	steps, _ := w.plan("id,members\na,m;n\nb,m")
	if _, err := w.client.AddMembers(t.Context(), &gmsv1.AddMembersRequest{Id: "a", Members: []*gmsv1.Member{{Id: "late"}}}); err != nil {
		t.Fatal(err)
	}
	refusals, err := w.Apply(t.Context(), steps)
	w.expect(refusals, "line 2: someone else changed a")
	if last := w.groups()[0].GetMembers()[1].GetId(); err != nil || steps[0].Done || !steps[1].Done || short(last) != "late" {
		t.Errorf("got %v, %+v, %s", err, steps, last)
	}
}

func TestAnInterruptedImportIsFinishedByTheNext(t *testing.T) {
	const total = 150
	w, csv := start(t), rows("id,name", "g%d,G", total)
	w.client.limited.Store(5)
	steps, _ := w.plan(csv)
	ctx, interrupt := context.WithCancel(t.Context())
	w.Progress = func(int, int) { interrupt() }
	if _, err := w.Apply(ctx, steps); err == nil {
		t.Fatal("the interruption went unreported")
	}
	w.Progress = nil
	if n := len(w.groups()); n == 0 || n == total {
		t.Fatalf("the interruption left %d groups", n)
	}
	// A write that was under way may land during the second run, which then reports it.
	steps, _ = w.plan(csv)
	if _, err := w.Apply(t.Context(), steps); err != nil {
		t.Fatal(err)
	}
	w.load(csv)
	if len(w.groups()) != total {
		t.Errorf("there are %d groups", len(w.groups()))
	}
}

func TestChosenIdentifiersAreReservedBeforeAnyIsAllocated(t *testing.T) {
	w := start(t, func(c *server.Config) { c.Pools.Layer2 = "000001-000030" })
	w.load(rows("id,layer2 id", "any%d,", 40) + rows("", "chosen%d,%06[1]d", 8))
	if n := len(w.groups()); n != 48 {
		t.Errorf("there are %d groups", n)
	}
}
