//go:build interop

package console_test

import (
	"io"
	"log"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

// system is a real server, with an administrator to set the scene.
type system struct {
	*servertest.Server
	admin *servertest.Client
	t     testing.TB
}

func start(t testing.TB, domain string, changes ...func(*server.Config)) *system {
	s := servertest.Start(t, append(changes, func(c *server.Config) { c.Domain = domain })...)
	return &system{s, s.Admin(), t}
}

// startPair returns two partners, with a few groups each.
func startPair(t testing.TB, changes ...func(*server.Config)) (metro, county *system) {
	metro, county = start(t, "metro.example", changes...), start(t, "county.example", changes...)
	metro.trust(county)
	county.trust(metro)
	metro.create(group("fire-1", "Metro Fire 1", 120, 2, "county.example"), group("ems-1", "Metro EMS 1", 110, 2, "county.example"))
	county.create(group("fire-2", "County Fire 2", 100, 3, "metro.example"), group("hazmat", "County Hazmat", 150, 3, "metro.example"))
	county.create(group("sheriff-1", "County Sheriff 1", 100, 5))
	return metro, county
}

func (s *system) trust(partner *system) {
	card, err := partner.admin.GetCard(s.t.Context(), &gmsv1.GetCardRequest{})
	testutil.Check(s.t, err)
	_, err = s.admin.AddPeer(s.t.Context(), &gmsv1.AddPeerRequest{Card: card})
	testutil.Check(s.t, err)
}

func group(id, name string, priority, securityLevel uint32, sharedWith ...string) *gmsv1.Group {
	return &gmsv1.Group{Id: id, DisplayName: name, Priority: priority, SecurityLevel: securityLevel, SharedWith: sharedWith}
}

func (s *system) create(groups ...*gmsv1.Group) {
	s.t.Helper()
	for _, g := range groups {
		_, err := s.admin.CreateGroup(s.t.Context(), &gmsv1.CreateGroupRequest{Group: g})
		testutil.Check(s.t, err)
	}
}

func (s *system) get(id string) *gmsv1.Group {
	s.t.Helper()
	g, err := s.admin.GetGroup(s.t.Context(), &gmsv1.GetGroupRequest{Id: id})
	testutil.Check(s.t, err)
	return g
}

func (s *system) lastCursor() string {
	s.t.Helper()
	page, err := s.admin.ListEvents(s.t.Context(), &gmsv1.ListEventsRequest{NewestFirst: true, PageSize: 1})
	testutil.Check(s.t, err)
	return page.GetEvents()[0].GetCursor()
}

// post makes a write over REST, whose JSON is shorter than the messages.
func (s *system) post(path, body string) {
	s.t.Helper()
	s.write(http.MethodPost, path, body)
}

func (s *system) write(method, path, body string) {
	s.t.Helper()
	if reply := s.admin.Do(method, path, body); reply.Status != http.StatusOK {
		s.t.Fatalf("%s %s: %s", method, path, reply.Body)
	}
}

// signIn opens a sign-in link, and waits until the screen is live.
func (s *system) signIn(user string, role auth.Role) *tab {
	s.t.Helper()
	return s.signInAt(s.ConsoleURL(), user, role)
}

func (s *system) signInAt(page, user string, role auth.Role) *tab {
	s.t.Helper()
	b := open(s.t, page+"#token="+s.As(user, role).Token)
	b.sees(".stream", "Live")
	return b
}

// front is a reverse proxy that has a server below a path. It keeps its address when the server moves,
// and can do to the event stream what a network does.
type front struct {
	url    string
	target atomic.Pointer[system]
	// muted swallows the stream and leaves its connection open.
	muted atomic.Bool
	// rewrite, if set, edits the stream.
	rewrite atomic.Pointer[strings.Replacer]

	mutex    sync.Mutex
	requests []string
}

func newFront(s *system) *front {
	f := &front{}
	f.target.Store(s)
	listener := httptest.NewServer(http.StripPrefix("/gms", &httputil.ReverseProxy{
		Rewrite: func(r *httputil.ProxyRequest) {
			r.SetURL(&url.URL{Scheme: "http", Host: f.target.Load().HTTPAddr()})
			f.mutex.Lock()
			defer f.mutex.Unlock()
			f.requests = append(f.requests, r.In.RequestURI+" "+r.In.Referer())
		},
		ModifyResponse: func(response *http.Response) error {
			if response.Header.Get("Content-Type") == "application/x-ndjson" {
				response.Body = stream{response.Body, f}
			}
			return nil
		},
		ErrorLog: log.New(io.Discard, "", 0),
	}))
	s.t.Cleanup(listener.Close)
	f.url = listener.URL + "/gms/"
	return f
}

// accessLog returns what a proxy would log.
func (f *front) accessLog() string {
	f.mutex.Lock()
	defer f.mutex.Unlock()
	return strings.Join(f.requests, "\n")
}

type stream struct {
	io.ReadCloser
	front *front
}

func (s stream) Read(buffer []byte) (int, error) {
	n, err := s.ReadCloser.Read(buffer[:len(buffer)/2]) // A rewrite may lengthen it.
	if s.front.muted.Load() {
		return 0, err
	}
	if rewrite := s.front.rewrite.Load(); rewrite != nil {
		n = copy(buffer, rewrite.Replace(string(buffer[:n])))
	}
	return n, err
}
