//go:build interop

package console_test

import (
	"net/http"
	"net/url"
	"testing"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

// system is a real server, with an administrator to set the scene.
type system struct {
	*servertest.Server
	admin *servertest.Client
	t     testing.TB
	// inbound carries its partner's calls to it.
	inbound *wire
}

func start(t testing.TB, domain string, changes ...func(*server.Config)) *system {
	s := servertest.Start(t, append(changes, func(c *server.Config) { c.Domain = domain })...)
	return &system{Server: s, admin: s.Admin(), t: t}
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
	partner.inbound = newWire(s.t, card.GetAddress())
	card.Address = partner.inbound.address
	_, err = s.admin.AddPeer(s.t.Context(), &gmsv1.AddPeerRequest{Card: card})
	testutil.Check(s.t, err)
}

// setLink cuts or mends the link between partners, in both directions.
func setLink(isUp bool, partners ...*system) {
	for _, s := range partners {
		s.inbound.set(isUp)
	}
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

func (s *system) patch(group, body string) {
	s.t.Helper()
	s.write(http.MethodPatch, "/v1/groups/"+group, body)
}

func (s *system) write(method, path, body string) {
	s.t.Helper()
	if reply := s.admin.Do(method, path, body); reply.Status != http.StatusOK {
		s.t.Fatalf("%s %s: %s", method, path, reply.Body)
	}
}

// signIn opens a sign-in link, and waits until the screen is live.
func (s *system) signIn(user string, role policy.Role) *tab {
	s.t.Helper()
	return s.signInAt(s.ConsoleURL(), user, role)
}

func (s *system) signInAt(page, user string, role policy.Role) *tab {
	s.t.Helper()
	b := open(s.t, page+"#token="+s.As(user, role).Token)
	b.sees(".stream", "Live")
	if s.inbound != nil && role != policy.User {
		b.sees(".results", "Partner") // The rows move when these arrive.
	}
	return b
}

func pageOf(id string) string { return "#/groups/" + url.QueryEscape("sip:"+id+"@metro.example") }
