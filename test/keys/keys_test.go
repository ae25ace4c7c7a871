package keys

import (
	"encoding/base64"
	"encoding/hex"
	"fmt"
	"log/slog"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

func TestMembersOpenTheKeyAndNobodyReadsIt(t *testing.T) {
	t.Parallel()
	log := testutil.Must(os.Create(writeFile(t, "")))
	defer log.Close()
	s := servertest.Start(t, func(c *server.Config) {
		c.Log = slog.New(slog.NewTextHandler(log, &slog.HandlerOptions{Level: slog.LevelDebug}))
	})
	admin := s.Admin()
	create(t, s, "fire", "ann", "bob")
	ann, bob := newMember(t, s, "ann"), newMember(t, s, "bob")
	before := read(t, admin, "/v1/groups/fire", &gmsv1.Group{})
	ok(t, s.As("desk", policy.Dispatcher), "POST", "/v1/groups/fire:rekey", "{}")
	equal(t, []string{read(t, admin, "/v1/groups/fire", &gmsv1.Group{}).GetEtag()}, before.GetEtag())

	opened := ann.open("fire")
	equal(t, fingerprints(bob.open("fire")), fingerprints(opened)...)
	if len(opened) != 2 || opened[0].Secret == opened[1].Secret || opened[0].Activation.After(time.Now()) {
		t.Fatalf("got %v, want a new key that is active, and the old one", opened)
	}
	if _, err := bob.Radio.Open(t.Context(), keysOf(t, ann.client, "fire")[0].GetMessage()); err == nil {
		t.Error("bob opens ann's message")
	}
	refused(t, s.As("eve", policy.User).Do("GET", "/v1/groups/fire/keys", ""), 404, "GROUP_NOT_FOUND")

	// An administrator can load a radio, and cannot open what they load.
	bundle := read(t, admin, "/v1/users/ann/offlineBundle", &gmsv1.OfflineBundle{})
	equal(t, fingerprints(testutil.Must(ann.OpenAll(t.Context(), bundle.GetGroupKeys()[0]))), fingerprints(opened)...)
	everything := ok(t, admin, "GET", "/v1/groups/fire/keys", "")
	everything += ok(t, s.As("ann", policy.Dispatcher), "GET", "/v1/users/ann/offlineBundle", "")
	if strings.Contains(everything, `"message"`) {
		t.Errorf("staff get messages: %s", everything)
	}
	for _, target := range []string{"/v1/groups", "/v1/events", "/v1/status", "/v1/users/ann/offlineBundle"} {
		everything += ok(t, admin, "GET", target, "") + string(testutil.Must(os.ReadFile(log.Name())))
	}
	for _, key := range opened {
		secret := key.Secret[:]
		for _, form := range []string{string(secret), hex.EncodeToString(secret), base64.StdEncoding.EncodeToString(secret[:15])} {
			if strings.Contains(everything, form) {
				t.Errorf("the key %v can be read", key.ID)
			}
		}
	}

	says(t, 0, at(s, "group", "keys", "fire", "--verify", "--token", bob.Token), opened[0].Fingerprint(), opened[1].Fingerprint())
	says(t, 1, at(s, "group", "keys", "fire", "--verify"), "role user")
	says(t, 0, at(s, "group", "rekey", "fire", "--revoke"), "active", "revoked")
	if after := ann.open("fire"); len(after) != 3 || after[0].Revoked || !after[1].Revoked || !after[2].Revoked {
		t.Errorf("after a revocation: %v", after)
	}
}

func TestEveryWayOfLeavingRekeys(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	admin := s.Admin()
	for i, call := range [][3]string{
		{"POST", "/members:remove", `{"members": ["bob"]}`},
		{"PATCH", "", `{"members": [{"id": "ann"}, {"id": "cat"}]}`},
		{"PATCH", "?updateMask=members", `{}`},
	} {
		id := fmt.Sprint("g", i)
		create(t, s, id, "ann", "bob")
		ok(t, admin, "POST", "/v1/groups/"+id+"/members:add", `{"members": [{"id": "bob", "priority": 1}, {"id": "dan"}]}`)
		first := idsOf(keysOf(t, admin, id))
		ok(t, admin, call[0], "/v1/groups/"+id+call[1], call[2])
		keys := keysOf(t, admin, id)
		equal(t, idsOf(keys[1:]), first...)
		activation := keys[0].GetActivateTime().AsTime()
		if time.Until(activation).Round(time.Hour) != 24*time.Hour || keys[1].GetExpireTime().AsTime().Sub(activation) != 24*time.Hour {
			t.Errorf("%v: got %v", call, keys)
		}
		refused(t, s.As("bob", policy.User).Do("GET", "/v1/groups/"+id+"/keys", ""), 404, "GROUP_NOT_FOUND")
	}

	held := idsOf(keysOf(t, admin, "g0"))
	remove(t, admin, "g0", "dan")
	now := idsOf(keysOf(t, admin, "g0"))
	if len(now) != 2 || slices.Contains(now, held[0]) || now[1] != held[1] {
		t.Errorf("dan held %v, and the keys are %v", held, now)
	}

	ok(t, admin, "DELETE", "/v1/groups/g0", "")
	ok(t, admin, "POST", "/v1/groups/g0:restore", "{}")
	if restored := idsOf(keysOf(t, admin, "g0")); len(restored) != 1 || slices.Contains(now, restored[0]) {
		t.Errorf("a restored group has %v, and had %v", restored, now)
	}
	ok(t, admin, "PATCH", "/v1/groups/g0", `{"protectMedia": false, "protectFloorControl": false}`)
	equal(t, idsOf(keysOf(t, admin, "g0")))
	refused(t, admin.Do("POST", "/v1/groups/g0:rekey", "{}"), 400, "NO_GROUP_KEY")
	ok(t, admin, "PATCH", "/v1/groups/g0", `{"protectFloorControl": true}`)
	equal(t, []int{len(keysOf(t, admin, "g0"))}, 1)
}

func TestAPatchIsRekeyedAtOnce(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	admin := s.Admin()
	create(t, s, "fire", "ann", "bob", "chief")
	create(t, s, "police", "cat", "chief")
	create(t, s, "works", "dan")
	ok(t, admin, "POST", "/v1/groups:regroup", `{"id": "patch", "groups": ["fire", "police", "works"]}`)
	equal(t, fingerprints(newMember(t, s, "ann").open("patch")), fingerprints(newMember(t, s, "cat").open("patch"))...)
	expect := func(count int) {
		t.Helper()
		if keys := keysOf(t, admin, "patch"); len(keys) != count || keys[0].GetActivateTime().AsTime().After(time.Now()) {
			t.Fatalf("got %v, want %d keys that have activated", keys, count)
		}
	}
	remove(t, admin, "fire", "chief") // Who stays in the patch, by way of police.
	expect(1)
	remove(t, admin, "fire", "bob")
	expect(2)
	ok(t, admin, "POST", "/v1/groups/works:withdraw", "{}")
	expect(3)
	refused(t, s.As("dan", policy.User).Do("GET", "/v1/groups/patch/keys", ""), 404, "GROUP_NOT_FOUND")

	ok(t, admin, "POST", "/v1/groups/patch/members:add", `{"members": [{"id": "guest"}]}`)
	expect(3)
	equal(t, fingerprints(newMember(t, s, "guest").open("patch"))[:1], fingerprints(newMember(t, s, "ann").open("patch"))[0])
	remove(t, admin, "patch", "guest")
	expect(4)
	refused(t, s.As("guest", policy.User).Do("GET", "/v1/groups/patch/keys", ""), 404, "GROUP_NOT_FOUND")
}

func TestMembersAreToldOfKeysThatComeByThemselves(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, func(c *server.Config) { c.Keys.Lifetime, c.Keys.Overlap = 3*time.Second, 2*time.Second })
	create(t, s, "fire", "ann")
	ann := s.As("ann", policy.User)
	stream := testutil.Must(ann.WatchEvents(t.Context(), &gmsv1.WatchEventsRequest{}))
	testutil.Eventually(t, "the snapshot", func() bool { return testutil.Must(stream.Recv()).GetType() == gmsv1.Event_SYNCED })
	first := keysOf(t, ann, "fire")[0].GetId()
	testutil.Eventually(t, "a successor", func() bool {
		return testutil.Must(stream.Recv()).GetType() == gmsv1.Event_GROUP_KEY_CHANGED && keysOf(t, ann, "fire")[0].GetId() != first
	})
}

