package etcdtest

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"
	"testing"
	"time"

	"go.etcd.io/etcd/server/v3/embed"
)

const memberVariable = "ETCDTEST_MEMBER"

// Member is a process of its own, so that it can be killed. Its links keep its addresses across restarts.
type Member struct {
	// Clients carries the calls of clients to it, and peers those of the other members.
	Clients, peers *Link

	t     testing.TB
	setup memberSetup
	cmd   *exec.Cmd
}

type memberSetup struct{ Name, Dir, PeerAddress, Cluster string }

// StartCluster runs an etcd with default timing and fsync until the test ends. Each member is the test
// binary, whose TestMain must begin with BecomeMemberIfAsked.
func StartCluster(t testing.TB, size int) []*Member {
	t.Helper()
	var members []*Member
	var peers []string
	for i := range size {
		m := &Member{t: t, Clients: NewLink(t, ""), peers: NewLink(t, "")}
		m.setup = memberSetup{Name: fmt.Sprint("member-", i), Dir: t.TempDir(), PeerAddress: m.peers.Address}
		members, peers = append(members, m), append(peers, m.setup.Name+"=http://"+m.peers.Address)
		t.Cleanup(m.Kill)
	}
	for _, m := range members {
		m.setup.Cluster = strings.Join(peers, ",")
		m.Start()
	}
	Leader(t, members)
	return members
}

// Start returns when the member listens. It serves once it has a quorum.
func (m *Member) Start() {
	m.t.Helper()
	must := func(err error) {
		m.t.Helper()
		if err != nil {
			m.t.Fatalf("start %s: %v", m.setup.Name, err)
		}
	}
	binary, err := os.Executable()
	must(err)
	setup, err := json.Marshal(m.setup)
	must(err)
	cmd := exec.Command(binary)
	cmd.Env, cmd.Stderr = []string{memberVariable + "=" + string(setup)}, os.Stderr
	_, err = cmd.StdinPipe() // It closes when we end, however that happens.
	must(err)
	printed, err := cmd.StdoutPipe()
	must(err)
	must(cmd.Start())
	m.cmd = cmd
	defer time.AfterFunc(timeout, func() { _ = cmd.Process.Kill() }).Stop()
	var clients, peers string
	_, err = fmt.Fscanln(bufio.NewReader(printed), &clients, &peers)
	must(err)
	m.Clients.Point(clients)
	m.peers.Point(peers)
}

// Kill ends the member without warning, if it is running.
func (m *Member) Kill() {
	if m.cmd == nil {
		return
	}
	m.Clients.Point("")
	m.peers.Point("")
	_ = m.cmd.Process.Kill() // Wait tells the rest.
	_ = m.cmd.Wait()
	m.cmd = nil
}

// Leader waits until one of the members leads.
func Leader(t testing.TB, members []*Member) *Member {
	t.Helper()
	client := Client(t, members[0].Clients.Address)
	for poll, end := time.Tick(50*time.Millisecond), time.Now().Add(timeout); time.Now().Before(end); <-poll {
		for _, m := range members {
			ctx, cancel := context.WithTimeout(t.Context(), time.Second)
			status, err := client.Status(ctx, m.Clients.Address)
			cancel()
			if err == nil && status.Leader == status.Header.MemberId {
				return m
			}
		}
	}
	t.Fatal("etcd has elected no leader")
	return nil
}

// BecomeMemberIfAsked does not return in a process that StartCluster has started.
func BecomeMemberIfAsked() {
	encoded := os.Getenv(memberVariable)
	if encoded == "" {
		return
	}
	if err := runMember(encoded); err != nil {
		fmt.Fprintln(os.Stderr, "etcd:", err)
		os.Exit(1)
	}
	os.Exit(0)
}

func runMember(encoded string) error {
	var setup memberSetup
	if err := json.Unmarshal([]byte(encoded), &setup); err != nil {
		return err
	}
	config := newConfig(setup.Name, setup.Dir, setup.PeerAddress)
	config.InitialCluster = setup.Cluster
	member, err := embed.StartEtcd(config)
	if err != nil {
		return err
	}
	fmt.Println(member.Clients[0].Addr(), member.Peers[0].Addr())
	_, err = io.Copy(io.Discard, os.Stdin)
	return err
}
