package api

import (
	"context"
	"fmt"
	"net/url"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

// moment returns a time between the last write and the next, as a query string has it.
func moment() string { return time.Now().UTC().Format(time.RFC3339Nano) }

// listEvents returns every page of the history, in pages of two.
func listEvents(t *testing.T, c client, query string) (events []*gmsv1.Event) {
	t.Helper()
	for page, more := (&gmsv1.ListEventsResponse{}), true; more; more = page.GetNextPageToken() != "" {
		c.Do("GET", "/v1/events?pageSize=2&"+query+"&pageToken="+page.GetNextPageToken(), "").Decode(t, 200, page)
		events = append(events, page.GetEvents()...)
	}
	return events
}

func summary(e *gmsv1.Event) string {
	subject := names([]interface{ GetId() string }{e.GetGroup(), e.GetUser()})
	return strings.TrimSpace(fmt.Sprint(e.GetType(), " ", subject[0], subject[1]))
}

func summaries(events []*gmsv1.Event) (lines []string) {
	for _, e := range events {
		lines = append(lines, summary(e))
	}
	return lines
}

func changesOf(e *gmsv1.Event) (lines []string) {
	for _, c := range e.GetChanges() {
		line := fmt.Sprint(c.GetMember(), " ", c.GetField(), ": ", c.GetOldValue().AsInterface(), " > ", c.GetNewValue().AsInterface())
		lines = append(lines, strings.TrimSpace(line))
	}
	return lines
}

func TestEventsHaveOldAndNewValuesButNoKeys(t *testing.T) {
	s := servertest.Start(t)
	admin := s.Admin()
	create(t, admin, `{"id": "g", "priority": 5, "mediaKey": "b2xkIGtleQ==", "members": [{"id": "a"}, {"id": "b"}, {"id": "c"}]}`)
	live, mcptt := watchLive(t, admin), watchLive(t, s.As("mcptt", policy.Server))
	patch(t, admin, "g", `{"displayName": "Fire", "priority": 0, "mediaKey": "bmV3IGtleQ==", "onNetwork": {"hangTimer": "3s"},
		"members": [{"id": "b", "receiveOnly": true}, {"id": "c"}, {"id": "d", "priority": 9}]}`)
	want := []string{
		"displayName:  > Fire", "priority: 5 > 0", "mediaKey: <nil> > <nil>", "onNetwork.hangTimer: <nil> > 3s",
		ours("b") + " receiveOnly: false > true",
	}
	equal(t, changesOf(live.next()), want...)
	equal(t, changesOf(mcptt.next()))
	for _, reader := range []client{admin, s.As("console", policy.Dispatcher)} {
		event := listEvents(t, reader, "types=GROUP_UPDATED")[0]
		equal(t, changesOf(event), want...)
		if text := protojson.Format(event); strings.Contains(text, "IGtleQ") {
			t.Errorf("the history has a key: %s", text)
		}
	}
}

func TestChangesOfVeryManyMembersAreCutShortAndSaySo(t *testing.T) {
	admin := servertest.Start(t).Admin()
	large := &gmsv1.Group{Id: "g", Members: manyMembers("u", 1100, "")}
	testutil.Must(admin.CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: large}))
	testutil.Must(admin.AddMembers(t.Context(), &gmsv1.AddMembersRequest{Id: "g", Members: manyMembers("u", 1100, "named")}))
	events := listEvents(t, admin, "user=u-01099")
	if len(events) != 2 || len(events[1].GetChanges()) != 1000 || !events[1].GetChangesOmitted() {
		t.Errorf("got %.500v", events)
	}
}

