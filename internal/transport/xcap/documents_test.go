package xcap_test

import (
	"fmt"
	"io"
	"math/rand/v2"
	"net/http"
	"strings"
	"sync"
	"sync/atomic"
	"testing"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/format/groupxml/doctest"
	"mcptt.example/gms/internal/server/servertest"
)

func TestLifeOfADocument(t *testing.T) {
	_, admin := start(t)
	admin.expect(404, http.MethodGet, fire, "")
	admin.delete(404, fire)
	admin.put(412, fire, document(""), "If-Match", "*")

	first := document(`<display-name>R&amp;D &lt;1&gt;</display-name><list><entry uri="sip:engine-7@metro.example">` +
		element("user-priority", "255") + "</entry></list>" + element("on-network-group-priority", "200") + element("owner", "Metro"))
	created := etag(admin.put(201, fire, first, "If-None-Match", "*"))
	g := admin.group(fireID)
	if g.GetDisplayName() != "R&D <1>" || g.GetPriority() != 200 || g.GetMembers()[0].GetPriority() != 255 ||
		created != `"`+g.GetEtag()+`"` {
		t.Errorf("ETag %s for %v", created, g)
	}
	read := admin.get(fire)
	if lost := doctest.Lost(t, first, read.Body); len(lost) > 0 || etag(read) != created || read.Header.Get("Content-Type") != typeGroup {
		t.Errorf("lost %q, with %v", lost, read.Header)
	}
	wantText(t, read.Body, "!max-participant-count", "icsi.mcptt", "mcptt-speech", "<allow-initiate-conference>true", "<join-handling>true")
	admin.expect(304, http.MethodGet, fire, "", "If-None-Match", `"other", W/`+created)
	admin.expect(412, http.MethodGet, fire, "", "If-Match", `"other"`)
	admin.put(412, fire, first, "If-None-Match", "*")
	admin.put(412, fire, first, "If-Match", "W/"+created)

	for _, same := range []string{first, read.Body} {
		if got := etag(admin.put(200, fire, same, "If-Match", created)); got != created {
			t.Errorf("an identical PUT changed the ETag to %s", got)
		}
	}
	replaced := etag(admin.put(200, fire, document(`<list><entry uri="sip:medic-3@metro.example"/></list>`)))
	wantText(t, admin.get(fire).Body, "medic-3", "!engine-7", "!R&amp;D", "!Metro", "!200")
	admin.put(412, fire, first, "If-Match", created)
	admin.delete(412, fire, "If-Match", created)
	admin.delete(200, fire, "If-Match", replaced)
	admin.expect(404, http.MethodGet, fire, "")
}

func TestReadThenSaveChangesNothing(t *testing.T) {
	_, admin := start(t)
	r := rand.New(rand.NewPCG(7, 8))
	for n := range 25 {
		g := doctest.Group(r, n)
		// A document has no place for these.
		g.SecurityLevel, g.MediaKey, g.Aliases, g.OffNetwork.RelayServiceCode = 3, []byte("secret"), []string{"tel:+15550100"}, "00C0DE"
		g.OnNetwork.FloorControlKey, g.OnNetwork.CanPreempt, g.OnNetwork.Preemptible = []byte("secret"), true, true
		g.OffNetwork.PkmfAddress = "192.0.2.7"
		g.OnNetwork.AcknowledgementArea = &gmsv1.Area{Corners: []*gmsv1.Point{{Latitude: 1}, {Longitude: 1}, {}}}
		if strings.Contains(g.GetId(), "@") {
			g.SharedWith = []string{"county.example"}
		}
		g = admin.create(g)
		read := admin.get(at(g.GetId()))
		admin.put(200, at(g.GetId()), read.Body)
		if after := admin.group(g.GetId()); !proto.Equal(g, after) {
			t.Fatalf("had %v\nhas %v", g, after)
		}
		wantText(t, read.Body, "!secret", "!c2VjcmV0", "!county")
	}
}

func TestSamplesComeBackWhole(t *testing.T) {
	_, admin := start(t)
	for _, name := range doctest.ValidGroups {
		sample, address := doctest.Sample(t, name), groupsRoot+"/users/sip:admin@metro.example/"+name
		admin.put(201, address, sample)
		if lost := doctest.Lost(t, sample, admin.get(address).Body); len(lost) > 0 {
			t.Errorf("%s lost %q", name, lost)
		}
	}
	wantError(t, admin.put(409, at("sip:fire@example.org"), doctest.Sample(t, "vectorcore-live-group.xml")), "schema-validation-error")
}

