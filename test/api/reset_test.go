package api

import (
	"fmt"
	"net/http"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server/servertest"
)

func reportBusy(t *testing.T, c client, id string) {
	t.Helper()
	post(t, c, id+"/affiliations:report", `{"affiliated": ["engine-7"]}`)
	post(t, c, id+"/callState:report", `{"ongoing": true}`)
}

func isBusy(t *testing.T, c client, id string) bool {
	t.Helper()
	members := testutil.Must(c.ListMembers(t.Context(), &gmsv1.ListMembersRequest{Id: id})).GetMembers()
	return get(t, c, id).GetCallOngoing() || members[0].GetAffiliated()
}

func resetStatus(t *testing.T, c client, body string, want uint32) {
	t.Helper()
	var response gmsv1.ResetStatusResponse
	c.Do("POST", "/v1/groups:resetStatus", body).Decode(t, http.StatusOK, &response)
	if response.GetResetCount() != want {
		t.Errorf("%s reset %d groups, not %d", body, response.GetResetCount(), want)
	}
}

func TestResetStatusOfNamedGroups(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	admin, mcptt := s.Admin(), s.As("mcptt", policy.Server)
	for _, id := range []string{"a", "b", "c", "d"} {
		create(t, admin, fmt.Sprintf(`{"id": %q, "members": [{"id": "engine-7"}]}`, id))
	}
	regroup(t, admin, `{"id": "both", "groups": ["c", "d"]}`)
	for _, id := range []string{"a", "b", "both"} {
		reportBusy(t, mcptt, id)
	}
	etag, events := get(t, admin, "a").GetEtag(), watchLive(t, mcptt)

	refused(t, mcptt.Do("POST", "/v1/groups:resetStatus", `{"groups": ["a", "unknown"]}`), 404, reason.GroupNotFound, "unknown")
	resetStatus(t, mcptt, `{"validateOnly": true}`, 5)
	resetStatus(t, mcptt, `{"groups": ["a"], "requestId": "once"}`, 1)
	equal(t, []gmsv1.Event_Type{events.next().GetType(), events.next().GetType()},
		gmsv1.Event_CALL_STATE_CHANGED, gmsv1.Event_AFFILIATION_CHANGED)
	if a := get(t, admin, "a"); isBusy(t, admin, "a") || a.GetEtag() != etag || !isBusy(t, admin, "b") {
		t.Errorf("a is %v, and b %v", a, get(t, admin, "b"))
	}

	reportBusy(t, mcptt, "a")
	resetStatus(t, mcptt, `{"groups": ["a"], "requestId": "once"}`, 1)
	resetStatus(t, mcptt, `{"groups": ["both"]}`, 3)
	if !isBusy(t, admin, "a") || isBusy(t, admin, "both") {
		t.Error("a retry has cleared newer reports, or the regroup has kept its own")
	}
}

func TestResetStatusOfMoreGroupsThanFitACommit(t *testing.T) {
	t.Parallel()
	const count = 70
	admin := servertest.Start(t).Admin()
	for i := range count {
		id := fmt.Sprint("group-", i)
		create(t, admin, fmt.Sprintf(`{"id": %q, "members": [{"id": "engine-7"}]}`, id))
		reportBusy(t, admin, id)
	}
	resetStatus(t, admin, `{}`, count)
	for _, g := range testutil.Must(admin.ListGroups(t.Context(), &gmsv1.ListGroupsRequest{PageSize: count})).GetGroups() {
		if isBusy(t, admin, g.GetId()) {
			t.Errorf("%s has kept its status", g.GetId())
		}
	}
	resetStatus(t, admin, `{}`, 0)
}
