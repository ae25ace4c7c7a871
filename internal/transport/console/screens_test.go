//go:build interop

package console_test

import (
	"flag"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/cdproto/emulation"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

var screenshots = flag.String("screenshots", "", "save a picture of every screen in this `directory`")

var looks = []struct {
	name, scheme  string
	width, height int64
	// isScanned is set for one look of each scheme, since axe-core is slow.
	isScanned bool
}{
	{"phone", "dark", 390, 844, true},
	{"tablet", "light", 768, 1024, false},
	{"dark", "dark", 1024, 768, false},
	{"light", "light", 1440, 900, true},
}

// axeFaults is an expression for all that axe-core finds wrong.
const axeFaults = `axe.run({resultTypes: ["violations"], preload: false})
	.then(found => found.violations.flatMap(v => v.nodes.map(node => v.id + ": " + node.html + " " + node.failureSummary)))`

// inspect checks the screen in each look with axe-core, for a sideways scroll, and for its wording.
func (b *tab) inspect(screen string) {
	b.t.Helper()
	b.checkWording()
	if !run(b, chromedp.Evaluate[bool](`"axe" in window`)) {
		axe, err := os.ReadFile("../../../web/node_modules/axe-core/axe.min.js")
		if err != nil {
			b.t.Fatalf(`run "npm ci" in web: %v`, err)
		}
		run(b, chromedp.Evaluate[bool](string(axe)+"; true"))
	}
	for _, look := range looks {
		_, err := chromedp.Call(b.ctx, emulation.SetEmulatedMedia, emulation.SetEmulatedMediaParams{
			Features: []*emulation.MediaFeature{{Name: "prefers-color-scheme", Value: look.scheme}},
		})
		testutil.Check(b.t, err)
		b.do(chromedp.EmulateViewport(look.width, look.height))
		const isTooWide = `document.fonts.ready.then(() => document.documentElement.scrollWidth > innerWidth)`
		if run(b, chromedp.Evaluate[bool](isTooWide, chromedp.EvalAwaitPromise)) {
			b.t.Errorf("%s, %s: it is too wide", screen, look.name)
		}
		if look.isScanned {
			for _, fault := range run(b, chromedp.Evaluate[[]string](axeFaults, chromedp.EvalAwaitPromise)) {
				b.t.Errorf("%s, %s: %s", screen, look.name, fault)
			}
		}
		if *screenshots != "" {
			file := filepath.Join(*screenshots, screen+"-"+look.name+".png")
			testutil.Check(b.t, os.WriteFile(file, run(b, chromedp.CaptureScreenshot()), 0o644))
		}
	}
}

func TestEveryScreenIsAccessible(t *testing.T) {
	t.Parallel()
	proseFunction := servertest.StartProSeFunction(t, func(c *server.ProSeFunctionConfig) {
		c.Clients = []string{"gms.metro.example", "gms.county.example"}
	})
	metro, county := startPair(t, func(c *server.Config) { c.ProSeFunction = []string{proseFunction.Addr()} })
	addRadioPlan(metro, county)
	proxy := newFront(metro)

	b := open(t, proxy.url)
	b.sees("button", "Sign in")
	b.inspect("sign-in")
	b.goTo("#token=" + metro.As("desk-1", policy.Admin).Token)
	b.sees(".results", "County Hazmat")
	b.sees(".plans", "Ready", "Not ready")
	b.inspect("quiet")

	county.post("/v1/groups:regroup", `{"groups": ["roads", "works@metro.example"], "displayName": "Route 9 closure"}`)
	metro.post("/v1/groups:regroup",
		`{"groups": ["fire-1", "ems-1", "fire-2@county.example"], "displayName": "Warehouse fire", "ttl": "7200s"}`)
	metro.post("/v1/groups/police-1/callState:report", `{"ongoing": true}`)
	b.press("hazmat\r" + "fire 3\r" + "ems 2\r")
	b.fill("displayName", "Rail yard spill")
	b.fill("securityLevel", "2\r")
	b.click("#search", "")
	b.press(kb.Escape)
	b.sees(".results", "Metro Public Works")
	b.sees("#outcome", "would lose security")
	b.sees(".temporaries", "Warehouse fire", "Route 9 closure")
	b.inspect("incident")
	b.click("button", "Tear down")
	b.sees("dialog", "Tear down Warehouse fire?")
	b.inspect("tear-down")
	b.click("button", "Cancel")

	b.click(".card a", "Warehouse fire")
	b.sees("main", "Engine 7", "Formed from Metro Fire 1")
	b.inspect("temporary")
	b.click("main a", "Metro Fire 1")
	b.sees("main", "Engine 7", "Created")
	b.inspect("group")
	b.click("button", "Add member")
	b.typeIn("two words\r")
	b.seesError("id", "is not an ID")
	b.inspect("member")
	b.click("button", "Cancel")

	metro.post("/v1/groups/fire-1/emergency:report", `{"state": "EMERGENCY", "initiator": "engine-7"}`)
	b.click(".history a", "")
	b.sees("main", "As it was at", "Engine 7")
	b.inspect("past")
	b.click("nav a", "History")
	b.sees(".history", "Warehouse fire")
	b.inspect("history")
	b.click("nav a", "People")
	b.fill("person", "engine-7")
	b.sees("main", "No profile matches")
	b.inspect("people")
	b.press("\r")
	b.sees("main", "Metro Fire 1", "Added")
	b.inspect("person")

	b.goTo(fire1Page + "/edit")
	b.fill("priority", "300\r")
	b.seesError("priority", "0 to 255")
	metro.write(http.MethodPatch, "/v1/groups/fire-1", `{"priority": 125}`)
	b.sees(".conflict", "is now 125")
	b.inspect("edit")
	b.click("button", "Take theirs")

	// The partner holds its group, and cannot fetch the decision.
	setLink(false, metro)
	proseFunction.Stop()
	metro.post("/v1/groups:regroup",
		`{"groups": ["fire-3", "hazmat@county.example"], "displayName": "Gas leak", "securityLevel": 2, "ttl": "290s"}`)
	county.Stop()
	metro.write(http.MethodDelete, "/v1/groups/"+url.PathEscape(metro.get("works").GetRegroupedInto()), "")
	b.click(".links", "county.example down")
	b.sees("main", "Partners", "The link to county.example is down")
	b.sees(".links", "PC2 down")
	b.inspect("links")
	b.goTo("#/")
	b.sees(".card", "Join pending", "Off-network pending", "Link down", "End pending")
	b.sees("#outcome", "Cannot regroup")
	b.inspect("trouble")

	radio := metro.signIn("engine-7", policy.User)
	metro.Stop()
	radio.sees(".stream", "Not live")
	radio.inspect("stale")
}

// addRadioPlan fills the screens as an agency would.
func addRadioPlan(metro, county *system) {
	for n := 2; n <= 4; n++ {
		for service, priority := range map[string]uint32{"Fire": 120, "EMS": 110} {
			id := fmt.Sprint(strings.ToLower(service), "-", n)
			metro.create(group(id, fmt.Sprint("Metro ", service, " ", n), priority, 2, "county.example"))
		}
	}
	spare := group("police-2", "Metro Police 2", 100, 4)
	spare.OnNetwork = &gmsv1.OnNetwork{Disabled: true}
	metro.create(group("police-1", "Metro Police 1", 100, 4), spare, group("works", "Metro Public Works", 40, 1, "county.example"))
	county.create(group("roads", "County Roads", 40, 1, "metro.example"))
	metro.post("/v1/plans", `{"id": "flood", "displayName": "River flood", "regroup": {"groups": ["fire-4", "ems-4"]}}`)
	metro.post("/v1/plans", `{"id": "parade", "displayName": "Parade", "regroup": {"groups": ["police-1", "police-2"]}}`)
	metro.post("/v1/groups/fire-1/members:add", `{"members": [
		{"id": "battalion-1", "displayName": "Battalion 1", "participantType": "incident commander", "priority": 200, "required": true},
		{"id": "engine-7", "displayName": "Engine 7", "participantType": "first responder", "priority": 100},
		{"id": "ladder-2", "displayName": "Ladder 2", "participantType": "first responder", "priority": 100},
		{"id": "station-4", "displayName": "Station 4", "receiveOnly": true}]}`)
	metro.post("/v1/groups/fire-1/affiliations:report", `{"affiliated": ["battalion-1", "engine-7", "ladder-2"]}`)
}
