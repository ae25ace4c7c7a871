package api

import (
	"net/http"
	"testing"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/server/servertest"
)

func TestEveryWriteCanLeaveTheMembersOutOfItsAnswer(t *testing.T) {
	t.Parallel()
	admin := servertest.Start(t).Admin()
	for _, id := range []string{"ems", "police", "roads", "water"} {
		create(t, admin, `{"id": "`+id+`", "members": [{"id": "`+id+`-1"}]}`)
	}
	created := time.Now().UTC().Format(time.RFC3339Nano)
	admin.Do("POST", "/v1/plans", `{"id": "flood", "regroup": {"groups": ["roads", "water"]}}`).Decode(t, http.StatusOK, &gmsv1.Plan{})
	for _, c := range []struct {
		method, target, body string
		members              uint32
	}{
		{"POST", "/v1/groups?excludeMembers=true", `{"id": "fire", "members": [{"id": "engine-1"}]}`, 1},
		{"PATCH", "/v1/groups/fire?excludeMembers=true", `{"displayName": "Fire"}`, 1},
		{"POST", "/v1/groups/ems/members:add", `{"members": [{"id": "a"}, {"id": "b"}], "excludeMembers": true}`, 3},
		{"POST", "/v1/groups/ems/members:remove", `{"members": ["a"], "excludeMembers": true}`, 2},
		{"POST", "/v1/groups/ems:restore", `{"at": "` + created + `", "excludeMembers": true}`, 1},
		{"POST", "/v1/groups:regroup", `{"id": "patch", "groups": ["fire", "ems"], "ttl": "60s", "excludeMembers": true}`, 2},
		{"POST", "/v1/groups/patch/constituents:add", `{"groups": ["police"], "excludeMembers": true}`, 3},
		{"POST", "/v1/groups/patch:extend", `{"ttl": "600s", "excludeMembers": true}`, 3},
		{"POST", "/v1/plans/flood:activate", `{"excludeMembers": true}`, 2},
	} {
		g := call(t, admin, c.method, c.target, c.body)
		whole := call(t, admin, "GET", "/v1/groups/"+g.GetId(), "")
		isLeftOut := len(g.GetMembers()) == 0 && g.GetMembersOmitted()
		if !isLeftOut || g.GetMemberCount() != c.members || len(whole.GetMembers()) != int(c.members) {
			t.Errorf("%s answered %v, and left %v", c.target, g, whole)
		}
	}
	var left gmsv1.WithdrawGroupResponse
	admin.Do("POST", "/v1/groups/police:withdraw", `{"excludeMembers": true}`).Decode(t, http.StatusOK, &left)
	if g := left.GetTemporaryGroup(); len(g.GetMembers()) > 0 || g.GetMemberCount() != 2 {
		t.Errorf("the withdrawal answered %v", g)
	}
}
