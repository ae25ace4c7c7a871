package api

import (
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/server/servertest"
)

func threeGroups(t *testing.T) (*servertest.Server, client) {
	t.Helper()
	s := servertest.Start(t)
	admin := s.Admin()
	create(t, admin,
		`{"id": "fire", "priority": 9, "securityLevel": 1, "protectMedia": false,
			"members": [{"id": "f"}, {"id": "both", "receiveOnly": true}]}`)
	create(t, admin,
		`{"id": "police", "priority": 4, "securityLevel": 3, "allowEmergencyCall": true,
			"members": [{"id": "p"}, {"id": "both", "priority": 2}]}`)
	create(t, admin, `{"id": "ems", "members": [{"id": "e"}]}`)
	return s, admin
}

func TestRegroupTakesTheHighestAndHasLiveMembers(t *testing.T) {
	_, admin := threeGroups(t)
	g := regroup(t, admin, `{"id": "t", "groups": ["fire", "police"]}`)
	if g.GetPriority() != 9 || g.GetSecurityLevel() != 3 || !g.GetProtectMedia() || !g.GetAllowEmergencyCall() ||
		g.GetOffNetwork().GetState() != gmsv1.OffNetwork_READY || g.GetTemporary().GetRequestedBy() != ours("admin") {
		t.Errorf("got %v", g)
	}
	equal(t, names(g.GetMembers()), "f", "both", "p")
	same(t, g.GetMembers()[1], &gmsv1.Member{Id: ours("both"), Priority: 2})

	post(t, admin, "fire/members:add", `{"members": [{"id": "new"}]}`)
	post(t, admin, "police/members:remove", `{"members": ["p"]}`)
	equal(t, names(get(t, admin, "t").GetMembers()), "f", "both", "new")
	refused(t, admin.Do("POST", "/v1/groups/t/members:remove", `{"members": ["f"]}`), 400, "TEMPORARY_GROUP")
	refused(t, admin.Do("DELETE", "/v1/groups/fire", ""), 400, "ALREADY_REGROUPED", ours("t"))
}

func TestRegroupRefusalNamesEachGroup(t *testing.T) {
	_, admin := threeGroups(t)
	regroup(t, admin, `{"id": "t", "groups": ["fire", "police"]}`)
	create(t, admin, `{"id": "off", "onNetwork": {"disabled": true}}`)
	e := refused(t, admin.Do("POST", "/v1/groups:regroup", `{"groups": ["t", "fire", "ems", "off", "none"]}`), 400, "REGROUP_REFUSED")
	var got []string
	for _, v := range e.GetViolations() {
		got = append(got, v.GetField()+" "+v.GetReason())
	}
	equal(t, got, "groups[0] TEMPORARY_GROUP", "groups[1] ALREADY_REGROUPED", "groups[3] GROUP_DISABLED", "groups[4] GROUP_NOT_FOUND")
	equal(t, []string{get(t, admin, "ems").GetRegroupedInto()}, "")
	for _, body := range []string{`{"groups": ["ems"]}`, `{"groups": ["ems", "ems"]}`,
		`{"groups": ["a", "b"], "users": ["u"]}`, `{"users": ["u"], "ttl": "0s"}`} {
		refused(t, admin.Do("POST", "/v1/groups:regroup", body), 400, "INVALID_ARGUMENT")
	}
}

func TestWithdrawalEndsARegroupThatHasOneGroupLeft(t *testing.T) {
	_, admin := threeGroups(t)
	regroup(t, admin, `{"id": "t", "groups": ["fire", "police", "ems"]}`)
	post(t, admin, "fire:withdraw", `{}`)
	equal(t, names(get(t, admin, "t").GetTemporary().GetConstituents()), "police", "ems")
	patch(t, admin, "ems", `{"onNetwork": {"disabled": true}}`)
	refused(t, admin.Do("GET", "/v1/groups/t", ""), 404, "GROUP_NOT_FOUND")
	refused(t, admin.Do("POST", "/v1/groups/police:withdraw", `{}`), 400, "NOT_REGROUPED")
}

func TestUserRegroupCanAffiliateItsUsers(t *testing.T) {
	s := servertest.Start(t)
	w := watchLive(t, s.As("a", policy.User))
	g := regroup(t, s.As("console", policy.Dispatcher), `{"users": ["a", "b"], "autoAffiliate": true}`)
	same(t, g.GetMembers()[1], &gmsv1.Member{Id: ours("b"), Affiliated: true})
	equal(t, w.told(1), "TEMPORARY_GROUP_FORMED "+names([]*gmsv1.Group{g})[0])
}

func TestMembersHearOfARegroupWhenTheyAreAffiliated(t *testing.T) {
	s, admin := threeGroups(t)
	post(t, admin, "fire/affiliations:report", `{"affiliated": ["f"]}`)
	f, p := watchLive(t, s.As("f", policy.User)), watchLive(t, s.As("p", policy.User))
	regroup(t, admin, `{"id": "t", "groups": ["fire", "police"], "securityLevel": 2}`)
	equal(t, f.told(2), "TEMPORARY_GROUP_FORMED t", "GROUP_UPDATED fire")
	post(t, admin, "police/affiliations:report", `{"affiliated": ["p"]}`)
	equal(t, p.told(3), "GROUP_UPDATED police", "AFFILIATION_CHANGED police", "TEMPORARY_GROUP_FORMED t lower")

	post(t, admin, "fire/members:remove", `{"members": ["f"]}`)
	call(t, admin, "DELETE", "/v1/groups/t", "")
	create(t, admin, `{"id": "last", "members": [{"id": "f"}]}`)
	equal(t, f.told(3), "MEMBER_REMOVED fire", "MEMBER_REMOVED t", "GROUP_CREATED last")
	equal(t, p.told(3), "GROUP_UPDATED t lower", "TEMPORARY_GROUP_TORN_DOWN t", "GROUP_UPDATED police")
}
