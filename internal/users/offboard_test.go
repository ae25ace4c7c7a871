package users_test

import (
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/server/servertest"
)

func TestLimitedAdministratorOffboardsOnlyFromTheirAgency(t *testing.T) {
	s := servertest.Start(t)
	admin := s.Admin()
	var token gmsv1.Token
	ok(t, admin, "POST /v1/tokens", `{"user": "chief", "role": "admin", "owners": ["fire"]}`).Decode(t, 200, &token)
	chief := s.WithToken(token.GetToken())
	ok(t, admin, "POST /v1/groups", `{"id": "fire-1", "owner": "Fire", "members": [{"id": "engine-7"}, {"id": "agent"}]}`)
	ok(t, admin, "POST /v1/groups", `{"id": "swat", "owner": "Police", "members": [{"id": "engine-7"}, {"id": "sniper"}]}`)
	ok(t, admin, "POST /v1/users", `{"id": "agent", "organization": "Police", "profileName": "Undercover", "disabled": true}`)
	radio, desk := s.As("engine-7", policy.User), s.As("engine-7", policy.Dispatcher)

	if m := firstMember(t, chief, "fire-1"); m.GetDisabled() || m.GetProfileName() != "" {
		t.Errorf("another agency's profile shows: %v", m)
	}
	warns(t, chief, addMembers, `{"members": [{"id": "swat"}, {"id": "Sniper"}, {"id": "Engine-7"}], "validateOnly": true}`,
		"sip:engine-7@")
	expect(t, chief, 404, "POST /v1/users/sniper:disable", "{}")

	ok(t, chief, offboard, "{}", `"userRoleOnly"`)
	if left := names(profile(t, admin, "GET /v1/users/engine-7", "").GetOnNetwork().GetGroups()); left != "swat" {
		t.Errorf("engine-7 is in %q", left)
	}
	expect(t, radio, 401, "GET /v1/groups", "", "TOKEN_REVOKED")
	ok(t, desk, "GET /v1/groups", "")
}
