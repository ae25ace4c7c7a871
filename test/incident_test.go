//go:build unix

package test

import (
	"io"
	"net/http"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
)

// post makes a REST call that must succeed.
func (s *system) post(path, token, body string) {
	s.t.Helper()
	request, err := http.NewRequestWithContext(s.t.Context(), http.MethodPost, s.restURL+path, strings.NewReader(body))
	testutil.Check(s.t, err)
	request.Header.Set("Authorization", "Bearer "+token)
	response, err := http.DefaultClient.Do(request)
	testutil.Check(s.t, err)
	defer response.Body.Close()
	if answer, _ := io.ReadAll(response.Body); response.StatusCode != http.StatusOK {
		s.t.Fatalf("POST %s: %s %s", path, response.Status, answer)
	}
}

// awaitIncident waits until the temporary group, which is nil where there is none, meets a condition in every system.
func awaitIncident(t *testing.T, systems []*system, what string, condition func(*gmsv1.Group) bool) {
	t.Helper()
	for _, s := range systems {
		testutil.Eventually(t, what, func() bool {
			g, err := s.api.GetGroup(t.Context(), &gmsv1.GetGroupRequest{Id: incident})
			return (err == nil || apierror.Reason(err) == reason.GroupNotFound) && condition(g)
		})
	}
}

func TestThreeAgenciesWorkThroughAWholeIncident(t *testing.T) {
	t.Parallel()
	links := map[*system]*relay{}
	agency := func(domain string, group ...string) *system {
		link := newRelay(t)
		s := serve(t, t.TempDir(), "--domain", domain, "--federation-advertise", link.address)
		link.target.Store(s.federation)
		links[s] = link
		s.gms(append([]string{"group", "create"}, group...)...)
		return s
	}
	metro := agency("metro.example", "fire-1", "--member", "engine-7")
	county := agency("county.example", "fire-2", "--member", "tanker-3", "--shared-with", "metro.example")
	port := agency("port.example", "boat-1", "--member", "boat-9", "--shared-with", "metro.example",
		"--priority", "200", "--allow-emergency-alert")
	all := []*system{metro, county, port}
	pair(metro, county)
	pair(metro, port)
	dispatcher := metro.token("chief", "dispatcher")
	dispatch := func(args ...string) *gmsv1.Group { return metro.group(append(args, "--token", dispatcher)...) }

	// This member is there from the start, and is at a partner, where most could go wrong.
	county.post("/v1/groups/fire-2/affiliations:report", county.adminToken(), `{"affiliated": ["tanker-3"]}`)
	memberToken := county.token("tanker-3", "user")
	member := county.synced("--token", memberToken)

	metro.gms("plan", "create", "harbour", "fire-1", countyFire, "--group-id", "incident-42", "--ttl", "1h", "--token", dispatcher)
	dispatch("plan", "activate", "harbour")
	identifiers := metro.settled(incident).GetOffNetwork()
	member.next(gmsv1.Event_TEMPORARY_GROUP_FORMED)

	metro.post("/v1/groups/incident-42/callState:report", metro.token("mcptt", "server"), `{"ongoing": true}`)
	dispatch("regroup", "boat-1@port.example", "--into", "incident-42")
	metro.gms("member", "add", "incident-42", "mayor", "--token", dispatcher)
	dispatch("extend", "incident-42", "--ttl", "5h")
	port.post("/v1/groups/boat-1/emergency:report", port.token("mcptt", "server"), `{"state": "EMERGENCY", "initiator": "boat-9"}`)
	isWhole := func(g *gmsv1.Group) bool {
		return len(g.GetTemporary().GetConstituents()) == 3 && g.GetPriority() == 200 && g.GetAllowEmergencyAlert() &&
			time.Until(g.GetTemporary().GetExpireTime().AsTime()) > 4*time.Hour && g.GetEmergency().GetState() == gmsv1.Emergency_EMERGENCY
	}
	awaitIncident(t, all, "the third agency, the extension and the emergency", isWhole)
	cursor := member.next(gmsv1.Event_EMERGENCY_CHANGED).GetCursor()
	heard := member.events()[:member.taken]
	for text, home := range map[string]*system{"mayor": metro, "begun by sip:boat-9": port} {
		for _, s := range all {
			if shown := s.gms("group", "get", incident); strings.Contains(shown, text) != (s == home) {
				t.Errorf("%q must show in its own system alone, and one has:\n%s", text, shown)
			}
		}
	}

	member.kill()
	for _, s := range all {
		s.kill()
	}
	for _, s := range all {
		s.start()
		links[s].target.Store(s.federation)
	}
	member = county.synced("--token", memberToken, "--cursor", cursor)
	awaitIncident(t, all, "all of it after the restart", isWhole)
	port.post("/v1/groups/boat-1/emergency:report", port.adminToken(), `{"state": "NONE"}`)
	awaitIncident(t, all, "the end of the emergency", func(g *gmsv1.Group) bool { return g != nil && g.GetEmergency() == nil })

	metro.gms("teardown", "incident-42", "--token", dispatcher)
	awaitIncident(t, all, "the tear-down", func(g *gmsv1.Group) bool { return g == nil })
	if end := member.next(gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN); end.GetEndReason() != gmsv1.Event_TORN_DOWN {
		t.Errorf("the member is told %v", end)
	}
	for _, e := range append(heard, member.events()[:member.taken-1]...) {
		isCutOff := e.GetType() == gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN || e.GetType() == gmsv1.Event_MEMBER_REMOVED
		if isCutOff || e.GetGroup().GetId() == incident && !proto.Equal(e.GetGroup().GetOffNetwork(), identifiers) {
			t.Errorf("before the tear-down the member heard %v", e)
		}
	}
}
