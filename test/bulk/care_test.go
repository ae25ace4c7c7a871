package bulk_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// load imports standard input, and returns all that the command prints.
func (s system) load(status int, text string, flags ...string) string {
	s.Helper()
	stdout, stderr := s.run(status, text, append([]string{"import", "-"}, flags...)...)
	return stdout + stderr
}

func (s system) lacks(output string, phrases ...string) {
	s.Helper()
	for _, phrase := range phrases {
		if strings.Contains(output, phrase) {
			s.Errorf("%q is in:\n%.3000s", phrase, output)
		}
	}
}

func TestTheProposedCommandReadsAFileWithoutAHeader(t *testing.T) {
	s, path := start(t), filepath.Join(t.TempDir(), "plan.csv")
	write(t, path, "1001,Fire Dispatch\n1002,Fire Tac\n1003,EMS\n")
	_, stderr := s.run(1, "", "import", path, "--map", "id=1001")
	_, command, _ := strings.Cut(stderr, "as in: gms ")
	s.says(s.gms(strings.Fields(command)...), `create sip:1001@metro.example "Fire Dispatch"`, "Created 3 groups")
}

func write(t *testing.T, path, text string) {
	t.Helper()
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestRanges(t *testing.T) {
	s := start(t)
	const block = "TGID,Alpha Tag,Members\n1001-1016,Tac block,7001-7050\n"
	s.says(s.load(1, block), `column TGID: "1001-1016" is probably a range`, "column Members:", "--expand-ranges", "--literal-ranges")
	s.says(s.load(1, "id: a\nmembers: [e08..e11]"), "make 4 IDs")
	s.says(s.load(0, "id: a\nmembers: [e08 to e10]", "--expand-ranges"), "adds sip:e08@metro.example, sip:e09@metro.example, sip:e10@")
	s.says(s.load(1, "ID\n1-99999999", "--expand-ranges"), "the limit is 10000")
	s.says(s.load(1, "ID,Members\n1-9999,1-9999", "--expand-ranges"), "more than the limit of 500000 IDs")
	s.says(s.load(0, block, "--expand-ranges"), `sip:1016@metro.example "Tac block"; adds 50 members`, "Created 16 groups")
	s.says(s.load(0, block, "--literal-ranges"), "create sip:1001-1016@")
	s.says(s.load(0, block), "left 1 unchanged") // The server now has these IDs.
}

func TestWarningsAndNotes(t *testing.T) {
	s := start(t)
	s.says(s.load(0, "Group,Member\nFire-1,Engine-7\nfire-1,engine-7\n"),
		"line 3, column Group: sip:fire-1@metro.example differs only in case from sip:Fire-1@metro.example on line 2",
		"line 3, column Member: sip:engine-7@", "permit no emergency calls: 2")
	s.gms("user", "create", "medic-3")
	s.says(s.load(0, "Group,Member\nFIRE-1,Medic-3\nFIRE-1,fire-1\nFIRE-1,7001/7002", "--dry-run"),
		"FIRE-1@metro.example differs only in case from the server's",
		"from the server's sip:medic-3@", "is the ID of a group", "as one ID")
	s.says(s.load(0, "ID,Rufname\na,Nord\n"), `New groups with no name: 1. If the column Rufname has their names, add --map "name=Rufname"`)
	s.says(s.load(0, "Group,Member,Member priority,Receive only\na,m,7,yes\n", "--validate-only"),
		"add sip:m@metro.example priority 7; receive_only true")

	s.says(s.load(0, "roads,Public Works\nems,Ambulance", "--map", "id=roads", "--dry-run"), "line 1: this line is taken for the header")

	many := "ID,Priority\n"
	for i := range 100 {
		many += fmt.Sprintf("g%d,%d\n", i, 300+i)
	}
	output := s.load(1, many)
	s.says(output, "not 302", "and 97 more like this, from here to line 101", "100 problems")
	s.lacks(output, "not 303")
	s.says(s.load(1, many, "-o", "json"), `"field": "line 77, column Priority"`)
}

func TestATemplate(t *testing.T) {
	s := start(t)
	s.load(0, "ID,Name,Priority,Allow emergency call,Hang timer,Members,Shared with\nt,T,9,yes,7s,m,county.example\nold,O,1,,,,")
	s.lacks(s.load(0, "ID,Priority\nnew,5\nold,1", "--like", "t"), "emergency")
	g := s.groups()[0]
	if g.GetPriority() != 5 || !g.GetAllowEmergencyCall() || g.GetOnNetwork().GetHangTimer().GetSeconds() != 7 ||
		g.GetDisplayName() != "" || len(g.GetMembers())+len(g.GetSharedWith()) > 0 || s.groups()[1].GetAllowEmergencyCall() {
		t.Errorf("got %v", s.groups())
	}
	s.says(s.load(1, "ID\na", "--like", "nobody"), "has no group sip:nobody@")
}

func TestAScriptIsWarnedOfEmptyingAGroup(t *testing.T) {
	s := start(t)
	s.load(0, "ID,Members\na,1-126", "--expand-ranges")
	s.says(s.load(0, "Group,Member\na,1"), "loses 125 of its 126 members", "gms group restore", "--keep-members", "Removed 125 members")
}

func TestConfigurationInGit(t *testing.T) {
	for _, format := range []string{"yaml", "json"} {
		s, dir := start(t), filepath.Join(t.TempDir(), "groups")+"/"
		s.load(0, "ID,Owner,Members\na,Fire,m\nb,fire,\nc,Police,")
		s.says(s.gms("export", "--compact", "--format", format, dir), "Wrote 3 groups")
		s.lacks(s.gms("export", "--compact", "--format", format), "protect", "onNetwork", "pppp", "ipVersion", "null", "false")
		s.gms("import", dir, "--prune", "--dry-run", "--exit-code")
		want := s.configuration()

		s.load(0, "ID,Priority,Protect media,Member,Required\na,5,no,m,yes\nb,5,no,n,")
		s.load(0, "ID,Owner\nx,FIRE\ny,Police")
		s.gms("regroup", "a", "b")
		stdout, _ := s.run(1, "", "import", dir, "--prune", "--dry-run", "--exit-code")
		s.says(stdout, "priority 5 -> 0", "required true -> false", "removes sip:n@", "delete sip:x@", "Would delete 2 groups")
		_, stderr := s.run(1, "", "import", dir, "--prune")
		s.says(stderr, "--yes", "nothing was imported")
		s.says(s.gms("import", dir, "--prune", "--owner", "Fire", "--yes"), "updated 2", "Deleted 1 group.")
		s.says(s.gms("import", dir, "--prune", "--yes"), "delete sip:y@")
		s.expectSame(want)

		s.gms("group", "delete", "c")
		write(t, dir+"mine."+format, `{"id": "mine"}`)
		_, stderr = s.run(0, "", "export", "--compact", "--format", format, "--group", "a", dir)
		s.says(stderr, "removed the files of 1 group", "kept 1 file")
		s.says(s.gms("import", dir), "Created 1 group, updated 0 and left 2 unchanged")
	}
}

func TestOnlyTheMarkedDocumentIsComplete(t *testing.T) {
	s := start(t)
	s.load(0, "ID,Priority,Media key\na,5,a2V5\nb,5,")
	output := s.load(0, "groups: [{id: a}]\ncomplete: true\n---\ngroups: [{id: b}]")
	s.says(output, "updated 1 and left 1 unchanged")
	s.lacks(output, "media_key")
	s.says(s.load(1, `{"groups": [], "nextPageToken": "x"}`, "--prune", "--yes"), "only one page")
}

func TestACornerWithoutACoordinate(t *testing.T) {
	s := start(t)
	const corners = "\n      - {latitude: 51.5}\n      - {latitude: 52, longitude: 1}\n      - {latitude: 52, longitude: -1}\n"
	_, stderr := s.run(0, "outOfCoverage:\n  radioParameters:\n  - contents: AB\n    areas:\n    - corners:"+corners, "policy",
		"apply", "-")
	s.says(stderr, "line 6: the corner has no longitude")
	for _, printed := range []string{s.gms("policy", "get"), s.gms("policy", "get", "-o", "json")} {
		_, stderr = s.run(0, printed, "policy", "apply", "-")
		s.lacks(stderr, "corner")
	}
	s.says(s.load(0, "id: a\nonNetwork:\n  acknowledgementArea:\n    corners:"+corners), "line 5: the corner has no longitude")
	s.lacks(s.load(0, s.gms("export", "--compact")), "corner")
}