func TestHistoryFilters(t *testing.T) {
	s := servertest.Start(t)
	admin, dispatcher := s.Admin(), s.As("console", policy.Dispatcher)
	create(t, admin, `{"id": "g", "members": [{"id": "a"}, {"id": "b"}]}`)
	create(t, admin, `{"id": "h"}`)
	first := moment()
	post(t, dispatcher, "h/members:add", `{"members": [{"id": "a"}]}`)
	post(t, admin, "g/affiliations:report", `{"affiliated": ["b"]}`)
	second := moment()
	admin.Do("POST", "/v1/users", `{"id": "a"}`).Decode(t, 200, &gmsv1.User{})
	post(t, admin, "g/members:add", `{"members": [{"id": "b", "priority": 1}]}`)
	call(t, admin, "DELETE", "/v1/groups/h", "")
	check := func() {
		for query, want := range map[string]string{
			"user=a":                                 "GROUP_CREATED g, GROUP_UPDATED h, GROUP_DELETED h",
			"user=a&includeUsers=true":               "GROUP_CREATED g, GROUP_UPDATED h, USER_CREATED a, GROUP_DELETED h",
			"user=b&newestFirst=true":                "GROUP_UPDATED g, AFFILIATION_CHANGED g, GROUP_CREATED g",
			"group=g&excludeStatus=true":             "GROUP_CREATED g, GROUP_UPDATED g",
			"actor=console":                          "GROUP_UPDATED h",
			"actor=partner:county.example":           "",
			"since=" + first + "&until=" + second:    "GROUP_UPDATED h, AFFILIATION_CHANGED g",
			"types=GROUP_DELETED&types=USER_CREATED": "USER_CREATED a, GROUP_DELETED h",
		} {
			if got := strings.Join(summaries(listEvents(t, admin, query)), ", "); got != want {
				t.Errorf("%s gives %s, want %s", query, got, want)
			}
		}
	}
	check()
	refused(t, admin.Do("GET", "/v1/events?since="+second+"&until="+first, ""), 400, "INVALID_ARGUMENT", "until", "before since")
	refused(t, admin.Do("GET", "/v1/events?types=HEARTBEAT", ""), 400, "INVALID_ARGUMENT", "HEARTBEAT")
	refused(t, admin.Do("GET", "/v1/events?types=CALL_STATE_CHANGED&excludeStatus=true", ""), 400, "INVALID_ARGUMENT", "excludeStatus")
	refused(t, dispatcher.Do("GET", "/v1/events?includeSystem=true", ""), 403, "PERMISSION_DENIED", "system events")
	refused(t, dispatcher.Do("GET", "/v1/events?types=TOKEN_ISSUED", ""), 403, "PERMISSION_DENIED", "system events")
}

func TestGroupAsItWas(t *testing.T) {
	s := servertest.Start(t)
	admin := s.Admin()
	create(t, admin, `{"id": "h", "members": [{"id": "c"}]}`)
	before := moment()
	create(t, admin, `{"id": "g", "displayName": "One", "members": [{"id": "a", "priority": 3}, {"id": "b"}]}`)
	type state struct {
		at    string
		group *gmsv1.Group
	}
	var states []state
	remember := func(id string) { states = append(states, state{moment(), get(t, admin, id)}) }
	remember("g")
	post(t, admin, "g:rekey", `{}`)
	remember("g")
	post(t, admin, "g/affiliations:report", `{"affiliated": ["b"]}`)
	remember("g")
	post(t, admin, "g/callState:report", `{"ongoing": true}`)
	remember("g")
	regroup(t, admin, `{"id": "patch", "groups": ["g", "h"]}`)
	remember("patch")
	patch(t, admin, "g", `{"displayName": "Two", "onNetwork": {"hangTimer": "3s"}, "members": [{"id": "z"}]}`)
	remember("g")
	remember("patch")
	call(t, admin, "DELETE", "/v1/groups/patch", "")
	call(t, admin, "DELETE", "/v1/groups/g", "")
	deleted := moment()
	create(t, admin, `{"id": "g"}`)
	remember("g")
	for _, was := range states {
		same(t, call(t, admin, "GET", "/v1/groups/"+url.PathEscape(was.group.GetId())+"?at="+was.at, ""), was.group)
	}
	for _, at := range []string{before, deleted} {
		refused(t, admin.Do("GET", "/v1/groups/g?at="+at, ""), 404, "GROUP_NOT_FOUND", "there was no group")
	}
	refused(t, admin.Do("GET", "/v1/groups/g?at=2001-01-01T00:00:00Z", ""), 400, "BEFORE_HISTORY", "the history begins at")
	refused(t, admin.Do("GET", "/v1/groups/g?at=9001-01-01T00:00:00Z", ""), 400, "INVALID_ARGUMENT", "has passed")
	for _, role := range []policy.Role{policy.User, policy.Server} {
		refused(t, s.As("a", role).Do("GET", "/v1/groups/g?at="+states[0].at, ""), 403, "PERMISSION_DENIED", "history")
	}
	refused(t, admin.Do("POST", "/v1/groups/patch:restore", `{}`), 400, "NOT_RESTORABLE", "regroup")
}

