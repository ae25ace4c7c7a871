package api

import (
	"bufio"
	"encoding/base64"
	"fmt"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"google.golang.org/genproto/googleapis/api/annotations"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/dynamicpb"
	"google.golang.org/protobuf/types/known/emptypb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server/servertest"
)

// reads calls every method that has a GET route, over REST and gRPC, for each of some IDs, and reads the group
// documents. It returns all that came back.
func reads(t *testing.T, c client, ids ...string) string {
	t.Helper()
	var all strings.Builder
	protoregistry.GlobalFiles.RangeFilesByPackage("mcptt.gms.v1", func(file protoreflect.FileDescriptor) bool {
		for i := range file.Services().Len() {
			methods := file.Services().Get(i).Methods()
			for j := range methods.Len() {
				for _, id := range ids {
					all.WriteString(read(t, c, methods.Get(j), id))
				}
			}
		}
		return true
	})
	for _, id := range ids {
		all.WriteString(document(c, id).Body)
	}
	return all.String()
}

func read(t *testing.T, c client, method protoreflect.MethodDescriptor, id string) string {
	route := proto.GetExtension(method.Options(), annotations.E_Http).(*annotations.HttpRule).GetGet()
	if route == "" {
		return ""
	}
	if method.IsStreamingServer() {
		return untilSynced(t, c, route)
	}
	request, reply := dynamicpb.NewMessage(method.Input()), &emptypb.Empty{}
	if field := method.Input().Fields().ByName("id"); field != nil {
		request.Set(field, protoreflect.ValueOfString(id))
	}
	err := c.Conn.Invoke(t.Context(), fmt.Sprintf("/%s/%s", method.Parent().FullName(), method.Name()), request, reply)
	overREST := c.Do("GET", regexp.MustCompile(`\{\w+\}`).ReplaceAllString(route, id), "")
	return fmt.Sprint(err) + string(reply.ProtoReflect().GetUnknown()) + overREST.Body
}

// untilSynced returns the start of a watch over REST.
func untilSynced(t *testing.T, c client, target string) (text string) {
	t.Helper()
	response := c.Open("GET", target, nil)
	defer response.Body.Close()
	for lines := bufio.NewScanner(response.Body); !strings.Contains(text, `"SYNCED"`) && lines.Scan(); {
		text += lines.Text()
	}
	return text
}

func document(c client, id string) servertest.Reply {
	return c.Do("GET", "/xcap-root/org.openmobilealliance.groups/global/byGroupID/"+ours(id), "")
}

func addProfile(t *testing.T, admin client, body string) {
	t.Helper()
	admin.Do("POST", "/v1/users", body).Decode(t, http.StatusOK, &gmsv1.User{})
}

func affiliated(t *testing.T, c client, id string) []string {
	t.Helper()
	list, err := c.ListMembers(t.Context(), &gmsv1.ListMembersRequest{Id: id, AffiliatedOnly: true})
	testutil.Check(t, err)
	return names(list.GetMembers())
}

func TestKeysReachOnlyTheirReaders(t *testing.T) {
	const mediaKey, floorKey = "planted-media-key", "planted-floor-key"
	s := servertest.Start(t)
	admin := s.Admin()
	var start gmsv1.ListEventsResponse
	create(t, admin, `{"id": "ems-1"}`)
	admin.Do("GET", "/v1/events", "").Decode(t, http.StatusOK, &start)
	encode := func(key string) string { return base64.StdEncoding.EncodeToString([]byte(key)) }
	keys := fmt.Sprintf(`"mediaKey": %q, "onNetwork": {"floorControlKey": %q}`, encode(mediaKey), encode(floorKey))
	create(t, admin, `{"id": "fire-1", "members": [{"id": "self"}], `+keys+`}`)
	regroup(t, admin, `{"id": "patch", "groups": ["fire-1", "ems-1"]}`)
	patch(t, admin, "patch", `{`+keys+`}`)

	readers := map[string][]policy.Role{mediaKey: {policy.Admin, policy.User}, floorKey: {policy.Admin, policy.User, policy.Server}}
	for _, role := range policy.Roles {
		for _, user := range []string{"self", "stranger"} {
			c := s.As(user, role)
			got := reads(t, c, "fire-1", "patch", "self")
			got += untilSynced(t, c, "/v1/events:watch?cursor="+start.GetEvents()[0].GetCursor())
			for key, roles := range readers {
				forms := []string{key, encode(key), fmt.Sprintf("%x", key), fmt.Sprintf("%X", key)}
				found := slices.ContainsFunc(forms, func(form string) bool { return strings.Contains(got, form) })
				if want := slices.Contains(roles, role) && (role != policy.User || user == "self"); found != want {
					t.Errorf("%s as %s finds %s: %v, want %v", user, role, key, found, want)
				}
			}
		}
	}
}

