package bulk_test

import (
	"encoding/json"
	"fmt"
	"testing"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/cli/bulk"
)

func (s system) loadUsers(status int, text string, flags ...string) string {
	s.Helper()
	stdout, stderr := s.run(status, text, append([]string{"user", "import", "-"}, flags...)...)
	return stdout + stderr
}

func TestUsersAreImportedWithTheSameCare(t *testing.T) {
	s := start(t)
	s.says(s.loadUsers(1, "Radio ID,Priority,User Info ID\n1,300,\n2,,0000000000AA\n3,,0000000000aa\n4-9,,"),
		"line 2, column Priority: must be 0 to 255",
		"line 4, column User Info ID: 0000000000AA is also given to sip:2@", "probably a range")
	s.lacks(s.gms("user", "list"), "sip:")
	s.says(s.gms("user", "import", example("radios.csv")), `create sip:engine-7@metro.example "Engine 7"`, "Created 3 users")
	s.says(s.gms("user", "import", example("radios.csv"), "--dry-run", "--exit-code"), "leave 3 unchanged")
	s.says(s.loadUsers(0, "User,Priority\nengine-7,9\nEngine-7,1"), "priority 100 -> 9", "differs only in case")
	s.says(s.loadUsers(0, "User,Private call targets\n7001,7002-7003", "--expand-ranges", "--like", "engine-7"), "Created 1 user")
	s.says(s.gms("user", "get", "7001"), "Metro Fire", "sip:7002@metro.example, sip:7003@")

	before := s.gms("user", "export", "--compact")
	s.gms("user", "update", "engine-7", "--disabled")
	s.says(s.loadUsers(0, before), "sip:engine-7@metro.example is disabled, and the file enables them")
	s.says(s.load(1, before), `are for "gms user import"`)
	s.says(s.load(1, s.gms("user", "export")), "suggests a list of users")
	s.load(0, "ID,Members\na,m")
	s.says(s.loadUsers(1, s.gms("export")), "suggests a list of groups")
}

func TestAnExportImportsToTheSameUsers(t *testing.T) {
	source := start(t)
	source.loadUsers(0, `users:
- id: "0042"
  aliases: ["Engine 7, Metro", "=1", "a b"]
  privateCalls: {targets: [plain, "tel:+1615"]}
  emergency:
    groupCallDestination: {mode: fixed, group: g}
    imminentPerilDestination: {mode: selected_group, group: g}
    privateCallDestination: {mode: selected_user, user: u}
    alertDestination: {mode: fixed, user: u}
  offNetwork: {discoveryGroupId: 1E0010, sourceIpv4Address: 192.0.2.7}
- id: plain`)
	source.setEveryField(bulk.Users, "plain", "emergency.", "off_network.policy", "off_network.discovery", "off_network.source")
	for i, text := range awkwardTexts {
		source.loadUsers(0, fmt.Sprintf(`{"id": "text-%d", "profileName": %s}`, i, testutil.Must(json.Marshal(text))))
	}
	source.load(0, "ID,Members\na,0042")
	want := source.gms("user", "export", "--format", "json")
	for _, flags := range [][]string{{"a.csv"}, {"a.xlsx"}, {"a.json"}, {"a.yaml"}, {"dir/", "--compact"}} {
		fresh, path := start(t), t.TempDir()+"/"+flags[0]
		source.gms(append([]string{"user", "export", path}, flags[1:]...)...)
		source.says(source.gms("user", "import", path), "Created 0 users, updated 0")
		fresh.gms("user", "import", path)
		if got := fresh.gms("user", "export", "--format", "json"); got != want {
			t.Errorf("%s:\n got %s\nwant %s", flags, got, want)
		}
	}
	start(t).loadUsers(0, source.gms("user", "list", "-o", "json"))
}
