package api

import (
	"encoding/base64"
	"fmt"
	"math/rand/v2"
	"net/http"
	"regexp"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server/servertest"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
)

func limited(t *testing.T, s *servertest.Server, user string, role policy.Role, owners ...string) client {
	t.Helper()
	token, err := s.Admin().CreateToken(t.Context(), &gmsv1.CreateTokenRequest{User: user, Role: string(role), Owners: owners})
	testutil.Check(t, err)
	return s.WithToken(token.GetToken())
}

// county has fire, police and public works on one server. All that only the police may know has the word secret.
func county(t *testing.T, s *servertest.Server) {
	t.Helper()
	admin := s.Admin()
	key := base64.StdEncoding.EncodeToString([]byte("secret"))
	for _, g := range []string{
		`{"id": "fire-1", "owner": "Fire", "members": [{"id": "engine-7"}, {"id": "chief"}]}`,
		`{"id": "fire-2", "owner": "fire"}`,
		`{"id": "works", "owner": "Works", "protectMedia": false, "sharedWithOwners": ["Fire"]}`,
		`{"id": "swat", "owner": "Police", "displayName": "secret", "mediaKey": "` + key + `",
			"members": [{"id": "officer", "displayName": "secret"}, {"id": "cadet"}, {"id": "chief"}]}`,
		`{"id": "traffic", "owner": "Police", "displayName": "Traffic", "description": "secret", "securityLevel": 3,
			"sharedWithOwners": ["FIRE"], "mediaKey": "` + key + `", "members": [{"id": "secret-agent"}]}`,
		`{"id": "secret-1", "owner": "Police"}`,
		`{"id": "secret-2", "owner": "Police"}`,
	} {
		create(t, admin, g)
	}
	regroup(t, admin, `{"id": "raid", "groups": ["secret-1", "secret-2"]}`)
	addProfile(t, admin, `{"id": "officer", "organization": "Police", "profileName": "secret"}`)
	addProfile(t, admin, `{"id": "chief", "organization": "Fire", "privateCalls": {"targets": [{"id": "officer"}]}}`)
}

func TestOneAgencyCannotTouchAnothersGroups(t *testing.T) {
	for name, start := range map[string]func(*testing.T) *servertest.Server{
		"bbolt": func(t *testing.T) *servertest.Server { return servertest.Start(t) },
		"etcd": func(t *testing.T) *servertest.Server {
			return servertest.Start(t, servertest.OnEtcd(etcdtest.Start(t)))
		},
	} {
		t.Run(name, func(t *testing.T) {
			s := start(t)
			county(t, s)
			fire, police := limited(t, s, "fire-desk", policy.Dispatcher, "Fire"), limited(t, s, "police-desk", policy.Dispatcher, "Police")
			list := testutil.Must(fire.ListGroups(t.Context(), &gmsv1.ListGroupsRequest{}))
			equal(t, names(list.GetGroups()), "fire-1", "fire-2", "traffic", "works")
			list = testutil.Must(s.Admin().ListGroups(t.Context(), &gmsv1.ListGroupsRequest{Owner: "FIRE"}))
			equal(t, names(list.GetGroups()), "fire-1", "fire-2")
			same(t, get(t, fire, "traffic"), parseGroup(t, `{"id": "`+ours("traffic")+`", "displayName": "Traffic", "securityLevel": 3,
				"protectMedia": true, "protectFloorControl": true}`))

			const firefighter = `{"members": [{"id": "engine-7"}]}`
			refused(t, fire.Do("POST", "/v1/groups/swat/members:add", firefighter), http.StatusNotFound, "GROUP_NOT_FOUND")
			refused(t, fire.Do("POST", "/v1/groups/traffic/members:add", firefighter), http.StatusForbidden, "PERMISSION_DENIED")
			refused(t, fire.Do("POST", "/v1/groups:regroup", `{"groups": ["swat", "works"]}`), http.StatusBadRequest, "REGROUP_REFUSED")
			reply := fire.Do("POST", "/v1/groups:regroup", `{"groups": ["traffic", "works"], "protectMedia": false}`)
			refused(t, reply, http.StatusForbidden, "PERMISSION_DENIED", "must not lose security")

			crash := regroup(t, fire, `{"id": "crash", "groups": ["fire-1", "traffic", "works"]}`)
			if crash.GetOwner() != "Fire" || crash.GetSecurityLevel() != 3 {
				t.Errorf("got %v", crash)
			}
			equal(t, names(crash.GetMembers()), "engine-7", "chief")
			equal(t, names(get(t, police, "crash").GetMembers()), "secret-agent")
			refused(t, police.Do("DELETE", "/v1/groups/crash", ""), http.StatusForbidden, "PERMISSION_DENIED")
			refused(t, police.Do("POST", "/v1/groups/crash:withdraw", `{"constituent": "fire-1"}`),
				http.StatusForbidden, "PERMISSION_DENIED")
			post(t, police, "traffic:withdraw", `{}`)
			refused(t, police.Do("GET", "/v1/groups/crash", ""), http.StatusNotFound, "GROUP_NOT_FOUND")

			post(t, fire, "crash/constituents:add", `{"groups": ["traffic"]}`)
			patch(t, s.Admin(), "traffic?updateMask=sharedWithOwners", `{}`)
			equal(t, names(get(t, fire, "crash").GetTemporary().GetConstituents()), "fire-1", "works")
			testutil.Must(fire.DeleteGroup(t.Context(), &gmsv1.DeleteGroupRequest{Id: "crash"}))
		})
	}
}

