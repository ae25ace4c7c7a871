package client_test

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"path/filepath"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/client"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
	"mcptt.example/gms/internal/storage/kv/bolt"
	"mcptt.example/gms/internal/storage/state"
)

var seeds = flag.Uint64("seeds", 3, "how many random histories a mirror must follow")

// system is a server that restarts on new ports, and a client that reaches it at one address all the same.
type system struct {
	*servertest.Server
	t       *testing.T
	client  *client.Client
	address atomic.Value
	backup  []byte
}

func newSystem(t *testing.T) *system {
	s := &system{Server: servertest.Start(t), t: t}
	s.address.Store(s.GRPCAddr())
	s.client = s.dial(s.AdminToken())
	return s
}

func (s *system) dial(token string) *client.Client {
	redirect := grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "tcp", s.address.Load().(string))
	})
	return dial(s.t, client.Config{Addresses: []string{s.GRPCAddr()}, Token: token, DialOptions: []grpc.DialOption{redirect}})
}

func (s *system) restart() {
	s.Server = s.Restart()
	s.address.Store(s.GRPCAddr())
}

func (s *system) takeBackup() {
	stream := testutil.Must(gmsv1.NewSystemServiceClient(s.Admin().Conn).Backup(s.t.Context(), &gmsv1.BackupRequest{}))
	s.backup = nil
	for piece, err := stream.Recv(); err == nil; piece, err = stream.Recv() {
		s.backup = append(s.backup, piece.GetData()...)
	}
}

func (s *system) restore() {
	s.Stop()
	s.Config.DataDir = s.t.TempDir()
	fill := func(store *bolt.Store) error { return state.Restore(s.t.Context(), bytes.NewReader(s.backup), store) }
	testutil.Check(s.t, bolt.Create(filepath.Join(s.Config.DataDir, server.DataFile), bolt.Options{}, fill))
	s.restart()
}

// change makes a random request. Many are refused, and then change nothing.
func (s *system) change(admin *servertest.Client, random *rand.Rand) {
	group := func() string { return fmt.Sprint("g", random.IntN(5)) }
	user := func() string { return fmt.Sprint("u", random.IntN(4)) }
	patch := fmt.Sprint("patch", random.IntN(2))
	either := []string{group(), patch}[random.IntN(2)]
	requests := [][3]string{
		{"POST", "/v1/groups", fmt.Sprintf(`{"id": %q, "members": [{"id": %q}], "mediaKey": "a2V5"}`, group(), user())},
		{"POST", "/v1/groups", fmt.Sprintf(`{"id": %q, "members": [{"id": "u1"}, {"id": "u0"}]}`, group())},
		{"PATCH", "/v1/groups/" + either, fmt.Sprintf(`{"priority": %d}`, random.IntN(9))},
		{"PATCH", "/v1/groups/" + group(), fmt.Sprintf(`{"onNetwork": {"disabled": %v}}`, random.IntN(4) == 0)},
		{"DELETE", "/v1/groups/" + either},
		{"POST", "/v1/groups/" + either + "/members:add", fmt.Sprintf(`{"members": [{"id": %q, "priority": %d}]}`, user(), random.IntN(3))},
		{"POST", "/v1/groups/" + either + "/members:remove", fmt.Sprintf(`{"members": [%q]}`, user())},
		{"POST", "/v1/groups/" + either + "/affiliations:report", fmt.Sprintf(`{"affiliated": [%q]}`, user())},
		{"POST", "/v1/groups/" + group() + "/affiliations:report", fmt.Sprintf(`{"affiliated": [%q]}`, user())},
		{"POST", "/v1/groups/" + either + "/affiliations:report", fmt.Sprintf(`{"deaffiliated": [%q]}`, user())},
		{"POST", "/v1/groups/" + either + "/callState:report", fmt.Sprintf(`{"ongoing": %v}`, random.IntN(2) == 0)},
		{"POST", "/v1/groups:regroup", fmt.Sprintf(`{"id": %q, "groups": [%q, %q]}`, patch, group(), group())},
		{"POST", "/v1/groups:regroup", fmt.Sprintf(`{"id": %q, "groups": ["g0", "g1", "g2"]}`, patch)},
		{"POST", "/v1/groups/" + group() + ":withdraw", "{}"},
		{"POST", "/v1/groups/" + group() + ":restore", "{}"},
		{"POST", "/v1/groups:resetStatus", fmt.Sprintf(`{"groups": [%q]}`, either)},
		{"POST", "/v1/users", fmt.Sprintf(`{"id": %q}`, user())},
		{"PATCH", "/v1/users/" + user(), fmt.Sprintf(`{"profileName": "%d", "disabled": %v}`, random.IntN(9), random.IntN(4) == 0)},
		{"DELETE", "/v1/users/" + user()},
	}
	request := requests[random.IntN(len(requests))]
	if reply := admin.Do(request[0], request[1], request[2]); reply.Status >= 500 || strings.Contains(reply.Body, "unknown field") {
		s.t.Fatalf("%v: %s", request, reply.Body)
	}
}

