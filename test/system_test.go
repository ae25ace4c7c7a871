//go:build unix

package test

import (
	"context"
	"io"
	"net"
	"net/http"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
)

// system is one "gms serve" and its data directory, across restarts.
type system struct {
	*process
	t     *testing.T
	dir   string
	flags []string

	restURL, federation string
	// api calls as the administrator, for tests that need more calls than processes could make.
	api gmsv1.GroupServiceClient
	// answers has all that commands and REST calls got from it, and earlier the processes before this one.
	answers output
	earlier []*process
}

func serveArgs(dir string, flags ...string) []string {
	return append([]string{"serve", "--data", dir, "--grpc", anyPort, "--http", anyPort, "--federation", anyPort}, flags...)
}

func serve(t *testing.T, dir string, flags ...string) *system {
	t.Helper()
	s := &system{t: t, dir: dir, flags: flags}
	s.start()
	return s
}

func (s *system) start() {
	s.t.Helper()
	if s.process != nil {
		s.earlier = append(s.earlier, s.process)
	}
	s.process = start(s.t, serveArgs(s.dir, s.flags...)...)
	s.connect()
}

// connect waits until the process serves.
func (s *system) connect() {
	s.t.Helper()
	s.restURL, s.federation = s.await(`REST +(\S+)\n`), s.await(`Federation +(\S+)\n`)
	authorization := "Bearer " + s.adminToken()
	conn, err := grpc.NewClient("passthrough:///"+s.await(`gRPC +(\S+)\n`),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithUnaryInterceptor(func(ctx context.Context, method string, request, reply any,
			conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption,
		) error {
			ctx, cancel := context.WithTimeout(metadata.AppendToOutgoingContext(ctx, "authorization", authorization), patience)
			defer cancel()
			return apierror.FromStatus(invoke(ctx, method, request, reply, conn, opts...))
		}))
	testutil.Check(s.t, err)
	// Once the process has gone, its port may be given to another test's server.
	go func(ended <-chan struct{}) {
		<-ended
		conn.Close()
	}(s.ended)
	s.api = gmsv1.NewGroupServiceClient(conn)
}

func (s *system) adminToken() string {
	return strings.TrimSpace(string(readFile(s.t, s.dir, server.AdminTokenFile)))
}

func (s *system) at(args ...string) []string { return slices.Concat(args, []string{"--data", s.dir}) }

// gms runs a client command that must succeed.
func (s *system) gms(args ...string) string {
	s.t.Helper()
	answer := succeeds(s.t, s.at(args...)...)
	_, _ = io.WriteString(&s.answers, answer)
	return answer
}

func (s *system) refuses(why string, args ...string) string {
	s.t.Helper()
	answer := fails(s.t, why, s.at(args...)...)
	_, _ = io.WriteString(&s.answers, answer)
	return answer
}

func decode[T proto.Message](t *testing.T, text string, into T) T {
	t.Helper()
	testutil.Check(t, protojson.Unmarshal([]byte(text), into))
	return into
}

// group runs a command that answers with a group.
func (s *system) group(args ...string) *gmsv1.Group {
	s.t.Helper()
	return decode(s.t, s.gms(append(args, "-o", "json")...), &gmsv1.Group{})
}

func (s *system) groups() []*gmsv1.Group {
	s.t.Helper()
	return decode(s.t, s.gms("group", "list", "-o", "json"), &gmsv1.ListGroupsResponse{}).GetGroups()
}

func (s *system) history() []*gmsv1.Event {
	s.t.Helper()
	return decode(s.t, s.gms("history", "-o", "json"), &gmsv1.ListEventsResponse{}).GetEvents()
}

