//go:build unix

package test

import (
	"bufio"
	"fmt"
	"io"
	"net/http"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
)

// serveCluster starts a server for each value of --etcd, all at the same moment.
func serveCluster(t *testing.T, etcd []string, flags ...string) []*system {
	t.Helper()
	var servers []*system
	for _, addresses := range etcd {
		s := &system{t: t, dir: t.TempDir(), flags: append([]string{"--etcd", addresses}, flags...)}
		s.process = start(t, serveArgs(s.dir, s.flags...)...)
		servers = append(servers, s)
	}
	for _, s := range servers {
		s.connect()
	}
	return servers
}

func TestServersOnOneEtcdAreOneSystem(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t)
	servers := serveCluster(t, []string{etcd, etcd, etcd}, "--domain", "metro.example", "--federation-advertise", "127.0.0.1:7402")
	a, b, c := servers[0], servers[1], servers[2]
	fails(t, "belongs to metro.example", serveArgs(t.TempDir(), "--etcd", etcd, "--domain", "county.example")...)
	card := a.gms("peer", "card", "--token", c.adminToken())
	for _, other := range servers[1:] {
		if got := other.gms("peer", "card", "--token", a.adminToken()); got != card {
			t.Errorf("two servers have the cards\n%s\n%s", card, got)
		}
	}

	live := c.synced()
	cursor := a.watch().next(gmsv1.Event_SYNCED).GetCursor()
	const count = 30
	held := map[string]bool{}
	for i := range count {
		created, err := servers[i%3].api.CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: &gmsv1.Group{Id: fmt.Sprint("g-", i)}})
		testutil.Check(t, err)
		_, err = servers[(i+1)%3].api.GetGroup(t.Context(), &gmsv1.GetGroupRequest{Id: created.GetId()})
		testutil.Check(t, err)
		held[servers[(i+2)%3].settled(created.GetId()).GetOffNetwork().GetLayer2GroupId()] = true
	}
	if len(held) != count {
		t.Errorf("%d groups have %d Layer-2 Group IDs", count, len(held))
	}
	for _, w := range []*watcher{live, b.watch("--cursor", cursor)} {
		for i := range count {
			if id := w.next(gmsv1.Event_GROUP_CREATED).GetGroup().GetId(); id != fmt.Sprintf("sip:g-%d@metro.example", i) {
				t.Fatalf("event %d is of %s", i, id)
			}
		}
	}
}

func TestClusterTakesOverTheWorkOfADeadServer(t *testing.T) {
	t.Parallel()
	etcd, pc2 := etcdtest.Start(t), newRelay(t)
	servers := serveCluster(t, []string{etcd, etcd, etcd}, "--prose-function", pc2.address)
	dead, heir := servers[0], servers[1]
	w := heir.synced()
	for _, id := range []string{"fire-1", "ems-1"} {
		if state := dead.group("group", "create", id).GetOffNetwork().GetState(); state != gmsv1.OffNetwork_PENDING {
			t.Fatalf("without a ProSe Function, %s is %v", id, state)
		}
	}
	dead.gms("regroup", "fire-1", "ems-1", "--id", "incident-42", "--ttl", "2s")
	dead.kill()

	// It shares the prefix, and none of the data.
	proseFunction := start(t, "prose-function", "--etcd", etcd, "--listen", anyPort)
	pc2.target.Store(proseFunction.await(`Diameter +(\S+)\n`))
	w.next(gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN)
	heir.settled("fire-1")
	heir.settled("ems-1")
	var tornDown, completed int
	for _, event := range servers[2].history() {
		if event.GetType() == gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN {
			tornDown++
		}
		if event.GetGroup().GetTemporary() == nil && slices.Contains(event.GetChangedFields(), "offNetwork.layer2GroupId") {
			completed++
		}
	}
	if tornDown != 1 || completed != 2 {
		t.Errorf("two servers made %d tear-downs of one group, and gave two groups identifiers %d times", tornDown, completed)
	}
}

