package api

import (
	"bufio"
	"encoding/json"
	"fmt"
	"net/url"
	"strings"
	"testing"

	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server/servertest"
)

func TestIDsSurviveThePath(t *testing.T) {
	admin := servertest.Start(t).Admin()
	create(t, admin, `{"id": "other"}`)
	for _, id := range []string{"sip:a/b@metro.example", "sip:50%25@metro.example", "sip:a+b;c@metro.example:5060",
		"tel:+15550100", "sip:withdraw@metro.example"} {
		create(t, admin, fmt.Sprintf(`{"id": %q}`, id))
		raw := strings.NewReplacer("%", "%25", "/", "%2F").Replace(id)
		for _, written := range []string{raw, url.QueryEscape(id)} {
			equal(t, []string{call(t, admin, "GET", "/v1/groups/"+written, "").GetId()}, id)
			post(t, admin, written+"/members:add", `{"members": [{"id": "u"}]}`)
			regroup(t, admin, fmt.Sprintf(`{"groups": [%q, "other"]}`, id))
			post(t, admin, written+":withdraw", `{}`)
		}
	}
	refused(t, admin.Do("GET", "/v1/groups/sip:a/b@metro.example", ""), 404, "ROUTE_NOT_FOUND", "%2F")
}

func TestWhatIsNotUnderstoodIsRefused(t *testing.T) {
	admin := servertest.Start(t).Admin()
	before := create(t, admin, fullGroup)
	for _, c := range []struct{ method, target, body, named string }{
		{"POST", "/v1/groups", `{"prioity": 1}`, "prioity"},
		{"PATCH", "/v1/groups/full", `{"prioity": 1}`, "prioity"},
		{"PATCH", "/v1/groups/full", `{"onNetwork": {"callModel": "CHATT"}}`, "CHATT"},
		{"PATCH", "/v1/groups/full", `{"onNetwork": {"callModel": 7}}`, "callModel"},
		{"PATCH", "/v1/groups/full", `{"priority": 1`, "cut short"},
		{"PATCH", "/v1/groups/full", `{"priority": 1} {"priority": 2}`, "after top-level value"},
		{"POST", "/v1/groups", "\u00a0", "invalid character"},
		{"DELETE", "/v1/groups/full?validateOnlyy=true", "", "validateOnlyy"},
		{"DELETE", "/v1/groups/full", `{"validateOnly": true}`, "body"},
		{"POST", "/v1/groups:regroup", `{"ttl": "8h"}`, `write "28800s"`},
		{"PATCH", "/v1/groups/full", `{"onNetwork": {"hangTimer": "soon"}}`, `such as "90s"`},
		{"GET", "/v1/groups?kind=TEMP", "", "TEMP"},
		{"GET", "/v1/events:watch?curser=x", "", "curser"},
	} {
		refused(t, admin.Do(c.method, c.target, c.body), 400, "INVALID_ARGUMENT", c.named)
	}
	refused(t, admin.Do("PUT", "/v1/groups/full", `{}`), 405, "METHOD_NOT_ALLOWED", "PATCH")
	refused(t, admin.Do("POST", "/v1/groups", `{"owner": "`+strings.Repeat("x", 4<<20)+`"}`), 413, "REQUEST_TOO_LARGE", "4 MiB")
	for _, body := range []string{`{"mediaKey": "secret key!"}`, `{"mediaKey": secret}`, `{"mediaKey" "secret"}`} {
		e := refused(t, admin.Do("PATCH", "/v1/groups/full", body), 400, "INVALID_ARGUMENT")
		if strings.Contains(e.GetMessage(), "secret") {
			t.Errorf("the error quotes the key: %v", e)
		}
	}
	same(t, get(t, admin, "full"), before)
}

func TestPatchWipesNothingByAccident(t *testing.T) {
	admin := servertest.Start(t).Admin()
	want := create(t, admin, fullGroup)
	for _, body := range []string{
		`{}`, `{"onNetwork": {}}`, `{"offNetwork": {"pppp": {}}}`,
		admin.Do("GET", "/v1/groups/full", "").Body, admin.Do("GET", "/v1/groups/full?excludeMembers=true", "").Body,
	} {
		same(t, patch(t, admin, "full", body), want)
	}
	edited := strings.Replace(admin.Do("GET", "/v1/groups/full", "").Body, "Metro Fire", "County Fire", 1)
	got := patch(t, admin, "full", edited)
	want.Owner, want.Etag, want.UpdateTime = "County Fire", got.GetEtag(), got.GetUpdateTime()
	same(t, got, want)
	refused(t, admin.Do("PATCH", "/v1/groups/full", edited), 412, "ETAG_MISMATCH")
}