func TestALimitedWatchLosesAGroupThatLeavesItsReach(t *testing.T) {
	s := servertest.Start(t)
	county(t, s)
	admin, fire := s.Admin(), limited(t, s, "fire-desk", policy.Dispatcher, "Fire")
	before := testutil.Must(admin.ListEvents(t.Context(), &gmsv1.ListEventsRequest{NewestFirst: true})).GetEvents()[0].GetCursor()
	post(t, admin, "traffic/members:add", `{"members": [{"id": "cadet"}]}`)
	patch(t, admin, "swat", `{"priority": 9}`)
	patch(t, admin, "traffic", `{"priority": 9}`)
	patch(t, admin, "fire-2", `{"owner": "Police", "displayName": "secret"}`)
	stream := testutil.Must(fire.WatchEvents(t.Context(), &gmsv1.WatchEventsRequest{Cursor: before}))
	var got []string
	for event := testutil.Must(stream.Recv()); event.GetType() != gmsv1.Event_SYNCED; event = testutil.Must(stream.Recv()) {
		got = append(got,
			fmt.Sprintf("%s %s %q", event.GetType(), names([]*gmsv1.Group{event.GetGroup()}), event.GetGroup().GetDisplayName()))
	}
	equal(t, got, `GROUP_UPDATED [traffic] "Traffic"`, `GROUP_DELETED [fire-2] ""`)
}

func TestAScheduledPlanHasTheLimitsOfItsAuthor(t *testing.T) {
	s := servertest.Start(t)
	county(t, s)
	admin, fire := s.Admin(), limited(t, s, "fire-desk", policy.Dispatcher, "Fire")
	plan := `{"id": "parade", "regroup": {"groups": ["fire-1", "traffic"], "securityLevel": 0}, "startTime": "%s"}`
	var saved gmsv1.Plan
	fire.Do("POST", "/v1/plans", fmt.Sprintf(plan, time.Now().UTC().Format(time.RFC3339))).Decode(t, http.StatusOK, &saved)
	testutil.Eventually(t, "the start to be tried", func() bool {
		admin.Do("GET", "/v1/plans/parade", "").Decode(t, http.StatusOK, &saved)
		return saved.GetStartState() != gmsv1.Plan_SCHEDULED
	})
	if saved.GetOwner() != "Fire" || saved.GetStartState() != gmsv1.Plan_FAILED || !strings.Contains(saved.GetStartError(), "security") {
		t.Errorf("got %v", &saved)
	}
}