func TestADisabledUserIsNotAffiliated(t *testing.T) {
	s := servertest.Start(t)
	admin := s.Admin()
	addProfile(t, admin, `{"id": "lost", "disabled": true}`)
	create(t, admin, `{"id": "fire-1", "members": [{"id": "lost"}, {"id": "engine-7"}]}`)
	post(t, s.As("mcptt", policy.Server), "fire-1/affiliations:report", `{"affiliated": ["lost", "engine-7"]}`)
	equal(t, affiliated(t, admin, "fire-1"), "engine-7")
	regroup(t, admin, `{"id": "patch", "users": ["lost", "engine-7"], "autoAffiliate": true}`)
	equal(t, affiliated(t, admin, "patch"), "engine-7")
}

func TestAUserWhoMayNotWorkOffNetworkGetsNoIdentifiers(t *testing.T) {
	s := servertest.Start(t)
	admin, radio := s.Admin(), s.As("engine-7", policy.User)
	create(t, admin, `{"id": "fire-1", "members": [{"id": "engine-7"}], "offNetwork": {"layer2GroupId": "ABCDEF"}}`)
	reply := admin.Do("POST", "/v1/policies", `{"directCommunication": [{"plmn": "00101", "t4005Minutes": 60}]}`)
	reply.Decode(t, http.StatusOK, &gmsv1.Policy{})
	hidden := []string{"ABCDEF", "directCommunication", "<NodeName>DirectCommunicationPolicy<"}
	has := func(want bool) {
		t.Helper()
		got := strings.NewReplacer(`\u003c`, "<", `\u003e`, ">").Replace(reads(t, radio, "fire-1", "engine-7"))
		for _, text := range hidden {
			if strings.Contains(got, text) != want {
				t.Errorf("the radio gets %s: want %v", text, want)
			}
		}
	}
	has(true)
	etags := []string{get(t, radio, "fire-1").GetEtag(), document(radio, "fire-1").Header.Get("ETag")}
	addProfile(t, admin, `{"id": "engine-7", "offNetwork": {"disabled": true}}`)
	has(false)
	if get(t, radio, "fire-1").GetEtag() == etags[0] || document(radio, "fire-1").Header.Get("ETag") == etags[1] {
		t.Error("a radio that polls would keep its copy")
	}
}

