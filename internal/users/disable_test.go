package users_test

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server/servertest"
)

const (
	disable  = "POST /v1/users/engine-7:disable"
	enable   = "POST /v1/users/engine-7:enable"
	offboard = "POST /v1/users/engine-7:offboard"
)

func affiliate(t *testing.T, admin *servertest.Client, group, user string) {
	t.Helper()
	ok(t, admin, "POST /v1/groups/"+group+"/affiliations:report", fmt.Sprintf(`{"affiliated": [%q]}`, user))
}

func TestOnlyAnAdministratorBarsEveryRole(t *testing.T) {
	s := servertest.Start(t)
	admin := s.Admin()
	group(t, admin, "fire-1", "engine-7")
	ok(t, admin, "POST /v1/users", `{"id": "chief", "onNetwork": {"allowDisableUsers": true}}`)
	radio, desk := s.As("engine-7", policy.User), s.As("engine-7", policy.Dispatcher)
	expect(t, s.As("ladder-2", policy.User), 403, disable, "{}", "allowDisableUsers")

	for _, caller := range []*servertest.Client{s.As("pat", policy.Dispatcher), s.As("mcptt", policy.Server),
		s.As("chief", policy.User), desk} {
		affiliate(t, admin, "fire-1", "engine-7")
		got := profile(t, caller, disable, `{"reason": "lost"}`)
		if d := got.GetDisablement(); !got.GetDisabled() || !d.GetUserRoleOnly() || d.GetReason() != "lost" || got.GetWorkPending() {
			t.Fatalf("got %v", got)
		}
		expectAffiliations(t, admin, "engine-7", "")
		expect(t, radio, 403, "GET /v1/groups", "", "USER_DISABLED")
		ok(t, desk, "GET /v1/groups", "")
		expect(t, caller, 403, offboard, "{}")

		ok(t, admin, disable, "{}", `"byAdministrator"`, `"lost"`)
		expect(t, desk, 403, "GET /v1/groups", "", "USER_DISABLED")
		caller.Do("POST", "/v1/users/engine-7:disable", `{"reason": "mine now"}`)
		expect(t, caller, 403, enable, "{}")
		ok(t, admin, enable, "{}")

		ok(t, caller, disable, "{}")
		ok(t, caller, enable, "{}")
		ok(t, radio, "GET /v1/groups", "")
	}
	expect(t, s.As("chief", policy.User), 400, "POST /v1/users/chief:disable", "{}", "LOCK_OUT")
}

func TestDisableChecksItsRequest(t *testing.T) {
	s := servertest.Start(t)
	admin, dispatcher := s.Admin(), s.As("pat", policy.Dispatcher)
	group(t, admin, "fire-1", "engine-7")
	affiliate(t, admin, "fire-1", "engine-7")
	expect(t, dispatcher, 404, "POST /v1/users/engine7:disable", "{}", "check the ID")
	expect(t, dispatcher, 400, "POST /v1/users/admin:disable", "{}", "LOCK_OUT")
	expect(t, dispatcher, 400, disable, `{"reason": "\u001b[2J"}`, "control character")
	expect(t, dispatcher, 412, disable, `{"etag": "old"}`, "ETAG_MISMATCH")
	ok(t, dispatcher, disable, `{"validateOnly": true}`)
	expect(t, admin, 404, "GET /v1/users/engine-7", "")
	expectAffiliations(t, admin, "engine-7", "fire-1")

	if got := profile(t, dispatcher, disable, `{"requestId": "1"}`); got.GetOnNetwork() != nil || got.GetOffNetwork() != nil {
		t.Errorf("a dispatcher got the profile of another: %v", got)
	}
	ok(t, dispatcher, enable, "{}")
	if profile(t, dispatcher, disable, `{"requestId": "1"}`).GetDisabled() {
		t.Error("a retry disabled the user again")
	}
	if !profile(t, admin, "PATCH /v1/users/engine-7", `{"profileName": "Engine 7"}`).GetPlaceholder() {
		t.Error("a profile without an organization is no longer a placeholder")
	}
	if profile(t, admin, "PATCH /v1/users/engine-7", `{"organization": "Fire"}`).GetPlaceholder() {
		t.Error("a profile with an organization is still a placeholder")
	}
}

func TestDisablingByCreateOrUpdate(t *testing.T) {
	s := servertest.Start(t)
	admin, dispatcher := s.Admin(), s.As("pat", policy.Dispatcher)
	group(t, admin, "fire-1", "engine-7")
	for _, write := range [][2]string{
		{"POST /v1/users", `{"id": "engine-7", "disabled": true}`},
		{"PATCH /v1/users/engine-7", `{"disabled": true}`},
	} {
		affiliate(t, admin, "fire-1", "engine-7")
		ok(t, admin, write[0], write[1], `"byAdministrator"`)
		expectAffiliations(t, admin, "engine-7", "")
		expect(t, dispatcher, 403, enable, "{}")
		if got := profile(t, admin, "PATCH /v1/users/engine-7", `{"disabled": false}`); got.GetDisablement() != nil {
			t.Errorf("got %v", got)
		}
	}
	ok(t, dispatcher, disable, "{}")
	ok(t, admin, "PATCH /v1/users/engine-7?updateMask=*", ok(t, admin, "GET /v1/users/engine-7", "").Body, `"userRoleOnly"`)
	if got := profile(t, admin, "PATCH /v1/users/engine-7", `{"disabled": true}`); got.GetDisablement().GetUserRoleOnly() {
		t.Errorf("got %v", got)
	}
}