// follower is a running mirror, and the copy that its callbacks alone would keep.
type follower struct {
	*client.Mirror
	client *client.Client
	config client.MirrorConfig
	told   sync.Map
}

func follow(t *testing.T, c *client.Client, config client.MirrorConfig) *follower {
	f := &follower{client: c, config: config}
	config.OnGroup = func(before, after *gmsv1.Group, _ *gmsv1.Event) {
		previous, _ := f.told.Swap(cmp.Or(after, before).GetId(), proto.CloneOf(after))
		if previous, _ := previous.(*gmsv1.Group); !proto.Equal(previous, before) {
			t.Errorf("the last callback gave %v, and this one starts from %v", previous, before)
		}
	}
	f.Mirror = c.NewMirror(config)
	ended := make(chan error)
	go func() { ended <- f.Run(t.Context()) }()
	t.Cleanup(func() {
		if err := <-ended; !errors.Is(err, context.Canceled) || f.Live() {
			t.Errorf("the mirror ended with %v", err)
		}
	})
	return f
}

// difference describes how the mirror differs from the server's lists, or is empty.
func (f *follower) difference(t *testing.T) string {
	want := listGroups(t, f.client, &gmsv1.ListGroupsRequest{ExcludeMembers: f.config.ExcludeMembers})
	want = slices.DeleteFunc(want, func(g *gmsv1.Group) bool {
		return f.config.Groups != nil && !slices.Contains(f.config.Groups, g.GetId())
	})
	if got := f.Groups(); !slices.EqualFunc(got, want, func(a, b *gmsv1.Group) bool { return proto.Equal(a, b) }) {
		return fmt.Sprintf("the mirror has\n%v\nand the server\n%v", got, want)
	}
	for _, group := range want {
		if told, _ := f.told.Load(group.GetId()); told == nil || !proto.Equal(told.(*gmsv1.Group), group) {
			return fmt.Sprintf("the callbacks told of %v, and the server has %v", told, group)
		}
	}
	if !f.config.IncludeUsers {
		return ""
	}
	var mirrored, listed []string
	for _, user := range f.Users() {
		mirrored = append(mirrored, fmt.Sprintln(user.GetId(), user.GetProfileName(), f.User(user.GetId()).GetDisabled()))
	}
	for user, err := range f.client.AllUsers(t.Context(), nil) {
		testutil.Check(t, err)
		listed = append(listed, fmt.Sprintln(user.GetId(), user.GetProfileName(), user.GetDisabled()))
	}
	if !slices.Equal(mirrored, listed) {
		return fmt.Sprintf("the mirror has the users %q, and the server %q", mirrored, listed)
	}
	return ""
}

func (f *follower) awaitAgreement(t *testing.T) {
	t.Helper()
	var difference string
	defer func() {
		if difference != "" {
			t.Log(difference)
		}
	}()
	testutil.Eventually(t, "the mirror to agree with the server", func() bool {
		difference = f.difference(t)
		return difference == "" && f.Live()
	})
}

