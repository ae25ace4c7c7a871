//go:build interop

package console_test

import (
	"testing"
	"time"

	"github.com/chromedp/chromedp"

	"mcptt.example/gms/internal/auth/policy"
)

func TestTemporaryGroupFollowsAnIncident(t *testing.T) {
	metro, _ := startPair(t)
	metro.patch("fire-1", `{"protectMedia": false, "protectFloorControl": false, "onNetwork": {"hangTimer": "3s"}}`)
	metro.patch("ems-1", `{"protectMedia": false, "protectFloorControl": false, "onNetwork": {"hangTimer": "9s"}}`)
	metro.post("/v1/groups:regroup", `{"id": "p", "displayName": "Flood", "groups": ["fire-1", "ems-1"], "ttl": "200s"}`)
	metro.post("/v1/groups/p/callState:report", `{"ongoing": true}`)
	b := metro.signIn("desk-1", policy.Dispatcher)
	b.sees(".card .notice", "The groups differ in hang timer:")
	b.checkWording()

	b.click("button", "Add groups to Flood")
	b.sees(".results", "County Hazmat")
	b.press("hazmat\r")
	b.sees("#outcome", "Priority 150", "Protection would come on during the call")
	b.click("#confirm", "Add and turn protection on")
	b.sees(".card li", "County Hazmat")
	b.sees("[role=log]", "County Hazmat added to Flood")
	b.sees(".regroup", "Tick two or more")

	b.confirm("Extend Flood")
	b.sees(".card", "59 min")
	if left := time.Until(metro.get("p").GetTemporary().GetExpireTime().AsTime()); left < 50*time.Minute {
		t.Errorf("it has %v left", left)
	}
	b.click("button", "Rename Flood")
	b.fill("newName", "River flood\r")
	b.click("button", "Add guest to River flood")
	b.typeIn("mayor\r")
	b.seesNo("dialog", "")

	metro.post("/v1/groups/fire-1/emergency:report", `{"state": "EMERGENCY", "initiator": "engine-7"}`)
	b.sees("header [role=alert]", "EMERGENCY in Metro Fire 1, which is in River flood, from engine-7")
	b.sees(".card > .badges", "EMERGENCY")
	b.sees(".results tr", "Metro Fire 1 fire-1 metro.example 120 2 EMERGENCY")
	b.await(`document.title.startsWith("EMERGENCY")`)
	metro.post("/v1/groups/fire-1/emergency:report", `{"state": "NONE"}`)
	b.seesNo("body", "EMERGENCY")

	b.click(".card a", "River flood")
	b.sees(".members tr", "mayor Guest")
	b.confirm("Remove mayor")
	b.sees("main", "No members")
	b.await(`document.activeElement.matches(".panel")`)

	// It expires under a dialog.
	b.goTo("#/")
	b.click("button", "Tear down")
	metro.post("/v1/groups/p/callState:report", `{"ongoing": false}`)
	metro.post("/v1/groups/p:extend", `{"ttl": "1s"}`)
	b.sees("[role=log]", "River flood ended: its time ran out")
	b.await(`document.activeElement.matches(".temporaries")`)
}

func TestPlanIsSavedAndActivatedInTwoKeystrokes(t *testing.T) {
	metro := start(t, "metro.example")
	metro.create(group("fire-1", "Metro Fire 1", 1, 1), group("ems-1", "Metro EMS 1", 1, 1), group("works", "Works", 1, 1))
	b := metro.signIn("desk-1", policy.Dispatcher)
	b.tick("Metro Fire 1", "Metro EMS 1")
	b.click("button", "Save as a plan")
	b.fill("planName", "River flood\r")
	b.sees(".plans li", "River flood Alt 1 Ready")

	metro.post("/v1/groups:regroup", `{"groups": ["fire-1", "works"], "displayName": "Leak"}`)
	b.sees(".plans li", "Not ready Metro Fire 1 is already regrouped into Leak")
	b.confirm("Tear down Leak")
	b.sees(".plans li", "Alt 1 Ready")

	b.press("1", chromedp.ModifierAlt)
	b.press("\r")
	b.sees(".card", "River flood", "Metro EMS 1")
	b.sees(".plans li", "Active")

	b.click("button", "Review the plan River flood")
	b.confirm("Delete River flood")
	b.seesNo(".regroup", "River flood")
}
