package operations

import (
	"net/http"
	"slices"
	"strings"
	"testing"

	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/server/servertest"
)

func TestCommandsDoNotPrintAHiddenPriorityAsZero(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	s.Admin().Do(http.MethodPost, "/v1/groups",
		`{"id": "fire", "securityLevel": 3, "onNetwork": {"allowAffiliationList": true}, "members": [{"id": "engine"}]}`)
	succeeds(t, s, "", "member", "affiliate", "fire", "engine")
	radio := s.As("engine", policy.User).Token

	for _, command := range []string{"group get fire", "group list", "member list fire --affiliated"} {
		hasZero := func(flags ...string) bool {
			return slices.Contains(strings.Fields(succeeds(t, s, "", append(strings.Fields(command), flags...)...)), "0")
		}
		if !hasZero() {
			t.Errorf("%s: the administrator is not shown the priority 0", command)
		}
		if hasZero("--token", radio) {
			t.Errorf("%s: a radio is shown a priority that it is not given", command)
		}
	}
}