func TestPastOutlivesStatusReports(t *testing.T) {
	admin := servertest.Start(t, func(c *server.Config) { c.HistoryCount = 2 }).Admin()
	create(t, admin, `{"id": "g", "members": [{"id": "a"}, {"id": "b"}]}`)
	at := moment()
	post(t, admin, "g/affiliations:report", `{"affiliated": ["a"]}`)
	post(t, admin, "g/members:remove", `{"members": ["b"]}`)
	for i := range 10 {
		post(t, admin, "g/callState:report", fmt.Sprintf(`{"ongoing": %t}`, i%2 == 0))
	}
	testutil.Eventually(t, "the history to be trimmed", func() bool { return len(listEvents(t, admin, "")) == 4 })
	equal(t, summaries(listEvents(t, admin, "excludeStatus=true")), "GROUP_CREATED g", "GROUP_UPDATED g")
	was := call(t, admin, "GET", "/v1/groups/g?at="+at, "")
	equal(t, names(was.GetMembers()), "a", "b")
	if was.GetMembers()[0].GetAffiliated() {
		t.Error("a member shows as affiliated before they were")
	}
}

func TestRestoreIsANewChange(t *testing.T) {
	s := servertest.Start(t)
	admin := s.Admin()
	original := create(t, admin, `{"id": "g", "priority": 7, "mediaKey": "b2xk",
		"members": [{"id": "a", "receiveOnly": true}, {"id": "b"}]}`)
	at := moment()
	edited := patch(t, admin, "g", `{"priority": 1, "displayName": "x", "mediaKey": "bmV3", "members": [{"id": "c"}]}`)
	body := func(more string) string { return fmt.Sprintf(`{"at": %q%s}`, at, more) }
	isOriginal := func(g *gmsv1.Group, key string) {
		t.Helper()
		if string(g.GetMediaKey()) != key || g.GetEtag() == original.GetEtag() {
			t.Errorf("the key is %q and the etag %s", g.GetMediaKey(), g.GetEtag())
		}
		g.MediaKey, g.Etag, g.CreateTime, g.UpdateTime = original.MediaKey, original.Etag, original.CreateTime, original.UpdateTime
		same(t, g, original)
	}
	refused(t, s.As("console", policy.Dispatcher).Do("POST", "/v1/groups/g:restore", body("")), 403, "PERMISSION_DENIED")
	refused(t, admin.Do("POST", "/v1/groups/g:restore", body(`, "etag": "`+original.GetEtag()+`"`)), 412, "ETAG_MISMATCH")
	refused(t, admin.Do("POST", "/v1/groups/g:restore", `{}`), 404, "GROUP_NOT_FOUND", "give the time")
	isOriginal(call(t, admin, "POST", "/v1/groups/g:restore", body(`, "validateOnly": true`)), "new")
	same(t, get(t, admin, "g"), edited)
	isOriginal(call(t, admin, "POST", "/v1/groups/g:restore", body("")), "new")

	call(t, admin, "DELETE", "/v1/groups/g", "")
	for range 2 {
		isOriginal(call(t, admin, "POST", "/v1/groups/g:restore", `{"requestId": "once"}`), "")
	}
	refused(t, admin.Do("POST", "/v1/groups/g:restore", `{}`), 409, "GROUP_EXISTS", "give the time")
	equal(t, summaries(listEvents(t, admin, "excludeStatus=true")),
		"GROUP_CREATED g", "GROUP_UPDATED g", "GROUP_UPDATED g", "GROUP_DELETED g", "GROUP_CREATED g")
}

func TestRestoredGroupGetsOtherIdentifiersIfItsOwnAreTaken(t *testing.T) {
	admin := servertest.Start(t, func(c *server.Config) { c.Pools.Rest = 0 }).Admin()
	taken := create(t, admin, `{"id": "g"}`).GetOffNetwork().GetLayer2GroupId()
	call(t, admin, "DELETE", "/v1/groups/g", "")
	testutil.Eventually(t, "the identifiers to be free", func() bool {
		return admin.Do("POST", "/v1/groups", `{"offNetwork": {"layer2GroupId": "`+taken+`"}}`).Status == 200
	})
	off := call(t, admin, "POST", "/v1/groups/g:restore", `{}`).GetOffNetwork()
	if off.GetState() != gmsv1.OffNetwork_READY || off.GetLayer2GroupId() == taken {
		t.Errorf("got %v", off)
	}
}

func watchWith(t *testing.T, c client, req *gmsv1.WatchEventsRequest) *watcher {
	t.Helper()
	ctx, stop := context.WithTimeout(t.Context(), testutil.Timeout)
	t.Cleanup(stop)
	return &watcher{t, testutil.Must(c.WatchEvents(ctx, req)), stop}
}

func (w *watcher) expect(want ...string) (last *gmsv1.Event) {
	w.t.Helper()
	for _, line := range want {
		last = w.next()
		if summary(last) != line {
			w.t.Fatalf("got %s, want %s", summary(last), line)
		}
	}
	return last
}