// settled waits until a group has its identifiers and all of its constituents.
func (s *system) settled(id string) (group *gmsv1.Group) {
	s.t.Helper()
	testutil.Eventually(s.t, id+" to be READY", func() bool {
		group, _ = s.api.GetGroup(s.t.Context(), &gmsv1.GetGroupRequest{Id: id})
		return group.GetOffNetwork().GetState() == gmsv1.OffNetwork_READY &&
			!slices.ContainsFunc(group.GetTemporary().GetConstituents(),
				func(c *gmsv1.Constituent) bool { return c.GetState() != gmsv1.Constituent_ACTIVE })
	})
	return group
}

func (s *system) token(user, role string) string {
	s.t.Helper()
	return strings.TrimSuffix(s.gms("token", "create", user, "--role", role), "\n")
}

// open starts a REST call. The body is closed when the test ends.
func (s *system) open(path string) io.Reader {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), http.MethodGet, s.restURL+path, nil)
	testutil.Check(s.t, err)
	request.Header.Set("Authorization", "Bearer "+s.adminToken())
	response, err := http.DefaultClient.Do(request)
	testutil.Check(s.t, err)
	s.t.Cleanup(func() { response.Body.Close() })
	if response.StatusCode != http.StatusOK {
		s.t.Fatalf("GET %s: %s", path, response.Status)
	}
	return io.TeeReader(response.Body, &s.answers)
}

func pair(a, b *system) {
	a.t.Helper()
	a.gms("peer", "add", writeFile(a.t, "card.json", []byte(b.gms("peer", "card"))))
	b.gms("peer", "add", writeFile(a.t, "card.json", []byte(a.gms("peer", "card"))))
	a.awaitPartner()
	b.awaitPartner()
}

func (s *system) awaitPartner() {
	s.t.Helper()
	testutil.Eventually(s.t, "the partner's link", func() bool { return strings.Contains(s.gms("peer", "list"), "CONNECTED") })
}

// watcher is a "gms watch".
type watcher struct {
	*process
	// taken is the number of events that next has passed.
	taken int
}

func (s *system) watch(flags ...string) *watcher {
	s.t.Helper()
	return &watcher{process: start(s.t, s.at(append([]string{"watch", "-o", "json"}, flags...)...)...)}
}

// synced is watch, up to the end of the current state.
func (s *system) synced(flags ...string) *watcher {
	s.t.Helper()
	w := s.watch(flags...)
	w.next(gmsv1.Event_SYNCED)
	return w
}

func (w *watcher) events() (events []*gmsv1.Event) {
	for line := range strings.Lines(w.stdout.String()) {
		if strings.HasSuffix(line, "\n") {
			events = append(events, decode(w.t, line, &gmsv1.Event{}))
		}
	}
	return events
}

// next waits for the next event of a type.
func (w *watcher) next(kind gmsv1.Event_Type) (event *gmsv1.Event) {
	w.t.Helper()
	w.until("hear "+kind.String(), func() bool {
		for _, e := range w.events()[w.taken:] {
			if event == nil {
				w.taken++
				if e.GetType() == kind {
					event = e
				}
			}
		}
		return event != nil
	})
	return event
}

// relay gives a fixed address to a process that gets a new port at each start, and keeps what the process sends.
type relay struct {
	address string
	target  atomic.Value // string
	replies output
}

func newRelay(t *testing.T) *relay {
	listener, err := net.Listen("tcp", anyPort)
	testutil.Check(t, err)
	t.Cleanup(func() { listener.Close() })
	r := &relay{address: listener.Addr().String()}
	r.target.Store("")
	go func() {
		for {
			caller, err := listener.Accept()
			if err != nil {
				return
			}
			go r.carry(caller)
		}
	}()
	return r
}

func (r *relay) carry(caller net.Conn) {
	defer caller.Close()
	callee, err := net.Dial("tcp", r.target.Load().(string))
	if err != nil {
		return
	}
	go func() {
		defer callee.Close()
		_, _ = io.Copy(callee, caller)
	}()
	_, _ = io.Copy(caller, io.TeeReader(callee, &r.replies))
}
