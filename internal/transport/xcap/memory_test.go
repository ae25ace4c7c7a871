package xcap_test

import (
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"testing/synctest"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/auth/limits"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/format/groupxml"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/server/servertest"
	"mcptt.example/gms/internal/storage/state/statetest"
	"mcptt.example/gms/internal/transport/xcap"
)

// The bound of docs/xcap.md, on all that is allocated for one request.
const (
	bytesPerByte   = 12
	spareBytes     = 1 << 20
	bytesPerMember = 10 << 10
)

func numbered(format string, count int) string {
	var all strings.Builder
	for i := range count {
		fmt.Fprintf(&all, format, i)
	}
	return all.String()
}

// bareHandler has no server around it, so that nothing else allocates while it answers.
type bareHandler struct {
	http.Handler
	t       *testing.T
	groups  *groups.Service
	limiter *limits.Limiter
	token   string
}

var operator = policy.Caller{ID: "sip:admin@" + servertest.Domain, Role: policy.Admin}

func newBareHandler(t *testing.T) bareHandler {
	db, log := statetest.New(t), slog.New(slog.DiscardHandler)
	tokens := testutil.Must(auth.Open(t.Context(), db, servertest.Domain))
	tokens.Limiter = limits.New(limits.Defaults())
	token := testutil.Must(tokens.Create(t.Context(), operator, &gmsv1.CreateTokenRequest{User: "admin", Role: "admin"}))
	config := xcap.Config{Tokens: tokens, Groups: groups.New(db, servertest.Domain, nil, log), Log: log}
	return bareHandler{xcap.New(config), t, config.Groups, tokens.Limiter, token.GetToken()}
}

func (a bareHandler) request(method, target, body, mediaType string) *http.Request {
	request := httptest.NewRequest(method, target, strings.NewReader(body))
	request.Header = http.Header{"Authorization": {"Bearer " + a.token}, "Content-Type": {mediaType}}
	return request
}

// wantCost sends a request, and checks its status and how many bytes it allocates.
func (a bareHandler) wantCost(name string, status, members int, method, target, body, mediaType string) {
	a.t.Helper()
	request, reply := a.request(method, target, body, mediaType), httptest.NewRecorder()
	size := len(target) + len(body)
	synctest.Wait() // For the store to finish with the write before.
	allocated := testutil.Allocated(func() { a.ServeHTTP(reply, request) })
	a.t.Logf("%s %s: %d bytes for %d (%d times)", method, name, allocated, size, allocated/size)
	if allocated > bytesPerByte*size+spareBytes+bytesPerMember*members {
		a.t.Errorf("%s %s allocated too much", method, name)
	}
	if reply.Code != status {
		a.t.Fatalf("%s %s: got %d, want %d\n%.2000s", method, name, reply.Code, status, reply.Body)
	}
}

func TestMemoryFollowsTheSizeOfARequest(t *testing.T) {
	testutil.SkipUnderRace(t)
	synctest.Test(t, sendCostlyRequests)
}

func sendCostlyRequests(t *testing.T) {
	admin := newBareHandler(t)
	admin.wantCost("no members", 201, 0, http.MethodPut, fire, document(""), typeGroup)
	const size = 250_000
	fill := func(part string) string { return strings.Repeat(part, size/len(part)) }
	wrap := func(content string) string { return "<v:a>" + content + "</v:a>" }
	inNamespace := func(length, elements int) string {
		return `<list xmlns:w="` + strings.Repeat("n", length) + `"><entry uri="a">` +
			strings.Repeat("<w:a/>", elements) + "</entry></list>"
	}
	for name, children := range map[string]string{
		"a very long namespace":    inNamespace(140_000, 14_000),
		"a long namespace":         inNamespace(1000, 14_000),
		"a long namespace, padded": inNamespace(1000, 7000) + fill(" "),
		"empty elements":           fill("<v:a/>"),
		"empty elements, padded":   fill("<v:a" + strings.Repeat(" ", 42) + "/>"),
		"names in another script":  fill("<v:관" + strings.Repeat(" ", 42) + "/>"),
		"attributes of one":        "<v:a" + numbered(` a%d=""`, size/10) + "/>",
		"attributes of many":       fill("<v:a" + numbered(` a%d=""`, 64) + "/>"),
		"attributes, padded":       fill("<v:a" + numbered(` a%-14d=""`, 33) + "/>"),
		"text":                     wrap(fill("x")),
		"text that is escaped":     wrap(fill(`"`)),
		"text in pieces":           wrap(fill("x<?p?>")),
		"a long name":              "<v:" + fill("a") + "/>",
		"a long codec": element("preferred-voice-encodings",
			`<mcpttgi:encoding name="`+fill("a")+`">`+strings.Repeat("<v:a/>", 5000)+"</mcpttgi:encoding>"),
	} {
		admin.wantCost(name, 409, 0, http.MethodPut, fire, document(children), typeGroup)
		fragment := `<list-service xmlns:v="urn:v" uri="fire-1">` + children + "</list-service>"
		admin.wantCost(name+" as a node", 409, 0, http.MethodPut, node(""), fragment, typeElement)
		// Without on-network-temporary it is read whole, and then refused.
		request := strings.ReplaceAll(regroupRequest("tel:9", children), "mcpttgi:on-network-temporary", "v:other")
		admin.wantCost(name, 409, 0, http.MethodPost, at("tel:9"), request, typeGMOP)
	}
	admin.wantCost("an attribute", 409, 0, http.MethodPut, node("/g:on-network-group-priority/@a"), fill(">"), typeAttribute)
	admin.wantCost("a kept attribute", 409, 0, http.MethodPut, node("/@g:a"), fill(">"), typeAttribute)
	admin.wantCost("many steps", 404, 0, http.MethodGet, node(strings.Repeat(`/a[@b="`+strings.Repeat("c", 900)+`"]`, 60)), "", "")
	admin.wantCost("parameters", 431, 0, http.MethodPut, fire, document(""), typeGroup+numbered(";a%d=b", 6000))
	admin.wantCost("too many steps", 400, 0, http.MethodGet, node(strings.Repeat("/a", 30_000)), "", "")

	for name, format := range map[string]string{"members": `<entry uri="a%d"/>`, "extended members": `<entry uri="b%d"><v:a/></entry>`} {
		list := "<list>" + numbered(format, 1000) + "</list>"
		admin.wantCost(name, 200, 1000, http.MethodPut, fire, document(list), typeGroup)
	}
}

