package server_test

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
)

func orFatal[T any](t *testing.T) func(T, error) T {
	return func(result T, err error) T {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
		return result
	}
}

func introduce(t *testing.T, of, to *servertest.Client) {
	t.Helper()
	card := orFatal[*gmsv1.Card](t)(of.GetCard(t.Context(), &gmsv1.GetCardRequest{}))
	orFatal[*gmsv1.Peer](t)(to.AddPeer(t.Context(), &gmsv1.AddPeerRequest{Card: card}))
}

func createGroup(t *testing.T, c *servertest.Client, g *gmsv1.Group) string {
	t.Helper()
	return orFatal[*gmsv1.Group](t)(c.CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: g})).GetId()
}

// awaitGroup waits for a group, which is nil while there is none, to meet a condition.
func awaitGroup(t *testing.T, c *servertest.Client, id string, condition func(*gmsv1.Group) bool) {
	t.Helper()
	for poll, end := time.Tick(10*time.Millisecond), time.Now().Add(time.Minute); ; <-poll {
		g, err := c.GetGroup(t.Context(), &gmsv1.GetGroupRequest{Id: id, ExcludeMembers: true})
		if condition(g) {
			return
		}
		if time.Now().After(end) {
			t.Fatalf("%s is still %v, %v", id, g, err)
		}
	}
}

func joinedBy(count int) func(*gmsv1.Group) bool {
	return func(g *gmsv1.Group) bool {
		constituents := g.GetTemporary().GetConstituents()
		return len(constituents) == count && !slices.ContainsFunc(constituents, func(c *gmsv1.Constituent) bool {
			return c.GetState() != gmsv1.Constituent_ACTIVE
		})
	}
}

func TestLargestRosterIsReplacedOnEtcd(t *testing.T) {
	t.Parallel()
	cluster := servertest.OnEtcd(etcdtest.Start(t))
	a, b := servertest.Start(t, cluster).Admin(), servertest.Start(t, cluster).Admin()
	withMembers := func(kind string) *gmsv1.Group {
		g := &gmsv1.Group{Id: "all-hands"}
		for i := range groups.MaxMembers { // Nearly the megabyte that a group may have.
			user := fmt.Sprintf("sip:%s-%05d@metro.example", kind, i)
			g.Members = append(g.Members, &gmsv1.Member{Id: user, DisplayName: strings.Repeat("n", 66)})
		}
		return g
	}
	id := createGroup(t, a, withMembers("old"))
	orFatal[*gmsv1.Group](t)(b.UpdateGroup(t.Context(), &gmsv1.UpdateGroupRequest{
		Id: id, Group: withMembers("new"), UpdateMask: &fieldmaskpb.FieldMask{Paths: []string{"members"}},
	}))

	history := orFatal[*gmsv1.ListEventsResponse](t)(a.ListEvents(t.Context(), &gmsv1.ListEventsRequest{NewestFirst: true})).GetEvents()
	if !slices.ContainsFunc(history, func(e *gmsv1.Event) bool {
		return len(e.GetAddedMembers()) == groups.MaxMembers && len(e.GetRemovedMembers()) == groups.MaxMembers
	}) {
		t.Errorf("none of the %d events at the other server replaces every member", len(history))
	}
}

func TestLargestRegroupsWorkOnEtcd(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t)
	metro := servertest.Start(t, servertest.OnEtcd(etcd)).Admin()
	var ours, theirs []string
	var partners []*servertest.Client
	for i := range groups.MaxConstituents {
		s := servertest.Start(t, func(c *server.Config) { c.Domain, c.Log = fmt.Sprintf("county-%d.example", i), nil })
		defer func() { go s.Stop() }() // All at once, since each waits for a partner's long poll.
		partner := s.Admin()
		introduce(t, metro, partner)
		introduce(t, partner, metro)
		partners = append(partners, partner)
		theirs = append(theirs, createGroup(t, partner, &gmsv1.Group{Id: "fire-1", SharedWith: []string{servertest.Domain}}))
		ours = append(ours, createGroup(t, metro, &gmsv1.Group{
			Id: fmt.Sprint("fire-", i), DisplayName: strings.Repeat("語", 1000), Owner: strings.Repeat("語", 1000),
			MediaKey: make([]byte, 4<<10), Members: []*gmsv1.Member{{Id: "engine-7"}},
		}))
	}
	for _, ids := range [][]string{ours, theirs} {
		id := orFatal[*gmsv1.Group](t)(metro.Regroup(t.Context(), &gmsv1.RegroupRequest{Groups: ids})).GetId()
		awaitGroup(t, metro, id, joinedBy(groups.MaxConstituents))
		if _, err := metro.DeleteGroup(t.Context(), &gmsv1.DeleteGroupRequest{Id: id}); err != nil {
			t.Fatal(err)
		}
	}
	for _, partner := range partners {
		awaitGroup(t, partner, "fire-1", func(g *gmsv1.Group) bool { return g != nil && g.GetRegroupedInto() == "" })
	}
}