func TestWatchHasProfilesOnlyOnRequest(t *testing.T) {
	s := servertest.Start(t)
	admin := s.Admin()
	user := func(method, target, body string) {
		admin.Do(method, "/v1/users"+target, body).Decode(t, 200, &gmsv1.User{})
	}
	create(t, admin, `{"id": "g", "members": [{"id": "a"}]}`)
	user("POST", "", `{"id": "a", "priority": 3}`)
	user("POST", "", `{"id": "b"}`)
	withUsers := &gmsv1.WatchEventsRequest{IncludeUsers: true}
	mcptt, radio := watchWith(t, s.As("mcptt", policy.Server), withUsers), watchWith(t, s.As("a", policy.User), withUsers)
	plain := watchLive(t, admin)
	mcptt.expect("GROUP_SNAPSHOT g", "USER_SNAPSHOT a", "USER_SNAPSHOT b", "SYNCED")
	radio.expect("GROUP_SNAPSHOT g", "USER_SNAPSHOT a", "SYNCED")

	user("PATCH", "/b", `{"disabled": true}`)
	user("DELETE", "/b", "")
	user("PATCH", "/a", `{"priority": 4, "profileName": "Day"}`)
	if event := mcptt.expect("USER_UPDATED b"); !event.GetUser().GetDisabled() || event.GetUser().GetOffNetwork() != nil {
		t.Errorf("the MCPTT server got %v", event)
	}
	mcptt.expect("USER_DELETED b", "USER_UPDATED a")
	if event := radio.expect("USER_UPDATED a"); event.GetUser().GetProfileName() != "Day" || event.GetUser().GetPriority() != 0 {
		t.Errorf("the radio got %v", event)
	}
	equal(t, changesOf(listEvents(t, admin, "user=a&types=USER_UPDATED")[0]), "profileName:  > Day", "priority: 3 > 4")
	s.As("c", policy.User)
	create(t, admin, `{"id": "h"}`)
	plain.expect("GROUP_CREATED h")
}

func TestWatchOfSomeGroups(t *testing.T) {
	admin := servertest.Start(t).Admin()
	create(t, admin, `{"id": "g"}`)
	create(t, admin, `{"id": "other"}`)
	request := &gmsv1.WatchEventsRequest{Groups: []string{"later", "g", ours("g")}}
	live := watchWith(t, admin, request)
	request.Cursor = live.expect("GROUP_SNAPSHOT g", "SYNCED").GetCursor()
	patch(t, admin, "g", `{"priority": 1}`)
	for i := range 100 {
		patch(t, admin, "other", fmt.Sprintf(`{"priority": %d}`, i+1))
	}
	create(t, admin, `{"id": "later"}`)
	live.expect("GROUP_UPDATED g", "GROUP_CREATED later")
	watchWith(t, admin, request).expect("GROUP_UPDATED g", "GROUP_CREATED later", "SYNCED")
	refused(t, admin.Do("GET", "/v1/events:watch?groups=g&groups=no+good", ""), 400, "INVALID_ARGUMENT", "groups[1]")
}

func TestSystemEvents(t *testing.T) {
	s := servertest.Start(t)
	admin, pat := s.Admin(), s.As("pat", policy.Admin)
	token := testutil.Must(pat.CreateToken(t.Context(), &gmsv1.CreateTokenRequest{User: "engine-7", Role: "user"}))
	for _, validateOnly := range []bool{true, false, false} {
		testutil.Must(pat.RevokeToken(t.Context(), &gmsv1.RevokeTokenRequest{Id: token.GetId(), ValidateOnly: validateOnly}))
	}
	testutil.Must(pat.RotateSigningKey(t.Context(), &gmsv1.RotateSigningKeyRequest{}))
	pat.Do("POST", "/v1/policies", `{"id": "p"}`).Decode(t, 200, &gmsv1.Policy{})
	pat.Do("DELETE", "/v1/policies/p", "").Decode(t, 200, &gmsv1.Policy{})

	equal(t, summaries(listEvents(t, admin, "actor=pat&includeSystem=true")),
		"TOKEN_ISSUED", "TOKEN_REVOKED", "SIGNING_KEY_ROTATED", "POLICY_CREATED", "POLICY_DELETED")
	equal(t, summaries(listEvents(t, admin, "")))
	events := listEvents(t, admin, "user=engine-7&includeSystem=true")
	if len(events) != 2 || events[0].GetSubject() != token.GetId() || events[0].GetDetails()["role"] != "user" {
		t.Errorf("got %v", events)
	}
}
