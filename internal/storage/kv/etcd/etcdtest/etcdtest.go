// Package etcdtest runs real etcd for tests, on loopback and with its default limits.
// Only tests import it, so etcd's server is not part of gms.
package etcdtest

import (
	"cmp"
	"errors"
	"net"
	"net/url"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.uber.org/zap"

	"mcptt.example/gms/internal/base/testutil"
)

const (
	anyPort = "127.0.0.1:0"
	// timeout bounds every wait. Only a failing test uses it up.
	timeout = time.Minute
)

// Start runs an etcd of one member in this process until the test ends, and returns its address.
func Start(t testing.TB, changes ...func(*embed.Config)) string {
	t.Helper()
	peers := NewLink(t, "")
	config := newConfig("only", t.TempDir(), peers.Address)
	config.InitialCluster = config.InitialClusterFromName(config.Name)
	// It elects itself at once, and no test loses the page cache.
	config.TickMs, config.ElectionMs, config.UnsafeNoFsync = 10, 100, true
	for _, change := range changes {
		change(config)
	}
	member, err := embed.StartEtcd(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(member.Close)
	peers.Point(member.Peers[0].Addr().String())
	if err := awaitReady(member); err != nil {
		t.Fatal(err)
	}
	// No other member can join before that.
	testutil.Eventually(t, "etcd to decide its cluster's version", func() bool { return member.Server.ClusterVersion() != nil })
	return member.Clients[0].Addr().String()
}

func newConfig(name, dir, peerAddress string) *embed.Config {
	at := func(address string) []url.URL { return []url.URL{{Scheme: "http", Host: address}} }
	config := embed.NewConfig()
	config.Name, config.Dir = name, dir
	config.ListenClientUrls, config.AdvertiseClientUrls = at(anyPort), at(anyPort)
	config.ListenPeerUrls, config.AdvertisePeerUrls = at(anyPort), at(peerAddress)
	config.EnableGRPCGateway = false
	config.BcryptCost = 4 // The least.
	config.ZapLoggerBuilder = embed.NewZapLoggerBuilder(zap.NewNop())
	return config
}

func awaitReady(member *embed.Etcd) error {
	select {
	case <-member.Server.ReadyNotify():
		return nil
	case <-time.After(timeout):
		return errors.New("etcd has not become ready")
	}
}

// Client returns a client for what an operator would do with etcdctl. It is closed when the test ends.
func Client(t testing.TB, addresses ...string) *clientv3.Client {
	t.Helper()
	client, err := clientv3.New(clientv3.Config{Endpoints: addresses, Logger: zap.NewNop()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = client.Close() })
	return client
}

// Compact has etcd discard every revision that there is so far.
func Compact(t testing.TB, address string) {
	t.Helper()
	client := Client(t, address)
	written, err := client.Put(t.Context(), "another program's key", "")
	if err == nil {
		_, err = client.Compact(t.Context(), written.Header.Revision)
	}
	if err != nil {
		t.Fatal(err)
	}
}

// FreeAddress returns an address on loopback for a program that must be told its port before it listens.
func FreeAddress(t testing.TB) string {
	t.Helper()
	listener, err := net.Listen("tcp", anyPort)
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	return listener.Addr().String()
}

// StartLearner adds a member that does not vote to the etcd that Start returned, and returns its address.
func StartLearner(t testing.TB, voter string) string {
	t.Helper()
	link := NewLink(t, "")
	added, err := Client(t, voter).MemberAddAsLearner(t.Context(), []string{"http://" + link.Address})
	if err != nil {
		t.Fatal(err)
	}
	config := newConfig("learner", t.TempDir(), link.Address)
	config.ClusterState, config.UnsafeNoFsync = embed.ClusterStateFlagExisting, true
	var members []string
	for _, member := range added.Members {
		members = append(members, cmp.Or(member.Name, config.Name)+"="+member.PeerURLs[0])
	}
	config.InitialCluster = strings.Join(members, ",")
	learner, err := embed.StartEtcd(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(learner.Close)
	link.Point(learner.Peers[0].Addr().String())
	if err := awaitReady(learner); err != nil {
		t.Fatal(err)
	}
	return learner.Clients[0].Addr().String()
}
