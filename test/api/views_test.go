package api

import (
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server/servertest"
)

// The columns of tables A.4-1 to A.4-3 of TS 23.379, in reads, lists and events alike.
func TestEachRoleSeesItsColumn(t *testing.T) {
	s := servertest.Start(t)
	hides := map[policy.Role]func(g *gmsv1.Group){
		policy.Admin:      func(*gmsv1.Group) {},
		policy.Dispatcher: func(g *gmsv1.Group) { g.MediaKey, g.OnNetwork.FloorControlKey = nil, nil },
		policy.Server:     func(g *gmsv1.Group) { g.MediaKey, g.OffNetwork, g.SharedWith = nil, nil, nil },
		policy.User: func(g *gmsv1.Group) {
			g.Priority, g.Members, g.MemberCount, g.SharedWith, g.GroupHierarchyLevel, g.UserHierarchyLevel = 0, nil, 0, nil, nil, nil
			on := g.GetOnNetwork()
			on.EmergencyCancelTimeout, on.ImminentPerilCancelTimeout, on.HangTimer, on.MaxCallDuration = nil, nil, nil, nil
			on.MaxMembers, on.MinAcknowledgements, on.AcknowledgementArea, on.AcknowledgementTimeout = 0, 0, nil, nil
			on.AcknowledgementTimeoutAction, on.AudioCutIn = 0, false
		},
	}
	watches := map[policy.Role]*watcher{}
	for role := range hides {
		watches[role] = watchLive(t, s.As("engine-7", role))
	}
	whole := create(t, s.Admin(), fullGroup)
	for role, hide := range hides {
		t.Run(string(role), func(t *testing.T) {
			want, c := proto.CloneOf(whole), s.As("engine-7", role)
			hide(want)
			list, err := c.ListGroups(t.Context(), &gmsv1.ListGroupsRequest{})
			testutil.Check(t, err)
			for _, got := range []*gmsv1.Group{get(t, c, "full"), list.GetGroups()[0], watches[role].next().GetGroup(),
				watch(t, c, "").next().GetGroup()} {
				same(t, got, want)
			}
		})
	}
	if history := s.Admin().Do("GET", "/v1/events", "").Body; strings.Contains(history, "Key") || !strings.Contains(history, "Metro Fire") {
		t.Errorf("the history is %s", history)
	}
}

func TestOthersGroupsDoNotExistForAUser(t *testing.T) {
	s := servertest.Start(t)
	user := s.As("outsider", policy.User)
	targets := []string{"/v1/groups/full", "/v1/groups/full/members", "/v1/groups", "/v1/groups?query=full"}
	var before []string
	for _, target := range targets {
		before = append(before, user.Do("GET", target, "").Body)
	}
	create(t, s.Admin(), fullGroup)
	for i, target := range targets {
		if after := user.Do("GET", target, "").Body; after != before[i] {
			t.Errorf("%s gave %s, and now gives %s", target, before[i], after)
		}
	}
	refused(t, user.Do("GET", "/v1/groups?member=engine-7", ""), 403, "PERMISSION_DENIED")
}

func TestGroupDecidesWhatMembersSeeOfEachOther(t *testing.T) {
	s := servertest.Start(t)
	admin, user := s.Admin(), s.As("a", policy.User)
	create(t, admin, `{"id": "g", "members": [{"id": "a"}, {"id": "b", "priority": 5, "required": true}]}`)
	post(t, admin, "g/affiliations:report", `{"affiliated": ["b"]}`)
	list := func(query string) []*gmsv1.Member {
		var page gmsv1.ListMembersResponse
		user.Do("GET", "/v1/groups/g/members"+query, "").Decode(t, 200, &page)
		return page.GetMembers()
	}
	refused(t, user.Do("GET", "/v1/groups/g/members", ""), 403, "PERMISSION_DENIED")

	patch(t, admin, "g", `{"onNetwork": {"allowMemberList": true}}`)
	same(t, list("")[1], &gmsv1.Member{Id: ours("b"), Priority: 5})
	refused(t, user.Do("GET", "/v1/groups/g/members?affiliatedOnly=true", ""), 403, "PERMISSION_DENIED")

	patch(t, admin, "g", `{"onNetwork": {"allowMemberList": false, "allowAffiliationList": true}}`)
	same(t, list("?affiliatedOnly=true")[0], &gmsv1.Member{Id: ours("b"), Affiliated: true})
}

func TestDispatcherDeletesOnlyTemporaryGroups(t *testing.T) {
	s := servertest.Start(t)
	create(t, s.Admin(), `{"id": "g"}`)
	refused(t, s.As("console", policy.Dispatcher).Do("DELETE", "/v1/groups/g", ""), 403, "PERMISSION_DENIED")
	refused(t, s.Admin().Do("DELETE", "/v1/groups/g?temporaryOnly=true", ""), 400, "NOT_TEMPORARY")
	get(t, s.Admin(), "g")
}