func TestOffboard(t *testing.T) {
	s := servertest.Start(t)
	admin := s.Admin()
	group(t, admin, "fire-1", "engine-7", "ladder-2")
	group(t, admin, "fire-2", "engine-7")
	group(t, admin, "ems-1", "medic-3")
	group(t, admin, "ems-2", "medic-4")
	ok(t, admin, "POST /v1/groups:regroup", `{"id": "a-patch", "groups": ["fire-1", "fire-2"]}`)
	ok(t, admin, "POST /v1/groups:regroup", `{"id": "ems-patch", "groups": ["ems-1", "ems-2"]}`)
	ok(t, admin, "POST /v1/groups/ems-patch/members:add", `{"members": [{"id": "engine-7"}]}`)
	ok(t, admin, "POST /v1/groups:regroup", `{"id": "pair", "users": ["engine-7", "medic-3"]}`)
	tokens := []*servertest.Client{s.As("engine-7", policy.Dispatcher)}
	for range 21 {
		tokens = append(tokens, s.As("engine-7", policy.User))
	}
	other := s.As("ladder-2", policy.User)

	if got := profile(t, admin, offboard, "{}"); !got.GetDisabled() || got.GetWorkPending() || len(got.GetOnNetwork().GetGroups()) > 0 {
		t.Errorf("got %v", got)
	}
	ok(t, admin, "DELETE /v1/users/engine-7", "")
	for _, token := range tokens {
		expect(t, token, 401, "GET /v1/groups", "", "TOKEN_REVOKED")
	}
	ok(t, other, "GET /v1/groups/a-patch", "")
}

func TestListUsersByOwnerAndStatus(t *testing.T) {
	admin := servertest.Start(t).Admin()
	ok(t, admin, "POST /v1/users", `{"id": "a", "organization": "Fire", "disabled": true}`)
	ok(t, admin, "POST /v1/users", `{"id": "b", "organization": "FIRE"}`)
	ok(t, admin, "POST /v1/users", `{"id": "c", "organization": "Fire Marshal", "disabled": true}`)
	for query, want := range map[string]string{
		"owner=fire": "ab", "disabled=true": "ac", "disabled=false": "b", "owner=fire&disabled=true": "a",
	} {
		var page gmsv1.ListUsersResponse
		ok(t, admin, "GET /v1/users?"+query, "").Decode(t, 200, &page)
		got := ""
		for _, user := range page.GetUsers() {
			got += strings.TrimPrefix(user.GetId(), "sip:")[:1]
		}
		if got != want {
			t.Errorf("%s: got %s, want %s", query, got, want)
		}
	}
}

func TestAliasManagement(t *testing.T) {
	s := servertest.Start(t)
	admin, manager := s.Admin(), s.As("chief", policy.User)
	ok(t, admin, "POST /v1/users", `{"id": "chief", "allowAliasManagement": true}`)
	ok(t, admin, "POST /v1/users", `{"id": "engine-7", "profileName": "Engine 7", "priority": 9}`)
	const edit = "PATCH /v1/users/engine-7"
	expect(t, s.As("engine-7", policy.User), 403, edit, `{"aliases": ["E7"]}`, "allowAliasManagement")
	for _, body := range []string{`{"aliases": ["E7"], "priority": 9}`, `{"disabled": true}`, `{"allowAliasManagement": true}`} {
		expect(t, manager, 403, edit, body)
	}
	expect(t, manager, 403, edit+"?updateMask=*", `{"aliases": ["E7"]}`)
	ok(t, manager, edit, `{"aliases": ["E7"]}`)
	if got := profile(t, manager, edit, "{}"); !slices.Equal(got.GetAliases(), []string{"E7"}) || got.GetProfileName() != "" {
		t.Errorf("got %v", got)
	}
}

func TestOffboardingFromManyGroupsSurvivesARestart(t *testing.T) {
	s := servertest.Start(t)
	admin := s.Admin()
	const many = 200
	for i := range many {
		ok(t, admin, "POST /v1/groups", fmt.Sprintf(`{"id": "g%d", "members": [{"id": "engine-7"}], "offNetwork": {"disabled": true}}`, i))
	}
	ok(t, admin, offboard, "{}")
	admin = s.Restart().Admin()
	testutil.Eventually(t, "the end of the work", func() bool { return !profile(t, admin, "GET /v1/users/engine-7", "").GetWorkPending() })
	if left := profile(t, admin, enable, "{}").GetOnNetwork().GetGroups(); len(left) > 0 {
		t.Errorf("still in %s", names(left))
	}
}
