package users_test

import (
	"strings"
	"testing"

	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/server/servertest"
)

const allGrants = `{
	"groupCalls": {"allowCreateGroupBroadcast": true, "allowCreateUserBroadcast": true},
	"onNetwork": {"allowRegroup": true, "allowListAffiliations": true, "allowChangeAffiliations": true}}`

// station starts a server on which engine-7 has an empty profile, is in fire-1 and fire-2, and is not in police-1.
func station(t *testing.T) (admin, radio *servertest.Client) {
	t.Helper()
	s := servertest.Start(t)
	admin = s.Admin()
	group(t, admin, "fire-1", "engine-7", "medic-3")
	group(t, admin, "fire-2", "engine-7")
	group(t, admin, "police-1", "medic-3")
	ok(t, admin, "POST /v1/users", `{"id": "engine-7"}`)
	return admin, s.As("engine-7", policy.User)
}

func TestEachGrantOpensOnlyItsOwnCalls(t *testing.T) {
	admin, radio := station(t)
	calls := []struct{ grant, call, body string }{
		{`{"onNetwork": {"allowRegroup": true}}`, "POST /v1/groups:regroup", `{"groups": ["fire-1", "fire-2"]}`},
		{`{"onNetwork": {"allowRegroup": true}}`, "POST /v1/groups:regroup", `{"users": ["engine-7", "medic-3"]}`},
		{`{"groupCalls": {"allowCreateGroupBroadcast": true}}`, "POST /v1/groups",
			`{"groupHierarchyLevel": 0, "members": [{"id": "engine-7"}]}`},
		{`{"groupCalls": {"allowCreateUserBroadcast": true}}`, "POST /v1/groups",
			`{"userHierarchyLevel": 1, "members": [{"id": "engine-7"}]}`},
		{`{"onNetwork": {"allowListAffiliations": true}}`, "GET /v1/users/medic-3/affiliations", ""},
		{`{"onNetwork": {"allowChangeAffiliations": true}}`, "POST /v1/groups/fire-1/affiliations:report", `{"affiliated": ["medic-3"]}`},
	}
	for _, granted := range calls[1:] {
		ok(t, admin, "PATCH /v1/users/engine-7?updateMask=*", granted.grant)
		for _, c := range calls {
			if c.grant == granted.grant {
				ok(t, radio, c.call, c.body)
			} else {
				expect(t, radio, 403, c.call, c.body, "no profile gives them")
			}
		}
	}
	ok(t, admin, "DELETE /v1/users/engine-7", "")
	for _, c := range calls {
		expect(t, radio, 403, c.call, c.body)
	}
}

func TestGrantsStopShortOfAdministration(t *testing.T) {
	admin, radio := station(t)
	ok(t, admin, "PATCH /v1/users/engine-7", allGrants)
	const broadcast = `{"groupHierarchyLevel": 1, "members": [{"id": "engine-7"}], `
	expect(t, radio, 403, "POST /v1/groups", `{"members": [{"id": "engine-7"}]}`, "only a broadcast group")
	expect(t, radio, 403, "POST /v1/groups", broadcast+`"sharedWith": ["county.example"]}`)
	expect(t, radio, 400, "POST /v1/groups", broadcast+`"offNetwork": {"layer2GroupId": "000100"}}`, "cannot reserve")
	expect(t, radio, 400, "POST /v1/groups", `{"groupHierarchyLevel": 1}`, "must include")
	expect(t, radio, 400, "POST /v1/groups:regroup", `{"users": ["medic-3"]}`, "must include")
	ok(t, radio, "POST /v1/groups", broadcast+`"id": "engine-7~all"}`, "READY")
	expect(t, radio, 403, "PATCH /v1/groups/engine-7~all", `{"priority": 255}`)

	ok(t, admin, "POST /v1/groups:regroup", `{"id": "incident", "groups": ["fire-1", "fire-2"]}`)
	expect(t, radio, 403, "DELETE /v1/groups/incident", "", "that they formed")
	expect(t, radio, 403, "POST /v1/groups/fire-1:withdraw", "{}", "that they formed")
	expect(t, radio, 403, "POST /v1/groups/incident:withdraw", `{"constituent": "fire-1"}`, "that they formed")
	ok(t, admin, "DELETE /v1/groups/incident", "")

	ok(t, radio, "POST /v1/groups:regroup", `{"id": "engine-7~patch", "groups": ["fire-1", "fire-2", "engine-7~all"]}`)
	ok(t, radio, "POST /v1/groups/fire-1:withdraw", "{}", "temporaryGroup")
	ok(t, radio, "DELETE /v1/groups/engine-7~patch", "")
	expect(t, admin, 404, "GET /v1/groups/engine-7~patch", "")
}

