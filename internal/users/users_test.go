package users_test

import (
	"context"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

func TestWritesWorkAsForGroups(t *testing.T) {
	s := servertest.Start(t, func(c *server.Config) { c.Radio.HomeServer = "https://gms.metro.example/" })
	admin := s.Admin()
	const body, path = `{"id": "engine-7", "profileName": "Engine 7", "onNetwork": {"allowRegroup": true}}`, "/v1/users/engine-7"
	ok(t, admin, "POST /v1/users?validateOnly=true", body)
	expect(t, admin, 404, "GET "+path, "", "USER_NOT_FOUND")
	created := profile(t, admin, "POST /v1/users?requestId=a", body)
	if again := profile(t, admin, "POST /v1/users?requestId=a", body); !proto.Equal(again, created) {
		t.Errorf("a retry returned %v, not %v", again, created)
	}
	expect(t, admin, 400, "POST /v1/users?requestId=a", `{"id": "medic-3"}`, "REQUEST_ID_REUSED")
	expect(t, admin, 409, "POST /v1/users", body, "USER_EXISTS")

	read := ok(t, admin, "GET "+path, "")
	for _, nothing := range []string{read.Body, `{}`, `{"onNetwork": {}}`} {
		if got := profile(t, admin, "PATCH "+path, nothing); !proto.Equal(got, created) {
			t.Errorf("%s changed the profile to %v", nothing, got)
		}
	}
	masked := profile(t, admin, "PATCH "+path+"?updateMask=priority", `{"priority": 9, "profileName": "ignored"}`)
	if masked.GetPriority() != 9 || masked.GetProfileName() != "Engine 7" || masked.GetEtag() == created.GetEtag() {
		t.Errorf("a masked update left %v", masked)
	}
	expect(t, admin, 400, "PATCH "+path+"?updateMask=nope", `{}`, "is not a field of a user")
	expect(t, admin, 400, "PATCH "+path, `{"id": "medic-3"}`, "cannot change")
	for method, body := range map[string]string{"PATCH": `{"priority": 1}`, "DELETE": ""} {
		if reply := admin.Do(method, path, body, "If-Match", read.Header.Get("ETag")); reply.Status != http.StatusPreconditionFailed {
			t.Errorf("a stale %s got %d", method, reply.Status)
		}
	}
	replaced := profile(t, admin, "PATCH "+path+"?updateMask=*", `{"priority": 1}`)
	if replaced.GetOnNetwork().GetAllowRegroup() || replaced.GetOffNetwork().GetUserInfoId() != created.GetOffNetwork().GetUserInfoId() {
		t.Errorf("a replacement must reset all but the User Info ID: %v", replaced)
	}

	admin = s.Restart().Admin()
	if got := profile(t, admin, "GET "+path, ""); !proto.Equal(got, replaced) {
		t.Errorf("after a restart: %v", got)
	}
	ok(t, admin, "POST /v1/users", `{"id": "medic-3", "aliases": ["Ambulância"]}`)
	ok(t, admin, "GET /v1/users?pageSize=1", "", "engine-7", "nextPageToken")
	if found := ok(t, admin, "GET /v1/users?query=AMBUL", "", "medic-3"); strings.Contains(found.Body, "engine-7") {
		t.Errorf("the query found too much: %s", found.Body)
	}
	ok(t, admin, "DELETE "+path+"?etag="+replaced.GetEtag(), "")
	expect(t, admin, 404, "GET "+path, "")
}

func TestRefusalNamesEveryBadField(t *testing.T) {
	expect(t, servertest.Start(t).Admin(), 400, "POST /v1/users", `{
		"id": "engine-7", "priority": 256, "profileName": "a\u001b", "aliases": ["e7", "e7"],
		"privateCalls": {"targets": [{"id": "a b"}, {"id": "medic-3", "userInfoId": "000000000001"}]},
		"emergency": {"groupCallDestination": {"user": "medic-3"},
			"privateCallDestination": {"mode": "SELECTED_GROUP"}, "alertDestination": {"mode": "FIXED"}},
		"onNetwork": {"maxAffiliations": 1, "implicitAffiliations": ["a", "b"]},
		"offNetwork": {"userInfoId": "12", "discoveryGroupId": "xyz", "sourceIpv4Address": "2001:db8::1", "policy": "none"}}`,
		"priority:", "profileName:", "aliases[1]:", "targets[0]:", "targets[1]:",
		"groupCallDestination:", "privateCallDestination:", "alertDestination:",
		"implicitAffiliations:", "userInfoId:", "discoveryGroupId:", "sourceIpv4Address:", "policy:")
}

func TestListsFollowMembership(t *testing.T) {
	s := servertest.Start(t, func(c *server.Config) { c.Radio.HomeServer = "https://gms.metro.example" })
	admin, radio := s.Admin(), s.As("engine-7", policy.User)
	before := profile(t, admin, "POST /v1/users", `{"id": "engine-7"}`)
	poll := func() int { return radio.Do("GET", "/v1/users/engine-7", "", "If-None-Match", before.GetEtag()).Status }
	if status := poll(); status != http.StatusNotModified {
		t.Errorf("with no change, a poll got %d", status)
	}
	group(t, admin, "fire-1", "engine-7")
	group(t, admin, "ems-1", "medic-3")
	ok(t, admin, "POST /v1/groups", `{"id": "office", "members": [{"id": "engine-7"}], "offNetwork": {"disabled": true}}`)
	ok(t, admin, "POST /v1/groups:regroup", `{"id": "incident", "groups": ["fire-1", "ems-1"]}`)
	got := profile(t, radio, "GET /v1/users/engine-7", "")
	on, off := got.GetOnNetwork().GetGroups(), got.GetOffNetwork().GetGroups()
	if names(on) != "fire-1 incident office" || names(off) != "fire-1 incident" || off[0].GetServer() != "https://gms.metro.example" {
		t.Errorf("got %v", got)
	}
	if status := poll(); status != http.StatusOK {
		t.Errorf("with new groups, a poll got %d", status)
	}
	ok(t, admin, "PATCH /v1/users/engine-7", fmt.Sprintf(`{"priority": 1, "etag": %q}`, before.GetEtag()))
}

func TestPrivateCallLookup(t *testing.T) {
	s := servertest.Start(t)
	admin, radio := s.Admin(), s.As("engine-7", policy.User)
	ok(t, admin, "POST /v1/users",
		`{"id": "engine-7", "privateCalls": {"allowUnlistedTargets": true, "targets": [{"id": "medic-3"}, {"id": "ladder-2"}]}}`)
	ok(t, admin, "POST /v1/users", `{"id": "medic-3", "offNetwork": {"userInfoId": "0000000000a3", "discoveryGroupId": "00a001"}}`)
	ok(t, admin, "POST /v1/users", `{"id": "police-5", "privateCalls": {"targets": [{"id": "medic-3"}]}}`)
	const lookup = "GET /v1/users/engine-7/privateCallTargets/"
	ok(t, radio, lookup+"medic-3", "", "0000000000A3", "00A001")
	ok(t, admin, "PATCH /v1/users/engine-7", ok(t, admin, "GET /v1/users/engine-7", "", "0000000000A3").Body)
	ok(t, admin, "PATCH /v1/users/medic-3", `{"offNetwork": {"userInfoId": "0000000000A4"}}`)
	ok(t, radio, lookup+"medic-3", "", "0000000000A4")
	expect(t, radio, 400, lookup+"ladder-2", "", "NO_USER_INFO_ID")
	expect(t, radio, 404, lookup+"police-5", "", "TARGET_NOT_LISTED")
	expect(t, radio, 404, lookup+"nobody", "", "TARGET_NOT_LISTED")
	for _, others := range []string{"/police-5/privateCallTargets/medic-3", "/medic-3", "/nobody", ""} {
		expect(t, radio, 403, "GET /v1/users"+others, "")
	}
	expect(t, radio, 403, "PATCH /v1/users/engine-7", `{"onNetwork": {"allowRegroup": true}}`)
}

func TestUserInfoIDsAreUnique(t *testing.T) {
	admin := servertest.Start(t).Admin()
	var created atomic.Int32
	var writers sync.WaitGroup
	for i := range 8 {
		writers.Go(func() {
			spelling := []string{"00000000abcd", "00000000ABCD"}[i%2]
			user := &gmsv1.User{Id: fmt.Sprint("engine-", i), OffNetwork: &gmsv1.OffNetworkProfile{UserInfoId: spelling}}
			if _, err := gmsv1.NewUserServiceClient(admin.Conn).CreateUser(t.Context(), &gmsv1.CreateUserRequest{User: user}); err == nil {
				created.Add(1)
			} else if !strings.Contains(err.Error(), "belongs to") {
				t.Error(err)
			}
		})
	}
	writers.Wait()
	if created.Load() != 1 {
		t.Errorf("%d users have one User Info ID", created.Load())
	}
}

func TestDisabledProfileRefusesCalls(t *testing.T) {
	s := servertest.Start(t)
	admin := s.Admin()
	ok(t, admin, "POST /v1/users", `{"id": "engine-7", "disabled": true}`)
	for _, role := range []policy.Role{policy.User, policy.Dispatcher, policy.Server, policy.Admin} {
		expect(t, s.As("engine-7", role), 403, "GET /v1/groups", "", "USER_DISABLED")
	}
	radio := s.As("engine-7", policy.User)
	expect(t, radio, 403, "GET /v1/events:watch", "", "USER_DISABLED")
	expect(t, admin, 400, "GET /v1/users/engine-7/offlineBundle", "", "USER_DISABLED")
	ok(t, admin, "PATCH /v1/users/engine-7", `{"disabled": false}`)
	ok(t, radio, "GET /v1/groups", "")
}

func TestDisabledProfileEndsOpenWatches(t *testing.T) {
	s := servertest.Start(t)
	ctx, cancel := context.WithTimeout(t.Context(), 20*time.Second)
	defer cancel()
	watch, err := s.As("engine-7", policy.User).WatchEvents(ctx, &gmsv1.WatchEventsRequest{})
	if err != nil {
		t.Fatal(err)
	}
	if first, err := watch.Recv(); first.GetType() != gmsv1.Event_SYNCED {
		t.Fatalf("got %v, %v", first, err)
	}
	ok(t, s.Admin(), "POST /v1/users", `{"id": "engine-7", "disabled": true}`)
	for err == nil {
		_, err = watch.Recv()
	}
	if apierror.Reason(apierror.FromStatus(err)) != "USER_DISABLED" {
		t.Errorf("the watch ended with %v", err)
	}
}

func TestAdministratorsCannotAllBeLockedOut(t *testing.T) {
	s := servertest.Start(t)
	chiefs := []*servertest.Client{s.As("chief-0", policy.Admin), s.As("chief-1", policy.Admin)}
	expect(t, chiefs[0], 400, "POST /v1/users", `{"id": "admin", "disabled": true}`, "LOCK_OUT")
	ok(t, chiefs[0], "POST /v1/users", `{"id": "admin"}`)
	expect(t, chiefs[0], 400, "PATCH /v1/users/sip:admin@METRO.example", `{"disabled": true}`, "LOCK_OUT")
	expect(t, chiefs[0], 400, "POST /v1/users", `{"id": "chief-0", "disabled": true}`, "LOCK_OUT")

	var disabled atomic.Int32
	var rivals sync.WaitGroup
	for i, chief := range chiefs {
		rivals.Go(func() {
			other := &gmsv1.User{Id: fmt.Sprint("chief-", 1-i), Disabled: true}
			if _, err := gmsv1.NewUserServiceClient(chief.Conn).CreateUser(t.Context(), &gmsv1.CreateUserRequest{User: other}); err == nil {
				disabled.Add(1)
			}
		})
	}
	rivals.Wait()
	if disabled.Load() != 1 {
		t.Errorf("of two who disable each other, %d succeeded", disabled.Load())
	}
}