func TestARadiosOwnGroupsAreBounded(t *testing.T) {
	s := servertest.Start(t)
	admin, radio := s.Admin(), s.As("engine-7", policy.User)
	addProfile(t, admin, `{"id": "engine-7", "priority": 50, "organization": "Fire",
		"groupCalls": {"allowCreateGroupBroadcast": true}, "onNetwork": {"allowRegroup": true}}`)
	broadcast := func(more string) string {
		return `{"groupHierarchyLevel": 1, "members": [{"id": "engine-7"}]` + more + `}`
	}
	for more, text := range map[string]string{
		`, "priority": 51`: "at most 50", `, "owner": "Police"`: "owner", `, "onNetwork": {"canPreempt": true}`: "canPreempt",
	} {
		refused(t, radio.Do("POST", "/v1/groups", broadcast(more)), http.StatusForbidden, "PERMISSION_DENIED", text)
	}
	var last *gmsv1.Group
	for range 10 {
		last = create(t, radio, broadcast(`, "priority": 50, "owner": "fire"`))
	}
	refused(t, radio.Do("POST", "/v1/groups", broadcast("")), http.StatusTooManyRequests, "LIMIT_EXCEEDED", "quota of 10")
	refused(t, radio.Do("POST", "/v1/groups:regroup", `{"users": ["engine-7"]}`), http.StatusTooManyRequests, "LIMIT_EXCEEDED")

	create(t, admin, broadcast(`, "id": "all-fire"`))
	refused(t, radio.Do("DELETE", "/v1/groups/all-fire", ""), http.StatusForbidden, "PERMISSION_DENIED")
	_, err := radio.DeleteGroup(t.Context(), &gmsv1.DeleteGroupRequest{Id: last.GetId()})
	testutil.Check(t, err)
	create(t, radio, broadcast(""))
}

func TestAUsersReportRevealsAndReachesNoOtherGroup(t *testing.T) {
	s := servertest.Start(t)
	admin, radio := s.Admin(), s.As("chief", policy.User)
	addProfile(t, admin, `{"id": "chief", "onNetwork": {"allowChangeAffiliations": true}}`)
	addProfile(t, admin, `{"id": "busy", "onNetwork": {"maxAffiliations": 1}}`)
	create(t, admin, `{"id": "fire-1", "members": [{"id": "chief"}, {"id": "engine-7"}, {"id": "busy"}]}`)
	create(t, admin, `{"id": "swat", "members": [{"id": "officer-1"}, {"id": "officer-2"}]}`)
	create(t, admin, `{"id": "other", "members": [{"id": "busy"}]}`)
	post(t, admin, "other/affiliations:report", `{"affiliated": ["busy"]}`)
	post(t, admin, "swat/affiliations:report", `{"affiliated": ["officer-2"]}`)
	for _, user := range []string{"engine-7", "busy", "nobody"} {
		post(t, radio, "fire-1/affiliations:report", `{"affiliated": ["`+user+`"], "validateOnly": true}`)
	}

	regroup(t, admin, `{"id": "patch", "groups": ["fire-1", "swat"]}`)
	post(t, radio, "patch/affiliations:report", `{"affiliated": ["engine-7", "officer-1"], "deaffiliated": ["officer-2"]}`)
	equal(t, affiliated(t, admin, "patch"), "engine-7", "officer-2")

	patch(t, admin, "fire-1", `{"onNetwork": {"allowMemberList": true}}`)
	reply := radio.Do("POST", "/v1/groups/fire-1/affiliations:report", `{"affiliated": ["nobody"]}`)
	refused(t, reply, http.StatusBadRequest, "INVALID_ARGUMENT", "not a member")
}

func TestSearchTakesWordsInAnyOrderFromWhatTheReaderSees(t *testing.T) {
	s := servertest.Start(t)
	admin, radio := s.Admin(), s.As("engine-7", policy.User)
	create(t, admin, `{"id": "1", "displayName": "Alcoa Fire", "description": "Kingsport", "tags": ["Mutual aid"],
		"members": [{"id": "engine-7"}]}`)
	create(t, admin, `{"id": "2", "displayName": "Alcoa Police"}`)
	find := func(c client, query string) []string {
		return names(testutil.Must(c.ListGroups(t.Context(), &gmsv1.ListGroupsRequest{Query: query})).GetGroups())
	}
	equal(t, find(admin, "alcoa"), "1", "2")
	equal(t, find(admin, "fire alcoa"), "1")
	equal(t, find(admin, "mutual aid KINGSPORT"), "1")
	equal(t, find(radio, "fire"), "1")
	equal(t, find(radio, "kingsport"))
}