func TestAPartOfALargeGroupCostsLittle(t *testing.T) {
	testutil.SkipUnderRace(t)
	synctest.Test(t, usePartsOfALargeGroup)
}

func usePartsOfALargeGroup(t *testing.T) {
	admin := newBareHandler(t)
	list := "<list>" + numbered(`<entry uri="a%d"/>`, groups.MaxMembers-1) + "</list>"
	admin.wantCost("members", 201, groups.MaxMembers, http.MethodPut, fire, document(list), typeGroup)
	admin.wantCost("an entry", 200, 0, http.MethodGet, node(entryAt("a7")), "", "")
	admin.wantCost("a setting", 200, 0, http.MethodGet, node("/g:protect-media"), "", "")
	admin.wantCost("a setting", 201, 0, http.MethodPut, node("/g:owner"), element("owner", "Metro"), typeElement)
	// The core copies its encoded list of members, which is a twentieth of the cost of reading them.
	const copyOfTheList = groups.MaxMembers / 20
	admin.wantCost("an entry", 201, copyOfTheList, http.MethodPut, node(entryAt("b")), entry("b", ""), typeElement)
	admin.wantCost("an entry", 200, copyOfTheList, http.MethodDelete, node(entryAt("a7")), "", "")
	admin.wantCost("an added entry", 200, 0, http.MethodGet, node(entryAt("b")), "", "")
	admin.wantCost("a deleted entry", 404, 0, http.MethodGet, node(entryAt("a7")), "", "")
	got := testutil.Must(admin.groups.Get(t.Context(), operator, &gmsv1.GetGroupRequest{Id: fireID})).Decode()
	if got.GetMemberCount() != groups.MaxMembers-1 || got.GetOwner() != "Metro" {
		t.Errorf("the group has %d members and the owner %q", got.GetMemberCount(), got.GetOwner())
	}
}

func TestALongListInAHeaderIsRefused(t *testing.T) {
	_, admin := start(t)
	admin.expect(431, http.MethodGet, fire, "", "If-None-Match", strings.Repeat(",", 60_000))
}

func TestTheDensestListIsAccepted(t *testing.T) {
	list := "<list>" + numbered(`<entry uri="%d"/>`, groups.MaxMembers) + "</list>"
	g, err := groupxml.Parse([]byte(document(list)), servertest.Domain)
	if len(g.GetMembers()) != groups.MaxMembers {
		t.Fatal(err)
	}
}

func TestAStrangersBodyIsNotRead(t *testing.T) {
	testutil.SkipUnderRace(t)
	stranger := client{servertest.Start(t).WithToken(""), t}
	body := document(strings.Repeat("<v:a/>", 30_000))
	allocated := testutil.LeastAllocated(func() { stranger.put(403, fire, body) })
	if allocated > len(body) {
		t.Errorf("allocated %d bytes", allocated)
	}
}

func TestALargeBodyWaitsForMemory(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		admin := newBareHandler(t)
		answers := make(chan int, 2)
		put := func(body string) {
			reply := httptest.NewRecorder()
			admin.ServeHTTP(reply, admin.request(http.MethodPut, fire, body, typeGroup))
			answers <- reply.Code
		}
		takeAll := func() func() {
			return testutil.Must(admin.limiter.Receive(t.Context(), operator, func() (int, error) { return 1 << 30, nil }))
		}
		release := takeAll()
		go put("<small")
		go put("<large" + strings.Repeat(" ", 1<<20))
		synctest.Wait()
		if len(answers) != 1 {
			t.Errorf("%d requests were answered while no memory was free, want the small one", len(answers))
		}
		release()
		if first, second := <-answers, <-answers; first != http.StatusConflict || second != http.StatusConflict {
			t.Errorf("got %d and %d", first, second)
		}
		takeAll()() // If the request had kept its share, this would end the test in a deadlock.
	})
}
