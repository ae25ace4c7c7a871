//go:build interop

package console_test

import (
	"fmt"
	"net/http"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
)

func TestRegroupByKeyboardAcrossSystemsAppearsInThePartnersBrowser(t *testing.T) {
	metro, county := startPair(t)
	here, there := metro.signIn("desk-1", policy.Dispatcher), county.signIn("desk-9", policy.Dispatcher)
	here.sees(".results", "County Fire 2")
	here.seesNo(".results", "Sheriff")

	here.press("fire 1\r" + "county" + kb.ArrowDown + " " + kb.ArrowDown + "\r")
	here.sees(".picks", "Metro Fire 1", "County Fire 2", "County Hazmat")
	here.sees("#outcome", "Priority 150", "Security level 3", "Nobody loses security")

	here.press("\r", chromedp.ModifierCtrl)
	here.press("\t", chromedp.ModifierShift)
	here.press("2\r")
	here.sees("#outcome", "2 groups would lose security", "County Fire 2: from level 3 to 2", "County Hazmat: from level 3 to 2")
	here.seesNo("#outcome", "Metro Fire 1")
	if into := metro.get("fire-1").GetRegroupedInto(); into != "" {
		t.Fatalf("%s was formed before it was confirmed", into)
	}
	here.sees(":focus", "Regroup with lower security")
	here.press("\r")

	there.sees(".card", "Priority 150 · Security level 2", "by metro.example", "Key ready")
	there.sees(`.card [aria-label="county.example"]`, "County Fire 2 Lower security")
	there.sees(`.card [aria-label="metro.example"]`, "Metro Fire 1")
	there.sees(".results tr", "County Hazmat hazmat county.example 150 3 In Metro Fire 1 + County Fire 2 + 1 more")
	there.seesNo("button", "Withdraw Metro Fire 1", "Tear down")
	here.seesNo(".picks", "")
	here.await(`document.activeElement.id == "search"`)

	there.click("button", "Withdraw County Hazmat")
	there.click("dialog button", "Withdraw")
	here.sees("[role=log]", "County Hazmat withdrawn from")
	here.seesNo(".card li", "County Hazmat")

	here.click("button", "Tear down")
	here.sees(":focus", "Cancel")
	here.press("\t\r")
	there.sees(".temporaries", "No groups are regrouped", "torn down (metro.example)")
	if into := county.get("fire-2").GetRegroupedInto(); into != "" {
		t.Errorf("fire-2 is still in %s", into)
	}
}

func TestPreviewFollowsWhatOthersDo(t *testing.T) {
	metro, county := startPair(t)
	b := metro.signIn("desk-1", policy.Dispatcher)
	b.click("input", "Metro Fire 1")
	b.click("input", "County Fire 2")
	b.sees("#outcome", "Priority 120")

	metro.write(http.MethodPatch, "/v1/groups/fire-1", `{"priority": 200}`)
	b.sees("#outcome", "Priority 200")
	b.fill("priority", "256")
	b.seesError("priority", "0 to 255")
	b.fill("priority", "")

	metro.post("/v1/groups:regroup", `{"groups": ["fire-1", "ems-1"], "displayName": "Flood", "ttl": "7200s"}`)
	b.sees(".card", "Flood", "min left")
	b.sees("#outcome", "Metro Fire 1 is already regrouped into Flood")
	b.sees(".picks .bad", "Metro Fire 1")
	b.sees("#confirm[aria-disabled=true]", "Regroup")
	b.sees("input[aria-disabled=true]", "Metro EMS 1")

	county.Stop()
	b.sees(".links", "county.example down")
	b.sees(".results tr", "County Hazmat hazmat county.example Partner 150 3 Link down")
}

func TestNamesAreOnlyText(t *testing.T) {
	const name = `<script>alert(1)</script><img src=x onerror=alert(2)>`
	metro := start(t, "metro.example")
	hostile := group("a/b%2F;c?d#e", name, 1, 1)
	hostile.Owner, hostile.Members = name, []*gmsv1.Member{{Id: "engine-7", DisplayName: name}}
	metro.create(hostile, group("fire-1", "", 1, 1))
	metro.post("/v1/groups:regroup", fmt.Sprintf(`{"groups": [%q, "fire-1"], "displayName": %q}`, hostile.GetId(), name))

	b := metro.signIn("desk-1", policy.Dispatcher)
	b.sees(".card h3", name)
	b.click(".results a", name)
	b.sees("h1", name)
	b.sees(".members", name)
	b.sees(".history", "Created")
	b.await(`!document.querySelector("main script, main img")`)
}
