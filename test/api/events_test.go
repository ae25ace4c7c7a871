package api

import (
	"context"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"testing"
	"time"

	"google.golang.org/grpc"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

type watcher struct {
	t      *testing.T
	stream grpc.ServerStreamingClient[gmsv1.Event]
	stop   func()
}

func watch(t *testing.T, c client, cursor string) *watcher {
	t.Helper()
	ctx, stop := context.WithTimeout(t.Context(), 2*time.Minute)
	stream, err := c.WatchEvents(ctx, &gmsv1.WatchEventsRequest{Cursor: cursor})
	t.Cleanup(stop)
	testutil.Check(t, err)
	return &watcher{t, stream, stop}
}

// watchLive returns a watch that is past its snapshot.
func watchLive(t *testing.T, c client) *watcher {
	t.Helper()
	w := watch(t, c, "")
	for event := w.next(); event.GetType() != gmsv1.Event_SYNCED; {
		event = w.next()
	}
	return w
}

func (w *watcher) next() *gmsv1.Event {
	w.t.Helper()
	for {
		event, err := w.stream.Recv()
		testutil.Check(w.t, err)
		if kind := event.GetType(); kind != gmsv1.Event_HEARTBEAT && kind != gmsv1.Event_GROUP_KEY_CHANGED {
			return event
		}
	}
}

// told sums up the next few events.
func (w *watcher) told(n int) (lines []string) {
	w.t.Helper()
	for range n {
		event := w.next()
		line := fmt.Sprint(event.GetType(), " ", names([]*gmsv1.Group{event.GetGroup()})[0])
		if event.GetLowerSecurityLevel() {
			line += " lower"
		}
		lines = append(lines, line)
	}
	return lines
}

// Each writer counts upwards in its group's priority, so a gap, a repeat or a swap shows as a wrong number.
func TestWatchIsOrderedUniqueCompleteAndResumable(t *testing.T) {
	const writers, steps = 6, 250 // More events than the server keeps in memory.
	s := servertest.Start(t)
	admin := s.Admin()
	for i := range writers {
		create(t, admin, fmt.Sprintf(`{"id": "g%d", "members": [{"id": "u"}]}`, i))
	}
	origin := watch(t, admin, "")
	origin.told(writers)
	start := origin.next().GetCursor()
	origin.stop()

	var writing sync.WaitGroup
	defer writing.Wait()
	for i := range writers {
		writing.Go(func() {
			for step := uint32(1); step <= steps; step++ {
				g := &gmsv1.Group{Priority: step, Members: []*gmsv1.Member{{Id: "u"}, {Id: fmt.Sprint("with-", step)}}}
				if _, err := admin.UpdateGroup(t.Context(), &gmsv1.UpdateGroupRequest{Id: fmt.Sprint("g", i), Group: g}); err != nil {
					t.Error(err)
					return
				}
			}
		})
	}
	dice := rand.New(rand.NewPCG(1, 1))
	follow := func(cursor string) {
		w, seen, finished := watch(t, admin, cursor), map[string]uint32{}, 0
		for finished < writers {
			event := w.next()
			if g := event.GetGroup(); g != nil {
				if event.GetType() != gmsv1.Event_GROUP_SNAPSHOT {
					equal(t, []uint32{g.GetPriority()}, seen[g.GetId()]+1)
					equal(t, names(g.GetMembers()), "u", fmt.Sprint("with-", g.GetPriority()))
				}
				seen[g.GetId()] = g.GetPriority()
				if g.GetPriority() == steps {
					finished++
				}
			}
			if event.GetCursor() != "" && dice.IntN(40) == 0 {
				w.stop()
				w = watch(t, admin, event.GetCursor())
			}
		}
	}
	follow("")
	writing.Wait()
	admin = s.Restart().Admin()
	follow(start)
}

func TestStalledSubscriberDelaysNobodyAndMissesNothing(t *testing.T) {
	const changes = 200 // Of 100 KB each: far more than any buffer on the way.
	s := servertest.Start(t)
	admin := s.Admin()
	_, err := admin.CreateGroup(t.Context(),
		&gmsv1.CreateGroupRequest{Group: &gmsv1.Group{Id: "g", Members: manyMembers("u", 100, strings.Repeat("n", 1000))}})
	testutil.Check(t, err)
	stalled, lively := watchLive(t, s.As("stalled", policy.Server)), watchLive(t, s.As("lively", policy.Server))
	for step := uint32(1); step <= changes; step++ {
		_, err := admin.UpdateGroup(t.Context(), &gmsv1.UpdateGroupRequest{Id: "g", Group: &gmsv1.Group{Priority: step}})
		testutil.Check(t, err)
		equal(t, []uint32{lively.next().GetGroup().GetPriority()}, step)
	}
	for step := uint32(1); step <= changes; step++ {
		equal(t, []uint32{stalled.next().GetGroup().GetPriority()}, step)
	}
}

func TestUnusableCursorSaysToStartAgain(t *testing.T) {
	admin := servertest.Start(t, func(c *server.Config) { c.HistoryCount = 2 }).Admin()
	old, foreign := watch(t, admin, "").next().GetCursor(), watch(t, servertest.Start(t).Admin(), "").next().GetCursor()
	refused(t, admin.Do("GET", "/v1/events:watch?cursor="+foreign, ""), 400, "CURSOR_EXPIRED", "start again")
	refused(t, admin.Do("GET", "/v1/events:watch?cursor="+old[:len(old)-1], ""), 400, "INVALID_ARGUMENT", "start again")
	for range 3 {
		create(t, admin, `{}`)
	}
	testutil.Eventually(t, "the history to be trimmed", func() bool {
		_, err := watch(t, admin, old).stream.Recv()
		return failure(err).Reason == "CURSOR_EXPIRED"
	})
}

func TestFormerMemberIsNotGivenTheCurrentKey(t *testing.T) {
	s := servertest.Start(t)
	admin, user := s.Admin(), s.As("u", policy.User)
	cursor := watch(t, user, "").next().GetCursor()
	create(t, admin, `{"id": "g", "mediaKey": "b2xk", "members": [{"id": "u"}]}`)
	patch(t, admin, "g", `{"mediaKey": "bmV3", "members": [{"id": "other"}]}`)
	w := watch(t, user, cursor)
	if event := w.next(); event.GetType() != gmsv1.Event_GROUP_CREATED || event.GetGroup().GetMediaKey() != nil {
		t.Errorf("got %v", event)
	}
	same(t, w.next().GetGroup(), &gmsv1.Group{Id: ours("g")})
}

func TestHistorySaysWhoDidWhat(t *testing.T) {
	s := servertest.Start(t)
	admin := s.Admin()
	create(t, admin, `{"id": "g", "members": [{"id": "a"}]}`)
	create(t, admin, `{"id": "other"}`)
	post(t, s.As("console", policy.Dispatcher), "g/members:add", `{"members": [{"id": "b"}]}`)
	patch(t, admin, "g", `{"onNetwork": {"hangTimer": "3s"}}`)
	call(t, admin, "DELETE", "/v1/groups/g", "")
	var got []string
	for page, more := (&gmsv1.ListEventsResponse{}), true; more; more = page.GetNextPageToken() != "" {
		admin.Do("GET", "/v1/events?group=g&newestFirst=true&pageSize=3&pageToken="+page.GetNextPageToken(), "").Decode(t, 200, page)
		for _, e := range page.GetEvents() {
			got = append(got, fmt.Sprint(e.GetType(), " ", e.GetActor(), " ", e.GetChangedFields(), e.GetAddedMembers()))
		}
	}
	equal(t, got,
		"GROUP_DELETED sip:admin@metro.example [] []",
		"GROUP_UPDATED sip:admin@metro.example [onNetwork.hangTimer] []",
		"GROUP_UPDATED sip:console@metro.example [members] [sip:b@metro.example]",
		"GROUP_CREATED sip:admin@metro.example [] []")
}