func TestWhatNeedsAnAdministratorWithoutLimits(t *testing.T) {
	s := servertest.Start(t)
	county(t, s)
	fire := limited(t, s, "fire-admin", policy.Admin, "Fire")
	for _, c := range [][3]string{
		{"POST", "/v1/tokens", `{"user": "engine-7", "role": "user", "owners": ["Fire"]}`},
		{"GET", "/v1/tokens"},
		{"POST", "/v1/policies", `{}`},
		{"DELETE", "/v1/peers/county.example"},
		{"GET", "/v1/events?includeSystem=true"},
		{"POST", "/v1/groups", `{"owner": "Police"}`},
		{"PATCH", "/v1/groups/fire-1", `{"owner": "Police"}`},
		{"POST", "/v1/groups/fire-1/members:add", `{"members": [{"id": "cadet"}]}`},
		{"POST", "/v1/users", `{"id": "cadet", "organization": "Fire"}`},
		{"PATCH", "/v1/users/chief", `{"organization": "Police"}`},
		{"PATCH", "/v1/users/chief", `{"onNetwork": {"allowRegroup": true}}`},
		{"PATCH", "/v1/users/chief", `{"onNetwork": {"implicitAffiliations": ["swat"]}}`},
	} {
		refused(t, fire.Do(c[0], c[1], c[2]), http.StatusForbidden, "PERMISSION_DENIED")
	}
	backup := testutil.Must(gmsv1.NewSystemServiceClient(fire.Conn).Backup(t.Context(), &gmsv1.BackupRequest{}))
	if _, err := backup.Recv(); failure(err).Reason != "PERMISSION_DENIED" {
		t.Errorf("a backup: %v", err)
	}
	if g := create(t, fire, `{"id": "fire-3"}`); g.GetOwner() != "Fire" {
		t.Errorf("got %v", g)
	}
	addProfile(t, fire, `{"id": "engine-7"}`)
	var status gmsv1.SystemStatus
	fire.Do("GET", "/v1/status", "").Decode(t, http.StatusOK, &status)
	if status.GetGroupCount() != 5 || status.GetTemporaryGroupCount() != 0 {
		t.Errorf("got %v", &status)
	}
}

// outside returns all that belongs to the police, less the marks that a regroup may leave on the group that they share.
func outside(t *testing.T, admin client) proto.Message {
	t.Helper()
	list := testutil.Must(admin.ListGroups(t.Context(), &gmsv1.ListGroupsRequest{Owner: "Police"}))
	for _, g := range list.GetGroups() {
		if g.GetId() == ours("traffic") {
			g.RegroupedInto, g.Etag, g.UpdateTime = "", "", nil
		}
	}
	for _, user := range []string{"officer", "cadet"} {
		var profile gmsv1.User
		reply := admin.Do("GET", "/v1/users/"+user, "")
		_ = protojson.Unmarshal([]byte(reply.Body), &profile) // The cadet has none.
		stored, _, _ := strings.Cut(profile.GetEtag(), ".")
		list.NextPageToken += fmt.Sprint(reply.Status, stored)
	}
	return list
}