func TestABurstOfRemovalsCostsFewKeys(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	admin := s.Admin()
	var users []string
	for i := range 40 {
		users = append(users, fmt.Sprint("u", i))
	}
	create(t, s, "fire", users...)
	held := map[string]bool{}
	for _, user := range users {
		for _, id := range idsOf(keysOf(t, admin, "fire")) {
			held[id] = true
		}
		remove(t, admin, "fire", user)
	}
	admin = s.Restart().Admin()
	testutil.Eventually(t, "a key that none of them held", func() bool { return !held[keysOf(t, admin, "fire")[0].GetId()] })
	if left := keysOf(t, admin, "fire"); len(held) > len(users)/2 || len(left) != 2 {
		t.Errorf("the burst cost %d keys, and left %v", len(held), left)
	}
}

func TestTheLargestRegroupFitsOneCommit(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	request := &gmsv1.RegroupRequest{Id: "patch", RequestId: "once"}
	for i := range 32 {
		request.Groups = append(request.Groups, fmt.Sprint("g", i))
		create(t, s, request.GetGroups()[i], "ann")
	}
	patch := testutil.Must(s.Admin().Regroup(t.Context(), request))
	equal(t, []gmsv1.KeyStatus_State{patch.GetKeyStatus().GetState()}, gmsv1.KeyStatus_READY)
	ok(t, s.Admin(), "DELETE", "/v1/groups/patch", "")
}