// Metro's calls reach one server of the county, and the county's operator uses the others. All three pull.
func TestPartnerSeesAClusterAsOneSystem(t *testing.T) {
	t.Parallel()
	etcd := etcdtest.Start(t)
	var county []*servertest.Client
	for range 3 {
		s := servertest.Start(t, servertest.OnEtcd(etcd), func(c *server.Config) { c.Domain = "county.example" })
		county = append(county, s.Admin())
	}
	metro := servertest.Start(t).Admin()
	introduce(t, county[0], metro)
	introduce(t, metro, county[1])
	ids := []string{
		createGroup(t, metro, &gmsv1.Group{Id: "fire-1"}),
		createGroup(t, county[2], &gmsv1.Group{Id: "fire-2", SharedWith: []string{servertest.Domain}}),
	}
	id := orFatal[*gmsv1.Group](t)(metro.Regroup(t.Context(), &gmsv1.RegroupRequest{Groups: ids})).GetId()
	awaitGroup(t, metro, id, joinedBy(2))
	const last = 40
	for priority := range uint32(last + 1) {
		update := &gmsv1.UpdateGroupRequest{
			Id: id, Group: &gmsv1.Group{Priority: priority}, UpdateMask: &fieldmaskpb.FieldMask{Paths: []string{"priority"}},
		}
		orFatal[*gmsv1.Group](t)(metro.UpdateGroup(t.Context(), update))
	}
	awaitGroup(t, county[1], id, func(g *gmsv1.Group) bool { return g.GetPriority() == last })
	orFatal[*gmsv1.WithdrawGroupResponse](t)(county[2].WithdrawGroup(t.Context(), &gmsv1.WithdrawGroupRequest{Id: ids[1]}))
	awaitGroup(t, metro, ids[0], func(g *gmsv1.Group) bool { return g != nil && g.GetRegroupedInto() == "" })

	var priorities []uint32
	formed := 0
	page := orFatal[*gmsv1.ListEventsResponse](t)(county[0].ListEvents(t.Context(), &gmsv1.ListEventsRequest{Group: id, PageSize: 1000}))
	for _, event := range page.GetEvents() {
		priorities = append(priorities, event.GetGroup().GetPriority())
		if event.GetType() == gmsv1.Event_TEMPORARY_GROUP_FORMED {
			formed++
		}
	}
	if formed != 1 || !slices.IsSorted(priorities) {
		t.Errorf("the county formed the group %d times, and gave it the priorities %v", formed, priorities)
	}
}

func TestRegroupSentToEveryServerAtOnceIsCarriedOutOnce(t *testing.T) {
	t.Parallel()
	cluster := servertest.OnEtcd(etcdtest.Start(t))
	servers := []*servertest.Client{
		servertest.Start(t, cluster).Admin(), servertest.Start(t, cluster).Admin(), servertest.Start(t, cluster).Admin(),
	}
	for round := range 5 {
		groups := []string{createGroup(t, servers[0], &gmsv1.Group{}), createGroup(t, servers[1], &gmsv1.Group{})}
		request := &gmsv1.RegroupRequest{RequestId: fmt.Sprint(round), Groups: groups}
		formed := make([]string, len(servers))
		var calls sync.WaitGroup
		for i, s := range servers {
			calls.Go(func() {
				g, err := s.Regroup(t.Context(), request)
				formed[i] = g.GetId()
				if err != nil {
					t.Error(err)
				}
			})
		}
		calls.Wait()
		if len(slices.Compact(slices.Clone(formed))) != 1 {
			t.Errorf("one request formed %q", formed)
		}
	}
}
