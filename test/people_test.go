//go:build unix

package test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
)

func TestLostRadio(t *testing.T) {
	t.Parallel()
	s := serve(t, t.TempDir())
	loseARadio(t, s, s)
}

func TestLostRadioOnEtcd(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t)
	servers := serveCluster(t, []string{etcd, etcd})
	loseARadio(t, servers[0], servers[1])
}

// activeKey returns the ID of a group's newest key, which must have activated.
func (s *system) activeKey(group string, flags ...string) string {
	s.t.Helper()
	listed := s.gms(append([]string{"group", "keys", group, "-o", "json"}, flags...)...)
	newest := decode(s.t, listed, &gmsv1.GroupKeys{}).GetKeys()[0]
	if newest.GetActivateTime().AsTime().After(time.Now()) {
		s.t.Errorf("the newest key of %s is not active: %v", group, newest)
	}
	return newest.GetId()
}

// loseARadio has the dispatcher at one server, and the radios and the MCPTT server at another.
func loseARadio(t *testing.T, desk, field *system) {
	desk.gms("group", "create", "fire-1", "--member", "engine-7,ladder-2")
	desk.gms("group", "create", "ems-1", "--member", "medic-3")
	desk.gms("regroup", "fire-1", "ems-1", "--id", "patch")
	desk.settled("patch")
	lost, crew := desk.token("engine-7", "user"), desk.token("ladder-2", "user")
	dispatcher, mcptt := desk.token("pat", "dispatcher"), desk.token("mcptt", "server")
	field.gms("member", "affiliate", "fire-1", "engine-7", "ladder-2", "--token", mcptt)
	held := map[string]string{}
	for _, group := range []string{"fire-1", "patch"} {
		held[group] = field.activeKey(group, "--token", lost)
	}
	untouched := field.activeKey("ems-1")
	radio, server := field.synced("--token", lost), field.synced("--token", mcptt, "--include-users")

	desk.refuses("check the ID", "user", "disable", "engine7", "--token", dispatcher)
	desk.gms("user", "disable", "engine-7", "--reason", "lost at Mill St", "--token", dispatcher)

	field.refuses("USER_DISABLED", "group", "keys", "fire-1", "--token", lost)
	if status := radio.wait(); status != 1 || !strings.Contains(radio.stderr.String(), "USER_DISABLED") {
		t.Errorf("the lost radio's watch ended with %d: %s", status, radio.stderr.String())
	}
	if user := server.next(gmsv1.Event_USER_CREATED).GetUser(); user.GetDisablement().GetReason() != "lost at Mill St" {
		t.Errorf("the MCPTT server was told %v", user)
	}
	if event := server.next(gmsv1.Event_AFFILIATION_CHANGED); !strings.Contains(fmt.Sprint(event.GetDeaffiliated()), "engine-7") {
		t.Errorf("the MCPTT server was told %v", event)
	}
	for group, old := range held {
		if field.activeKey(group, "--token", crew) == old {
			t.Errorf("%s still uses the key that the lost radio has", group)
		}
	}
	if field.activeKey("ems-1") != untouched {
		t.Error("a group that the radio was never in has a new key")
	}

	desk.kill()
	desk.start()
	page := desk.gms("member", "list", "patch", "-o", "json", "--token", dispatcher)
	members := decode(t, page, &gmsv1.ListMembersResponse{}).GetMembers()
	if !members[0].GetDisabled() || members[0].GetAffiliated() || members[1].GetDisabled() || !members[1].GetAffiliated() {
		t.Errorf("the members are %v", members)
	}
	if listed := desk.gms("user", "list", "--disabled"); !strings.Contains(listed, "engine-7") {
		t.Errorf("the disabled users are %s", listed)
	}

	desk.gms("token", "revoke", "--user", "engine-7")
	replacement := desk.token("engine-7", "user")
	desk.gms("user", "enable", "engine-7", "--token", dispatcher)
	field.refuses("TOKEN_REVOKED", "group", "keys", "fire-1", "--token", lost)
	if field.activeKey("patch", "--token", replacement) != field.activeKey("patch", "--token", crew) {
		t.Error("the new radio does not have the crew's key")
	}
}

func TestAnotherServerFinishesAnOffboarding(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t)
	servers := serveCluster(t, []string{etcd, etcd})
	first, second := servers[0], servers[1]
	const many = 200
	for i := range many {
		g := &gmsv1.Group{Id: fmt.Sprint("g-", i), Members: []*gmsv1.Member{{Id: "engine-7"}}}
		g.OffNetwork = &gmsv1.OffNetwork{Disabled: true}
		_, err := first.api.CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: g})
		testutil.Check(t, err)
	}
	first.gms("user", "offboard", "engine-7")
	first.kill()
	var user *gmsv1.User
	testutil.Eventually(t, "the end of the work", func() bool {
		user = decode(t, second.gms("user", "get", "engine-7", "-o", "json"), &gmsv1.User{})
		return !user.GetWorkPending()
	})
	if left := user.GetOnNetwork().GetGroups(); len(left) > 0 {
		t.Errorf("still in %v", left)
	}
}

func TestUserAndMemberCommandsSayWhatIsLost(t *testing.T) {
	t.Parallel()
	s := serve(t, t.TempDir())
	warns := func(text string, args ...string) {
		t.Helper()
		p := start(t, s.at(args...)...)
		if status := p.wait(); status != 0 || !strings.Contains(p.stderr.String(), text) {
			t.Errorf("%q ended with %d, and no %q in: %s", args, status, text, p.stderr.String())
		}
	}
	s.gms("group", "create", "fire-1")
	s.gms("member", "add", "fire-1", "engine-7", "--name", "Engine 7", "--receive-only")
	s.gms("member", "update", "fire-1", "engine-7", "--priority", "9", "--receive-only=false")
	s.gms("member", "add", "fire-1", "engine-7", "--keep-existing")
	warns(`resets displayName (was "Engine 7"), priority (was "9").`, "member", "add", "fire-1", "engine-7")
	s.refuses("nothing to change", "member", "update", "fire-1", "engine-7")

	s.gms("user", "create", "engine-7", "--name", "Engine 7", "--priority", "9", "--allow-regroup", "--max-affiliations", "4", "--disabled")
	warns("copies no membership", "user", "create", "engine-8", "--like", "engine-7", "--allow-regroup=false")
	like := decode(t, s.gms("user", "get", "engine-8", "-o", "json"), &gmsv1.User{})
	on := like.GetOnNetwork()
	isCopied := like.GetPriority() == 9 && on.GetMaxAffiliations() == 4
	if !isCopied || on.GetAllowRegroup() || like.GetDisabled() || like.GetProfileName() != "" {
		t.Errorf("got %v", like)
	}
	warns("gms user offboard engine-7", "user", "delete", "engine-7")
}