func TestOthersGroupsLookLikeNone(t *testing.T) {
	admin, radio := station(t)
	group(t, admin, "police-2", "medic-3")
	group(t, admin, "police-3", "medic-3")
	ok(t, admin, "POST /v1/groups:regroup", `{"id": "police-4", "groups": ["police-2", "police-3"]}`)
	for _, grants := range []string{"{}", allGrants} {
		ok(t, admin, "PATCH /v1/users/engine-7", grants)
		for _, c := range [][3]string{
			{"POST", "/v1/groups", `{"id": "GROUP", "groupHierarchyLevel": 1, "members": [{"id": "engine-7"}]}`},
			{"POST", "/v1/groups:regroup", `{"id": "GROUP", "groups": ["fire-1", "fire-2"]}`},
			{"POST", "/v1/groups:regroup", `{"groups": ["fire-1", "GROUP"]}`},
			{"POST", "/v1/groups:regroup", `{"groups": ["fire-1", "GROUP"], "validateOnly": true}`},
			{"DELETE", "/v1/groups/GROUP?etag=stale", ""},
			{"POST", "/v1/groups/GROUP:withdraw", "{}"},
			{"POST", "/v1/groups/GROUP:withdraw", `{"constituent": "police-2"}`},
			{"POST", "/v1/groups/GROUP/affiliations:report", `{"affiliated": ["medic-3"]}`},
		} {
			answer := func(id string) string {
				reply := radio.Do(c[0], strings.ReplaceAll(c[1], "GROUP", id), strings.ReplaceAll(c[2], "GROUP", id))
				if reply.Status < 400 {
					t.Errorf("%s on %s succeeded", c, id)
				}
				return strings.ReplaceAll(reply.Body, "sip:"+id, "GROUP")
			}
			for _, id := range []string{"police-1", "police-2", "police-4"} {
				if exists, missing := answer(id), answer("police-9"); exists != missing {
					t.Errorf("%s tells %s from no group:\n%s\n%s", c, id, exists, missing)
				}
			}
		}
	}
	ok(t, admin, "POST /v1/groups/fire-1/affiliations:report", `{"affiliated": ["medic-3"]}`)
	ok(t, admin, "POST /v1/groups/police-1/affiliations:report", `{"affiliated": ["medic-3"]}`)
	expectAffiliations(t, admin, "medic-3", "fire-1 police-1")
	expectAffiliations(t, radio, "medic-3", "fire-1")
}

func TestRetryShowsNothingToAFormerMember(t *testing.T) {
	admin, radio := station(t)
	ok(t, admin, "PATCH /v1/users/engine-7", allGrants)
	const request = `{"id": "engine-7~patch", "users": ["engine-7", "medic-3"], "requestId": "a"}`
	ok(t, radio, "POST /v1/groups:regroup", request)
	ok(t, admin, "POST /v1/groups/engine-7~patch/members:remove", `{"members": ["engine-7"]}`)
	expect(t, radio, 404, "POST /v1/groups:regroup", request, "was carried out")
}

func TestAffiliationLimit(t *testing.T) {
	admin, radio := station(t)
	group(t, admin, "fire-3", "engine-7", "medic-3")
	ok(t, admin, "PATCH /v1/users/engine-7", `{"onNetwork": {"maxAffiliations": 1}}`)
	const join, leave = `{"affiliated": ["engine-7"]}`, `{"deaffiliated": ["engine-7"]}`
	report := func(group string) string { return "POST /v1/groups/" + group + "/affiliations:report" }
	ok(t, admin, report("fire-1"), join)
	ok(t, admin, report("fire-1"), join)
	expect(t, admin, 400, report("fire-3"), `{"affiliated": ["medic-3", "engine-7"]}`, "AFFILIATION_LIMIT", "affiliated[1]")
	expectAffiliations(t, admin, "medic-3", "")

	ok(t, admin, "POST /v1/groups:regroup", `{"id": "crew", "users": ["engine-7", "medic-3"], "autoAffiliate": true}`)
	expectAffiliations(t, radio, "engine-7", "fire-1")
	expectAffiliations(t, admin, "medic-3", "crew")

	ok(t, admin, "POST /v1/groups:regroup", `{"id": "incident", "groups": ["fire-1", "fire-2"]}`)
	ok(t, admin, report("incident"), join)
	expectAffiliations(t, radio, "engine-7", "fire-1 fire-2 incident")
	expect(t, admin, 400, report("fire-3"), join, "AFFILIATION_LIMIT")
	ok(t, admin, report("incident"), leave)
	ok(t, admin, report("fire-3"), join)
	expect(t, admin, 400, report("incident"), join, "AFFILIATION_LIMIT")
}

func TestImplicitAffiliation(t *testing.T) {
	admin, radio := station(t)
	const edit, loggedOn = "PATCH /v1/users/engine-7", "POST /v1/users/engine-7/serviceAuthorization:report"
	ok(t, admin, edit, `{"onNetwork": {"implicitAffiliations": ["fire-1", "police-1", "later"]}}`)
	expectAffiliations(t, radio, "engine-7", "fire-1")
	ok(t, admin, "GET /v1/events?group=fire-1", "", "AFFILIATION_CHANGED")
	ok(t, admin, "POST /v1/groups/police-1/members:add", `{"members": [{"id": "engine-7"}]}`)
	group(t, admin, "later", "engine-7")
	expectAffiliations(t, radio, "engine-7", "fire-1 later police-1")

	ok(t, admin, "POST /v1/groups/fire-1/affiliations:report", `{"deaffiliated": ["engine-7"]}`)
	ok(t, admin, edit, `{"priority": 3}`)
	ok(t, admin, "POST /v1/groups/fire-1/members:add", `{"members": [{"id": "ladder-2"}]}`)
	expectAffiliations(t, radio, "engine-7", "later police-1")
	expect(t, radio, 403, loggedOn, "{}")
	ok(t, admin, loggedOn, "{}")
	expectAffiliations(t, radio, "engine-7", "fire-1 later police-1")

	ok(t, admin, edit, `{"onNetwork": {"maxAffiliations": 3, "implicitAffiliations": ["fire-2"]}}`)
	expectAffiliations(t, radio, "engine-7", "fire-1 later police-1")
	ok(t, admin, edit, `{"disabled": true}`)
	expect(t, admin, 400, loggedOn, "{}", "USER_DISABLED")
}