func TestBackupMovesIntoEtcdAndBack(t *testing.T) {
	t.Parallel()
	etcd, backup, load := etcdtest.Start(t), filepath.Join(t.TempDir(), "gms.backup"), newLoad(t)
	backUpUnderLoad := func(s *system) (acknowledged map[string]int) {
		load.start(s.api)
		defer load.stop()
		acknowledged = load.await(60)
		s.gms("backup", backup)
		return acknowledged
	}
	onFile := serve(t, t.TempDir())
	token, cursor := onFile.token("console-1", "dispatcher"), onFile.watch().next(gmsv1.Event_SYNCED).GetCursor()
	acknowledged := backUpUnderLoad(onFile)

	succeeds(t, "restore", backup, "--etcd", etcd)
	fails(t, "never overwritten", "restore", backup, "--etcd", etcd)
	onEtcd := serve(t, t.TempDir(), "--etcd", etcd)
	load.check(onEtcd, acknowledged)
	onEtcd.refuses("CURSOR_EXPIRED", "watch", "--cursor", cursor)
	load.acknowledged = acknowledged // What came after the backup is not in this system.
	acknowledged = backUpUnderLoad(onEtcd)

	dir := t.TempDir()
	succeeds(t, "restore", backup, "--data", dir)
	back := serve(t, dir)
	load.check(back, acknowledged)
	back.gms("group", "list", "--token", token)
}

func TestCutOffServerRefusesCalls(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t)
	link := etcdtest.NewLink(t, etcd)
	servers := serveCluster(t, []string{link.Address, etcd})
	cutOff, other := servers[0], servers[1]
	other.gms("group", "create", "fire-1")

	link.Cut()
	cutOff.until("say that it is cut off", func() bool { return strings.Contains(cutOff.stderr.String(), "does not follow etcd") })
	cutOff.refuses("STORE_UNREACHABLE", "group", "get", "fire-1")
	cutOff.refuses("STORE_UNREACHABLE", "group", "create", "ems-1")
	other.gms("group", "create", "ems-1")

	link.Heal()
	testutil.Eventually(t, "the server to recover", func() bool {
		_, err := cutOff.api.GetGroup(t.Context(), &gmsv1.GetGroupRequest{Id: "ems-1"})
		if apierror.Reason(err) == "STORE_UNREACHABLE" {
			return false
		}
		testutil.Check(t, err)
		return true
	})
	link.Cut()
	cutOff.stop()
}

func TestCutOffServerFailsReadinessAndEndsItsWatches(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t)
	link := etcdtest.NewLink(t, etcd)
	servers := serveCluster(t, []string{link.Address, etcd})
	cutOff, other := servers[0], servers[1]
	answers := func(path string, status int) func() bool {
		return func() bool {
			response, err := http.Get(cutOff.restURL + path)
			testutil.Check(t, err)
			defer response.Body.Close()
			return response.StatusCode == status
		}
	}
	overGRPC, overREST := cutOff.synced(), bufio.NewReader(cutOff.open("/v1/events:watch"))
	_, err := overREST.ReadString('\n')
	testutil.Check(t, err)

	link.Cut()
	other.gms("group", "create", "fire-1")
	testutil.Eventually(t, "readiness to fail", answers("/readyz", http.StatusServiceUnavailable))
	if !answers("/healthz", http.StatusOK)() {
		t.Error("it fails liveness too, though a restart would not help")
	}
	// No heartbeat may pass the stale copy off as current, and the first is due after 15 s.
	last, err := overREST.ReadString('\n')
	testutil.Check(t, err)
	if !strings.Contains(last, "STORE_UNREACHABLE") {
		t.Fatalf("the REST watch went on with %s", last)
	}
	if rest, err := io.ReadAll(overREST); err != nil || len(rest) > 0 {
		t.Errorf("after its error the REST watch sent %q, %v", rest, err)
	}
	overGRPC.until("say that its watch has ended",
		func() bool { return strings.Contains(overGRPC.stderr.String(), "resume from the cursor") })

	link.Heal()
	testutil.Eventually(t, "readiness to return", answers("/readyz", http.StatusOK))
	overGRPC.next(gmsv1.Event_GROUP_CREATED)
}