func TestAddresses(t *testing.T) {
	_, admin := start(t)
	for _, id := range []string{fireID, "tel:+15550100", "sip:a/b;c=%41@metro.example", "sip:~~@metro.example"} {
		admin.create(&gmsv1.Group{Id: id})
		for _, address := range []string{at(id), groupsRoot + "/global/byGroup/" + id, groupsRoot +
			"/users/sip:anyone@metro.example/" + id} {
			wantText(t, admin.get(address).Body, `uri="`+id+`"`)
			wantText(t, admin.get(address+"/%7E%7e/group/list-service/@uri").Body, id)
		}
	}
	admin.get(groupsRoot + "/global/byGroupID/sip%3Afire-1%40METRO.example")
	admin.get(groupsRoot + "/global/byGroupID/fire-1")
	for _, path := range []string{"", "/", "/resource-lists/global/index", "/org.openmobilealliance.groups/global/byGroupID/",
		"/org.openmobilealliance.groups/users/a/fire-1"} {
		admin.expect(404, http.MethodGet, "/xcap-root"+path, "")
	}
	if allowed := admin.expect(405, http.MethodPatch, fire, "").Header.Get("Allow"); !strings.Contains(allowed, "PUT") {
		t.Errorf("Allow: %s", allowed)
	}
	const caps = "/xcap-root/xcap-caps/global/index"
	wantText(t, admin.get(caps+"/~~/xcap-caps/auids").Body, "<auid>org.openmobilealliance.groups</auid>", "!namespace")
	admin.expect(304, http.MethodGet, caps, "", "If-None-Match", etag(admin.get(caps)))
	admin.put(405, caps, "")
}

func TestUsersTree(t *testing.T) {
	s, admin := start(t)
	const mine, other = groupsRoot + "/users/sip:admin@metro.example/group1.xml", groupsRoot + "/users/sip:chief-1@metro.example/group1.xml"
	alternative := func(status int, address, id string) string {
		return wantError(t, admin.put(status, address, doctest.Document(id, "")), "uniqueness-failure").Children[0].Children[0].Value()
	}
	admin.put(201, mine, document(""))
	admin.expect(404, http.MethodGet, other, "")
	alternative(409, groupsRoot+"/users/sip:chief-1@metro.example/"+fireID, fireID)
	alternative(409, other, "")
	admin.put(201, other, doctest.Document(alternative(409, other, fireID), ""))
	for _, address := range []string{mine, fire} {
		if got := alternative(409, address, "sip:fire-2@metro.example"); got != fireID {
			t.Errorf("%s offers %s", address, got)
		}
	}
	if got := alternative(409, at("tel:1"), "tel:2"); got != "tel:1" {
		t.Errorf("offered %s", got)
	}

	admin = client{s.Restart().Admin(), t}
	admin.put(200, mine, document("<display-name>Again</display-name>"))
	wantText(t, admin.get(fire).Body, "Again")
	admin.delete(200, fire)
	admin.put(201, fire, document(""))
	admin.expect(404, http.MethodGet, mine, "")
}

func TestOffNetworkIdentifiers(t *testing.T) {
	_, admin := start(t)
	admin.put(201, fire, document(""))
	wantText(t, admin.get(fire).Body, "!off-network")

	wanted := document(element("off-network-PDN-type", "IPv6"))
	first := etag(admin.put(200, fire, wanted))
	off := admin.group(fireID).GetOffNetwork()
	if off.GetState() != gmsv1.OffNetwork_READY || !strings.HasPrefix(off.GetMulticastAddress(), "ff") ||
		etag(admin.put(200, fire, wanted)) != first {
		t.Fatalf("got %v, then %v", off, admin.group(fireID).GetOffNetwork())
	}
	taken := element("off-network-ProSe-layer-2-group-id", off.GetLayer2GroupId())
	wantText(t, admin.get(fire).Body, taken, off.GetMulticastAddress())
	refusal := admin.put(409, at("tel:2"), doctest.Document("tel:2", taken))
	wantText(t, wantError(t, refusal, "uniqueness-failure").Children[0].Attr("field"), "layer-2-group-id")

	admin.put(200, fire, document(""))
	if off := admin.group(fireID).GetOffNetwork(); !off.GetDisabled() || off.GetLayer2GroupId() != "" {
		t.Errorf("got %v", off)
	}
}