func TestConditionalRequests(t *testing.T) {
	admin := servertest.Start(t).Admin()
	etag := admin.Do("POST", "/v1/groups", `{"id": "g"}`).Header.Get("ETag")
	equal(t, []string{etag}, `"`+get(t, admin, "g").GetEtag()+`"`)
	equal(t, []int{admin.Do("GET", "/v1/groups/g", "", "If-None-Match", etag).Status}, 304)
	call(t, admin, "PATCH", "/v1/groups/g", `{"priority": 1}`, "If-Match", etag)
	call(t, admin, "GET", "/v1/groups/g", "", "If-None-Match", etag)
	refused(t, admin.Do("PATCH", "/v1/groups/g", `{"priority": 2}`, "If-Match", etag), 412, "ETAG_MISMATCH")
	refused(t, admin.Do("DELETE", "/v1/groups/g", "", "If-Match", etag), 412, "ETAG_MISMATCH")
	refused(t, admin.Do("POST", "/v1/groups/g/members:add", `{"members": [{"id": "u"}]}`, "If-Match", etag), 412, "ETAG_MISMATCH")
}

func TestListOfLargeGroupsIsPagedRatherThanRefused(t *testing.T) {
	admin := servertest.Start(t).Admin()
	for range 6 {
		_, err := admin.CreateGroup(t.Context(),
			&gmsv1.CreateGroupRequest{Group: &gmsv1.Group{Members: manyMembers("u", 950, strings.Repeat("n", 1000))}})
		testutil.Check(t, err)
	}
	var first gmsv1.ListGroupsResponse
	admin.Do("GET", "/v1/groups", "").Decode(t, 200, &first)
	rest, err := admin.ListGroups(t.Context(), &gmsv1.ListGroupsRequest{PageToken: first.GetNextPageToken()})
	testutil.Check(t, err)
	equal(t, []int{len(first.GetGroups()), len(rest.GetGroups())}, 3, 3)
}

func TestRESTWatchStreamsLinesUntilShutdown(t *testing.T) {
	s := servertest.Start(t)
	admin := s.Admin()
	response := admin.Open("GET", "/v1/events:watch", nil)
	defer response.Body.Close()
	lines := bufio.NewScanner(response.Body)
	next := func() string {
		var line struct{ Result, Error struct{ Type, Reason string } }
		lines.Scan()
		testutil.Check(t, json.Unmarshal(lines.Bytes(), &line))
		return line.Result.Type + line.Error.Reason
	}
	equal(t, []string{response.Header.Get("Content-Type"), next()}, "application/x-ndjson", "SYNCED")
	create(t, admin, `{"displayName": "two\nlines"}`)
	equal(t, []string{next()}, "GROUP_CREATED")
	s.Stop()
	equal(t, []string{next()}, "SHUTTING_DOWN")
}

func TestServerDescribesItselfWithoutAToken(t *testing.T) {
	stranger := servertest.Start(t).WithToken("")
	var spec struct{ Paths map[string]any }
	testutil.Check(t, json.Unmarshal([]byte(stranger.Do("GET", "/openapi.json", "").Body), &spec))
	if spec.Paths["/v1/groups:regroup"] == nil {
		t.Errorf("the OpenAPI file has %d paths, and not the regroup", len(spec.Paths))
	}
	equal(t, []int{stranger.Do("GET", "/healthz", "").Status, stranger.Do("GET", "/readyz", "").Status}, 200, 200)
	refused(t, stranger.Do("GET", "/v1/groups", ""), 401, "TOKEN_MISSING")

	health, err := grpc_health_v1.NewHealthClient(stranger.Conn).Check(t.Context(),
		&grpc_health_v1.HealthCheckRequest{Service: "mcptt.gms.v1.GroupService"})
	testutil.Check(t, err)
	equal(t, []string{health.GetStatus().String()}, "SERVING")
	reflection, err := grpc_reflection_v1.NewServerReflectionClient(stranger.Conn).ServerReflectionInfo(t.Context())
	testutil.Check(t, err)
	listServices := &grpc_reflection_v1.ServerReflectionRequest_ListServices{}
	testutil.Check(t, reflection.Send(&grpc_reflection_v1.ServerReflectionRequest{MessageRequest: listServices}))
	if services, err := reflection.Recv(); !strings.Contains(services.String(), "mcptt.gms.v1.EventService") {
		t.Errorf("reflection gives %v, %v", services, err)
	}
}
