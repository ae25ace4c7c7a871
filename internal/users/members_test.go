package users_test

import (
	"fmt"
	"strings"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/server/servertest"
)

const addMembers = "POST /v1/groups/fire-1/members:add"

// warns makes a write, and checks that its answer has one warning for each text.
func warns(t *testing.T, c *servertest.Client, call, body string, texts ...string) {
	t.Helper()
	var g gmsv1.Group
	ok(t, c, call, body).Decode(t, 200, &g)
	if len(g.GetWarnings()) != len(texts) {
		t.Fatalf("%s %s: got %q, want %q", call, body, g.GetWarnings(), texts)
	}
	for i, text := range texts {
		if !strings.Contains(g.GetWarnings()[i], text) {
			t.Errorf("%s %s: %q is not in %q", call, body, text, g.GetWarnings()[i])
		}
	}
}

func firstMember(t *testing.T, c *servertest.Client, group string) *gmsv1.Member {
	t.Helper()
	var page gmsv1.ListMembersResponse
	ok(t, c, "GET /v1/groups/"+group+"/members", "").Decode(t, 200, &page)
	return page.GetMembers()[0]
}

func TestAddingAnExistingMember(t *testing.T) {
	admin := servertest.Start(t).Admin()
	group(t, admin, "fire-1")
	warns(t, admin, addMembers, `{"members": [{"id": "engine-7", "displayName": "Engine 7", "priority": 9, "receiveOnly": true}]}`)
	etag := func() string {
		var g gmsv1.Group
		ok(t, admin, "GET /v1/groups/fire-1", "").Decode(t, 200, &g)
		return g.GetEtag()
	}
	before := etag()
	warns(t, admin, addMembers, `{"members": [{"id": "engine-7"}], "keepExisting": true}`)
	if etag() != before {
		t.Error("keepExisting changed the group")
	}
	warns(t, admin, addMembers, `{"members": [{"id": "engine-7"}, {"id": "ladder-2"}], "keepExisting": true}`)
	warns(t, admin, addMembers, `{"members": [{"id": "engine-7", "priority": 5, "required": true}], "memberMask": "priority"}`)
	m := firstMember(t, admin, "fire-1")
	if m.GetDisplayName() != "Engine 7" || m.GetPriority() != 5 || !m.GetReceiveOnly() || m.GetRequired() {
		t.Errorf("got %v", m)
	}
	for rest, why := range map[string]string{
		`{"id": "medic-3"}], "memberMask": "priority"`:                        "NOT_A_MEMBER",
		`{"id": "ladder-2"}], "memberMask": "colour"`:                         "must name settings",
		`{"id": "ladder-2"}], "memberMask": "affiliated"`:                     "must name settings",
		`{"id": "ladder-2"}], "memberMask": "priority", "keepExisting": true`: "cannot go with",
	} {
		expect(t, admin, 400, addMembers, `{"members": [`+rest+"}", why)
	}
	warns(t, admin, addMembers, `{"members": [{"id": "engine-7", "priority": 1}]}`,
		`resets displayName (was "Engine 7"), receiveOnly (was "true")`)
	warns(t, admin, "GET /v1/groups/fire-1", "")
}

func TestWarningsOfMistakenMembers(t *testing.T) {
	admin := servertest.Start(t).Admin()
	group(t, admin, "fire-1", "engine-7")
	group(t, admin, "ems-1", "Medic-3", "medic-4")
	ok(t, admin, "POST /v1/groups/ems-1/members:add", `{"members": [{"id": "Medic-5"}]}`)
	ok(t, admin, "POST /v1/users", `{"id": "Chief"}`)
	ok(t, admin, "POST /v1/users", `{"id": "pat"}`)
	add := func(user string) string { return fmt.Sprintf(`{"members": [{"id": %q}], "validateOnly": true}`, user) }
	for typed, known := range map[string]string{
		"Engine-7": "engine-7", "medic-3": "Medic-3", "MEDIC-4": "medic-4", "MEDIC-5": "Medic-5", "chief": "Chief", "Pat": "pat",
	} {
		warns(t, admin, addMembers, add(typed), "only in case from sip:"+known+"@")
		warns(t, admin, addMembers, add(known))
	}
	warns(t, admin, addMembers, add("ems-1"), "is a group")
	warns(t, admin, "POST /v1/groups", `{"members": [{"id": "new"}, {"id": "New"}]}`, "only in case")
	warns(t, admin, "POST /v1/groups", `{"groupHierarchyLevel": 1, "members": [{"id": "ems-1"}]}`, "group-broadcast")
	warns(t, admin, "PATCH /v1/groups/fire-1", `{"members": [{"id": "ems-1"}]}`, "is a group")
	warns(t, admin, "PATCH /v1/groups/fire-1", `{"members": [{"id": "ems-1"}], "priority": 1}`)
	warns(t, admin, "PATCH /v1/groups/fire-1", `{"groupHierarchyLevel": 0}`, "group-broadcast")
}

func TestMemberListsShowProfiles(t *testing.T) {
	s := servertest.Start(t)
	admin := s.Admin()
	ok(t, admin, "POST /v1/groups", `{"id": "fire-1", "onNetwork": {"allowMemberList": true},
		"members": [{"id": "engine-7", "disabled": true, "profileName": "Forged"}, {"id": "ladder-2"}]}`)
	if m := firstMember(t, admin, "fire-1"); m.GetDisabled() || m.GetProfileName() != "" {
		t.Errorf("output-only fields were stored: %v", m)
	}
	ok(t, admin, "POST /v1/users", `{"id": "engine-7", "profileName": "Engine 7", "disabled": true}`)
	for role, sees := range map[policy.Role]bool{policy.Admin: true, policy.Dispatcher: true, policy.Server: true, policy.User: false} {
		if m := firstMember(t, s.As("ladder-2", role), "fire-1"); m.GetDisabled() != sees || (m.GetProfileName() == "Engine 7") != sees {
			t.Errorf("%s got %v", role, m)
		}
	}
}