// randomCall returns a method, a target and a body.
func randomCall(random *rand.Rand) (call [3]string) {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	calls := [][3]string{
		{"GET", "/v1/groups/GROUP"},
		{"GET", "/v1/groups/GROUP/members"},
		{"GET", "/v1/groups?member=USER"},
		{"GET", "/v1/groups?query=secret"},
		{"GET", "/v1/events?group=GROUP"},
		{"GET", "/v1/events?user=USER&includeUsers=true"},
		{"GET", "/v1/users/USER"},
		{"GET", "/v1/users/USER/affiliations"},
		{"GET", "/v1/users/USER/offlineBundle"},
		{"GET", "/v1/plans"},
		{"GET", "/xcap-root/org.openmobilealliance.groups/global/byGroupID/sip:GROUP@metro.example"},
		{"POST", "/v1/groups", `{"id": "OWN", "owner": "OWNER", "members": [{"id": "USER"}], "onNetwork": {"allowMemberList": true}}`},
		{"PATCH", "/v1/groups/GROUP", `{"owner": "OWNER"}`},
		{"PATCH", "/v1/groups/GROUP", pick(`{"protectMedia": false}`, `{"onNetwork": {"disabled": true}}`, `{"priority": 7}`)},
		{"DELETE", "/v1/groups/GROUP"},
		{"POST", "/v1/groups/GROUP/members:add", `{"members": [{"id": "USER"}]}`},
		{"POST", "/v1/groups/GROUP/members:remove", `{"members": ["USER"]}`},
		{"POST", "/v1/groups/GROUP/affiliations:report", `{"affiliated": ["USER"]}`},
		{"POST", "/v1/groups/GROUP/callState:report", `{"ongoing": true}`},
		{"POST", "/v1/groups/GROUP/emergency:report", `{"state": "EMERGENCY"}`},
		{"POST", "/v1/groups:resetStatus", pick(`{}`, `{"groups": ["GROUP"]}`)},
		{"POST", "/v1/groups:regroup", `{"id": "patch", "groups": ["OWN", "GROUP"]` + pick("", `, "securityLevel": 0`) + `}`},
		{"POST", "/v1/groups:regroup", `{"id": "patch", "groups": ["OWN", "traffic"]` + pick("", `, "like": "GROUP"`) + `}`},
		{"POST", "/v1/groups/patch/constituents:add", `{"groups": ["GROUP"]}`},
		{"POST", "/v1/groups/GROUP/constituents:add", `{"groups": ["OWN"]}`},
		{"POST", "/v1/groups/GROUP:extend", `{"ttl": "3600s"}`},
		{"POST", "/v1/groups/GROUP:withdraw", `{}`},
		{"POST", "/v1/groups/GROUP:restore", pick(`{}`, `{"at": "`+time.Now().UTC().Format(time.RFC3339Nano)+`"}`)},
		{"POST", "/v1/groups/GROUP:rekey", `{}`},
		{"POST", "/v1/plans", `{"id": "flood", "regroup": {"id": "patch", "groups": ["OWN", "GROUP"]}}`},
		{"POST", "/v1/plans/" + pick("flood", "sting") + ":activate", `{}`},
		{"DELETE", "/v1/plans/" + pick("flood", "sting")},
		{"POST", "/v1/users", `{"id": "USER", "organization": "OWNER"}`},
		{"PATCH", "/v1/users/USER", pick(`{"organization": "OWNER"}`, `{"onNetwork": {"implicitAffiliations": ["GROUP"]}}`)},
		{"POST", "/v1/users/USER:disable", `{"reason": "lost"}`},
		{"POST", "/v1/users/USER:offboard", `{}`},
		{"DELETE", "/v1/users/USER"},
	}
	fill := strings.NewReplacer(
		"GROUP", pick("fire-1", "fire-2", "patch", "patch", "traffic", "works", "swat", "raid"),
		"OWNER", pick("Fire", "Fire", "Police", ""),
		"OWN", pick("fire-1", "fire-2", "fire-3"),
		"USER", pick("engine-7", "officer", "cadet"))
	for i, part := range calls[random.IntN(len(calls))] {
		call[i] = fill.Replace(part)
	}
	return call
}

func TestRandomCallsOfALimitedCallerStayWithinItsAgency(t *testing.T) {
	for seed := range uint64(2) {
		s, random := servertest.Start(t), rand.New(rand.NewPCG(seed, 15))
		county(t, s)
		admin, fire := s.Admin(), limited(t, s, "fire-admin", policy.Admin, "Fire")
		post(t, admin, "swat/affiliations:report", `{"affiliated": ["officer"]}`)
		plan := `{"id": "sting", "displayName": "secret", "regroup": {"groups": ["swat", "traffic"]}}`
		admin.Do("POST", "/v1/plans", plan).Decode(t, http.StatusOK, &gmsv1.Plan{})
		want, succeeded := outside(t, admin), 0
		reveals := regexp.MustCompile("secret|" + base64.StdEncoding.EncodeToString([]byte("secret"))).MatchString
		for range 400 {
			c := randomCall(random)
			reply := fire.Do(c[0], c[1], c[2])
			if reveals(reply.Body) || reply.Status >= http.StatusInternalServerError {
				t.Fatalf("seed %d: %v: %s", seed, c, reply.Body)
			}
			// A hidden group is answered for as one that does not exist.
			if absent := strings.NewReplacer("swat", "none", "raid", "none").Replace; absent(c[1]+c[2]) != c[1]+c[2] {
				other := fire.Do(c[0], absent(c[1]), absent(c[2]))
				if other.Status != reply.Status || reply.Status != http.StatusOK && other.Body != absent(reply.Body) {
					t.Fatalf(
						"seed %d: %v: %d %s, but for an unknown group %d %s", seed, c, reply.Status, reply.Body, other.Status, other.Body)
				}
			}
			if c[0] != "GET" && reply.Status == http.StatusOK {
				succeeded++
				if got := outside(t, admin); !proto.Equal(got, want) {
					t.Fatalf("seed %d: %v changed\n%v to\n%v", seed, c, want, got)
				}
			}
		}
		if all := reads(t, fire, "fire-1", "traffic", "patch", "swat", "raid", "chief", "officer"); reveals(all) || succeeded < 20 {
			at := strings.Index(all, "secret")
			t.Errorf("seed %d: after %d writes, the reads have %.400s", seed, succeeded, all[max(0, at-200):])
		}
	}
}
