//go:build interop

package console_test

import (
	"net/http"
	"strings"
	"testing"
	"time"

	"github.com/chromedp/chromedp"
	"google.golang.org/protobuf/types/known/durationpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
)

func TestStreamSurvivesARestart(t *testing.T) {
	metro := start(t, "metro.example")
	metro.create(group("fire-1", "Metro Fire 1", 1, 1), group("old", "Retired", 1, 1))
	proxy := newFront(metro)
	b := metro.signInAt(proxy.url, "desk-1", policy.Dispatcher)
	b.click("input", "Metro Fire 1")

	metro.Stop()
	b.sees("[role=alert]", "Not live. This screen shows the groups as they were at")
	b.sees(".links", "unknown")
	b.sees(".results", "Retired")

	// These happen before the browser can reach the server again.
	metro = start(t, "metro.example", func(c *server.Config) { c.DataDir = metro.Config.DataDir })
	metro.create(group("missed", "Made Meanwhile", 1, 1))
	metro.write(http.MethodDelete, "/v1/groups/old", "")
	proxy.target.Store(metro)
	b.sees(".stream", "Live")
	b.sees(".results", "Made Meanwhile")
	b.seesNo("body", "Retired", "Not live")
	b.sees(".picks", "Metro Fire 1")
	if snapshots := strings.Count(proxy.accessLog(), ":watch?excludeMembers"); snapshots != 1 {
		t.Errorf("%d watches had no cursor:\n%s", snapshots, proxy.accessLog())
	}
}

func TestCursorThatHasExpiredLeadsToAFreshCopy(t *testing.T) {
	metro := start(t, "metro.example")
	metro.create(group("old", "Retired", 1, 1))
	proxy := newFront(metro)
	// The browser then holds cursors of another store, as it does after a restore.
	other := start(t, "metro.example")
	other.create(group("elsewhere", "", 1, 1))
	proxy.rewrite.Store(strings.NewReplacer(metro.lastCursor(), other.lastCursor()))
	b := open(t, proxy.url+"#token="+metro.admin.Token) // A new token would be an event, and move the cursor.
	b.sees(".results", "Retired")

	metro.Stop()
	metro = start(t, "metro.example", func(c *server.Config) { c.DataDir = metro.Config.DataDir })
	metro.write(http.MethodDelete, "/v1/groups/old", "")
	metro.create(group("new", "Fresh", 1, 1))
	proxy.target.Store(metro)
	b.sees(".results", "Fresh")
	b.seesNo("body", "Retired", "Not live")
	if snapshots := strings.Count(proxy.accessLog(), ":watch?excludeMembers"); snapshots < 2 {
		t.Errorf("the cursor was not given up:\n%s", proxy.accessLog())
	}
}

func TestSilenceIsReportedAsStale(t *testing.T) {
	t.Parallel() // It waits out a heartbeat.
	metro := start(t, "metro.example")
	proxy := newFront(metro)
	b := metro.signInAt(proxy.url, "desk-1", policy.Dispatcher)
	proxy.muted.Store(true)
	metro.create(group("missed", "Made Meanwhile", 1, 1))
	b.sees(".stream", "Not live")
	b.await(`document.title.startsWith("Not live")`)
}

func TestSignInAndOut(t *testing.T) {
	metro := start(t, "metro.example")
	proxy := newFront(metro)
	token := metro.As("desk-1", policy.Dispatcher).Token
	b := open(t, proxy.url+"#token="+token)
	b.sees(".account", "desk-1 (dispatcher)")
	for _, entry := range run(b, chromedp.NavigationEntries()).Entries {
		if strings.Contains(entry.URL, token) {
			t.Error("the token is still in the address")
		}
	}
	b.do(chromedp.Reload())
	b.click("button", "Sign out")
	b.do(chromedp.Reload())

	b.fill("token", "guess\r")
	b.sees("[role=alert]", "You are not signed in")
	b.goTo("#token=" + token)
	b.sees(".stream", "Live")
	if strings.Contains(proxy.accessLog(), token) {
		t.Error("the token has reached the proxy's log")
	}

	b.goTo("#token=" + token[:len(token)-9])
	b.sees("[role=alert]", "You are not signed in")
	b.await(`sessionStorage.length == 0`)
}

func TestSessionWarnsOfItsEndAndStopsWhenRevoked(t *testing.T) {
	metro := start(t, "metro.example")
	token, err := metro.admin.CreateToken(t.Context(), &gmsv1.CreateTokenRequest{
		User: "desk-1", Role: string(policy.Dispatcher), Ttl: durationpb.New(20 * time.Minute),
	})
	testutil.Check(t, err)
	b := open(t, metro.ConsoleURL()+"#token="+token.GetToken())
	b.sees(".banner", "Your sign-in ends at")
	_, err = metro.admin.RevokeToken(t.Context(), &gmsv1.RevokeTokenRequest{Id: token.GetId()})
	testutil.Check(t, err)
	b.sees(".sign-in [role=alert]", "revoked")
}