func TestMirrorEqualsListGroupsAfterChangesRestartsAndRestores(t *testing.T) {
	t.Parallel()
	for seed := range *seeds {
		t.Run(fmt.Sprint(seed), func(t *testing.T) {
			t.Parallel()
			s, random := newSystem(t), rand.New(rand.NewPCG(seed, 0))
			mcptt, desk := s.dial(s.As("mcptt", policy.Server).Token), s.dial(s.As("desk", policy.Dispatcher).Token)
			followers := []*follower{
				follow(t, s.client, client.MirrorConfig{}),
				follow(t, mcptt, client.MirrorConfig{IncludeUsers: true}),
				follow(t, desk, client.MirrorConfig{ExcludeMembers: true}),
				follow(t, desk, client.MirrorConfig{Groups: []string{"sip:g1@metro.example", "sip:patch0@metro.example"}}),
			}
			s.takeBackup()
			upsets := []func(){s.restart, s.takeBackup, s.restore, s.restart, s.restore}
			random.Shuffle(len(upsets), func(i, j int) { upsets[i], upsets[j] = upsets[j], upsets[i] })
			for _, upset := range upsets {
				upset()
				admin := s.Admin()
				// The first changes are made while the mirrors are cut off, and the later ones while they are live.
				for range 4 {
					for range 15 {
						s.change(admin, random)
					}
					for _, f := range followers {
						f.awaitAgreement(t)
					}
				}
			}
		})
	}
}

func TestMirrorFetchesTheMembersOfALargeTemporaryGroup(t *testing.T) {
	t.Parallel()
	s := newSystem(t)
	early := follow(t, s.client, client.MirrorConfig{})
	testutil.Check(t, early.WaitLive(t.Context()))
	for _, id := range []string{"a", "b"} {
		group := &gmsv1.Group{Id: id}
		for i := range 5001 {
			group.Members = append(group.Members, &gmsv1.Member{Id: fmt.Sprint(id, i)})
		}
		testutil.Must(s.client.Groups.CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: group}))
	}
	patch := testutil.Must(s.client.Groups.Regroup(t.Context(), &gmsv1.RegroupRequest{Groups: []string{"a", "b"}}))
	if !patch.GetMembersOmitted() {
		t.Fatal("the group is not large enough for this test")
	}
	late := follow(t, s.client, client.MirrorConfig{})
	testutil.Check(t, late.WaitLive(t.Context()))
	testutil.Must(s.client.Groups.ReportAffiliations(t.Context(), &gmsv1.ReportAffiliationsRequest{Id: "b", Affiliated: []string{"b7"}}))
	for _, f := range []*follower{early, late} {
		testutil.Eventually(t, "all the members, and the affiliation", func() bool {
			g := f.Group(patch.GetId())
			return len(g.GetMembers()) == 10_002 && !g.GetMembersOmitted() &&
				slices.ContainsFunc(g.GetMembers(), (*gmsv1.Member).GetAffiliated)
		})
	}
}

func TestMirrorSaysWhenItIsNotLive(t *testing.T) {
	t.Parallel()
	s := newSystem(t)
	token := testutil.Must(s.client.Tokens.CreateToken(t.Context(), &gmsv1.CreateTokenRequest{User: "mcptt", Role: "server"}))
	var mirror *client.Mirror
	reports := make(chan string, 1)
	// The server's heartbeats are further apart than MaxSilence, so it seems to fall silent.
	mirror = s.dial(token.GetToken()).NewMirror(client.MirrorConfig{MaxSilence: 200 * time.Millisecond, OnLive: func(err error) {
		select {
		case reports <- fmt.Sprint(mirror.Live(), " ", err):
		default:
		}
	}})
	ended := make(chan error, 1)
	go func() { ended <- mirror.Run(t.Context()) }()
	for _, want := range []string{"true <nil>", "false " + s.GRPCAddr() + ": the server has gone silent", "true <nil>"} {
		testutil.Eventually(t, want, func() bool { return len(reports) > 0 && strings.HasPrefix(<-reports, want) })
	}
	testutil.Must(s.client.Tokens.RevokeToken(t.Context(), &gmsv1.RevokeTokenRequest{Id: token.GetId()}))
	if err := <-ended; client.Reason(err) != reason.TokenRevoked || !errors.Is(mirror.WaitLive(t.Context()), err) {
		t.Errorf("the mirror ended with %v", err)
	}
}