func TestBadInputChangesNothing(t *testing.T) {
	_, admin := start(t)
	before := etag(admin.put(201, fire, document(doctest.Extended)))
	var crowd strings.Builder
	for i := range 10_001 {
		fmt.Fprintf(&crowd, `<entry uri="tel:%d"/>`, i)
	}
	for body, want := range map[string]string{
		document("")[1:]: "not-well-formed",
		`<!DOCTYPE group [<!ENTITY a "b">]>` + document("&a;"):                                        "not-well-formed",
		document("<display-name>\xFC</display-name>"):                                                 "not-utf-8",
		document(element("on-network-group-priority", "256")):                                         "schema-validation-error",
		document(strings.Repeat("<v:a>", 100_000)):                                                    "constraint-failure",
		document(`<list><entry uri="tel:1"/><entry uri="tel:1"/></list>`):                             "constraint-failure",
		document(element("owner", "a") + element("owner", "b")):                                       "constraint-failure",
		document(element("off-network-IP-multicast-address", "192.0.2.1")):                            "constraint-failure",
		document(element("on-network-max-participant-count", "4294967297")):                           "constraint-failure",
		document(element("on-network-hang-timer", "P400D")):                                           "constraint-failure",
		document("<v:a>" + strings.Repeat("x", 17<<10) + "</v:a>"):                                    "constraint-failure",
		document(`<list><entry uri="a"><v:a>` + strings.Repeat("x", 1<<20) + "</v:a></entry></list>"): "constraint-failure",
		document("<list>" + crowd.String() + "</list>"):                                               "constraint-failure",
	} {
		wantError(t, admin.put(409, fire, body), want)
	}
	admin.put(413, fire, document(strings.Repeat(" ", 4<<20)))
	admin.expect(415, http.MethodPut, fire, document(""), "Content-Type", "text/xml")
	wantError(t, admin.expect(409, http.MethodPut, fire, document(""), "Content-Type", typeGroup+"; charset=ISO-8859-1"), "not-utf-8")
	if after := etag(admin.get(fire)); after != before {
		t.Errorf("the ETag went from %s to %s", before, after)
	}
}

func TestWhoMayDoWhat(t *testing.T) {
	s, admin := start(t)
	admin.put(201, fire, document(doctest.Extended))
	client{s.WithToken(""), t}.expect(403, http.MethodGet, fire, "")
	client{s.WithToken("forged"), t}.expect(401, http.MethodGet, fire, "")
	for _, role := range []policy.Role{policy.Dispatcher, policy.Server, policy.User} {
		c := client{s.As("engine-7", role), t}
		c.get(fire)
		c.put(403, fire, document(""))
		c.put(403, at("tel:2"), doctest.Document("tel:2", ""))
		c.put(403, node("/display-name"), "<display-name>Mine</display-name>")
		c.delete(403, fire)
	}
	stranger := client{s.As("tanker-9", policy.User), t}
	for _, suffix := range []string{"", "/~~/group"} {
		if a, b := stranger.expect(404, http.MethodGet, fire+suffix, ""),
			stranger.expect(404, http.MethodGet, at("tel:2")+suffix, ""); a.Body != b.Body {
			t.Errorf("a user can tell %q from %q", a.Body, b.Body)
		}
	}
}

func TestOneOfTwoConditionalWritersWins(t *testing.T) {
	_, admin := start(t)
	for _, condition := range []string{"If-None-Match", "If-Match"} {
		value := "*"
		if condition == "If-Match" {
			value = etag(admin.get(fire))
		}
		var won, lost atomic.Int32
		var writers sync.WaitGroup
		for i := range 8 {
			writers.Go(func() {
				switch admin.Do(http.MethodPut, fire, document(element("owner", fmt.Sprint(condition, i))), "Content-Type",
					typeGroup, condition, value).Status {
				case 200, 201:
					won.Add(1)
				case 412:
					lost.Add(1)
				}
			})
		}
		writers.Wait()
		if won.Load() != 1 || lost.Load() != 7 {
			t.Errorf("%s: %d won and %d lost", condition, won.Load(), lost.Load())
		}
	}
}

func BenchmarkGet50Members(b *testing.B) {
	admin, g := servertest.Start(b).Admin(), &gmsv1.Group{Id: fireID}
	for i := range 50 {
		g.Members = append(g.Members, &gmsv1.Member{Id: fmt.Sprint("engine-", i), DisplayName: "Engine",
			ParticipantType: "first responder"})
	}
	if _, err := admin.CreateGroup(b.Context(), &gmsv1.CreateGroupRequest{Group: g}); err != nil {
		b.Fatal(err)
	}
	for b.Loop() {
		response := admin.Open(http.MethodGet, fire, nil)
		if _, err := io.Copy(io.Discard, response.Body); err != nil || response.Body.Close() != nil || response.StatusCode != 200 {
			b.Fatal(response.Status, err)
		}
	}
}
