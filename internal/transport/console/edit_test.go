//go:build interop

package console_test

import (
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

func TestEditThatEndsATemporaryGroupAsksFirst(t *testing.T) {
	metro, county := startPair(t)
	county.post("/v1/groups:regroup", `{"displayName": "Flood", "groups": ["fire-2", "fire-1@metro.example"]}`)
	b := metro.signIn("admin", policy.Admin)
	b.goTo(fire1Page)
	b.sees("main", "In Flood")
	b.seesNo(".page-head button", "Delete")

	b.click("a", "Edit")
	b.fill("sharedWith", "contry.example")
	b.sees(".note", "Not a partner, so it gets nothing until it is paired: contry.example")
	b.fill("sharedWith", "\r")
	b.sees("dialog", "withdraws the group from the temporary group Flood, which then ends")
	b.click("dialog button", "Cancel")
	b.fill("sharedWith", "county.example")
	b.click("label", "Group disabled")
	b.click("button", "Save changes")
	b.sees("dialog", "Flood, which then ends")
	if metro.get("fire-1").GetRegroupedInto() == "" {
		t.Fatal("it ended before the question was answered")
	}
	b.click("dialog button", "Save anyway")
	b.sees(".subtitle", "Disabled")

	metro.post("/v1/groups/ems-1/callState:report", `{"ongoing": true}`)
	b.goTo(pageOf("ems-1"))
	b.click("button", "Delete Metro EMS 1")
	b.sees("dialog", "A call is going on in it now")
}

func TestOnlyRealConflictsAreFlagged(t *testing.T) {
	metro := start(t, "metro.example")
	metro.create(group("fire-1", "Fire 1", 10, 1))
	proxy := newFront(metro)
	b := metro.signInAt(proxy.url, "admin", policy.Admin)

	// The answer is lost, and the server stores the text in another form.
	b.goTo(fire1Page + "/edit")
	proxy.hold(aWrite).loseAnswer()
	b.fill("aliases", "red\r")
	b.sees(".settings", "sip:red@metro.example")

	// A second edit, while the stream has yet to bring the first.
	resume := proxy.pauseStream()
	for _, edit := range [][2]string{{"10", "20"}, {"20", "30"}} {
		b.click("a", "Edit")
		b.seesValue("priority", edit[0])
		b.fill("priority", edit[1]+"\r")
		b.seesNo("form", "")
	}
	resume()
	b.sees(".figures", "Priority 30")

	// Two desks add members at once.
	b.click("button", "Add member")
	addition := proxy.hold(aWrite)
	b.typeIn("engine-7\r")
	addition.await()
	metro.post("/v1/groups/fire-1/members:add", `{"members": [{"id": "medic-3"}]}`)
	addition.release()
	b.sees(".members", "engine-7", "medic-3")
	b.seesNo("dialog", "")

	// IPv6 would take away an address that someone has just chosen. On a phone, Save stays in sight.
	b.do(chromedp.EmulateViewport(390, 700))
	b.seesWhole(".members th", "engine-7")
	b.click("a", "Edit")
	b.sees("select[name='offNetwork.ipVersion']", "IPv4")
	run(b, chromedp.Evaluate[bool](`!document.querySelector("[name='offNetwork.ipVersion']").focus()`))
	b.sees("select:focus", "IPv4")
	b.press("IPv6")
	metro.patch("fire-1", `{"offNetwork": {"multicastAddress": "239.9.9.9"}}`)
	b.sees(".conflict", "Multicast address: was", "is now 239.9.9.9")
	b.seesWhole("button", "Save changes")
}

func TestIdentifiersFromTheProSeFunctionAreNoConflict(t *testing.T) {
	t.Parallel() // It waits for a link to come back.
	function := servertest.StartProSeFunction(t, func(c *server.ProSeFunctionConfig) { c.Clients = []string{"gms.metro.example"} })
	pc2 := newWire(t, function.Addr())
	pc2.set(false)
	metro := start(t, "metro.example", func(c *server.Config) { c.ProSeFunction = []string{pc2.address} })
	metro.create(group("fire-1", "Fire 1", 10, 1))
	b := metro.signIn("admin", policy.Admin)
	b.goTo(fire1Page + "/edit")
	b.fill("priority", "20")
	b.seesValue("offNetwork.layer2GroupId", "")

	pc2.set(true)
	b.await(`document.querySelector("[name='offNetwork.layer2GroupId']").value`)
	b.press("\r")
	b.sees(".figures", "Priority 20")
}

func TestEditsAreNotLostWithoutAQuestion(t *testing.T) {
	metro := start(t, "metro.example")
	metro.create(group("fire-1", "Fire 1", 10, 1))
	b := metro.signIn("admin", policy.Admin)
	b.goTo(fire1Page + "/edit")
	b.fill("offNetwork.layer2GroupId", "\r")
	b.seesError("offNetwork.layer2GroupId", "Cannot be emptied")
	b.fill("displayName", "Unsaved")

	for _, exit := range []string{"All groups", "Sign out"} {
		b.click("a, button", exit)
		b.sees("dialog", "Discard your edits?")
		b.click("dialog button", "Cancel")
		b.seesNo("dialog", "")
	}
	b.await(`!dispatchEvent(new Event("beforeunload", {cancelable: true}))`)
	b.goTo("#token=" + metro.As("chief", policy.Admin).Token)
	b.sees(".account", "chief")
	b.seesValue("displayName", "Unsaved")

	b.click("a", "All groups")
	b.click("dialog button", "Discard")
	b.sees(".results", "Fire 1")
	b.goTo(fire1Page + "/edit")
	b.seesValue("displayName", "Fire 1")
}

func TestMembersAreToldApartAndKeepTheirSettings(t *testing.T) {
	metro := start(t, "metro.example")
	fire := group("fire-1", "Fire 1", 1, 1)
	fire.Members = []*gmsv1.Member{{Id: "engine-7", ReceiveOnly: true}, {Id: "engine-7@county.example"}, {Id: "m1", DisplayName: "José"}}
	for n := range 8 {
		fire.Members = append(fire.Members, &gmsv1.Member{Id: fmt.Sprint("unit-", n)})
	}
	fire.OnNetwork = &gmsv1.OnNetwork{MaxMembers: 11}
	metro.create(fire)
	b := metro.signIn("desk-1", policy.Dispatcher)
	b.goTo(fire1Page)
	b.sees(".members th", "engine-7@county.example")

	b.click("button", "Add member")
	b.typeIn("engine-7@Metro.example\r")
	b.seesError("id", "already a member")
	if !metro.get("fire-1").GetMembers()[0].GetReceiveOnly() {
		t.Error("engine-7 may now talk")
	}
	b.fill("id", "one-too-many\r")
	b.sees("dialog", "The group would have 12 members, and its member limit is 11.")
	b.click("button", "Cancel")

	b.fill("filter", "jose")
	b.await(`document.querySelectorAll(".members tbody tr").length == 1`)
	b.sees(".members", "José")
	b.fill("filter", "sip")
	b.sees("main", "No member matches")
}
