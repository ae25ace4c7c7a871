//go:build interop

package console_test

import (
	"net/http"
	"testing"

	"github.com/chromedp/chromedp"

	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
)

func TestChangesArePendingUntilThePartnerKnows(t *testing.T) {
	t.Parallel() // It waits for a link to come back.
	metro, county := startPair(t)
	metro.post("/v1/groups:regroup", `{"id": "p", "displayName": "Flood", "groups": ["fire-1", "ems-1", "fire-2@county.example"]}`)
	b := metro.signIn("desk-1", policy.Dispatcher)
	b.sees(".card", "County Fire 2")
	b.seesNo(".card", "Join pending")
	setLink(false, metro, county)
	b.sees(".card", "Link down")

	// The partner's groups keep their names through a reload.
	b.do(chromedp.Reload())
	b.sees(".card li", "County Fire 2")
	b.sees(".results tr", "County Hazmat hazmat county.example Partner 150 3 Link down")

	b.click("button", "Withdraw County Fire 2")
	b.sees("dialog", "county.example cannot be reached. There the group stays joined")
	b.click("dialog button", "Withdraw")
	b.sees(".card", "county.example Link down County Fire 2 Withdrawal pending")
	b.await(`document.activeElement.matches(".card")`)

	b.click("button", "Tear down")
	b.sees("dialog", "county.example cannot be reached")
	b.seesNo("dialog", "in every agency")
	b.click("dialog button", "Tear down")
	b.sees(".card", "Flood End pending Link down")
	b.checkWording()
	if county.get("fire-2").GetRegroupedInto() == "" {
		t.Fatal("the partner has heard, so the link was not cut")
	}

	setLink(true, metro, county)
	b.seesNo(".card", "")
	if into := county.get("fire-2").GetRegroupedInto(); into != "" {
		t.Errorf("nothing is pending, and the partner still has %s", into)
	}
}

func TestPartnerWhoseGroupsWereNeverListedIsNamed(t *testing.T) {
	metro, county := startPair(t)
	county.Stop()
	b := open(t, metro.ConsoleURL()+"#token="+metro.admin.Token)
	b.sees(".finder", "The groups of county.example are missing while the link is down")
}

func TestRefusalOfAPressEndsWithItsCause(t *testing.T) {
	t.Parallel() // It waits for a link to come back.
	metro, county := startPair(t)
	proxy := newFront(metro)
	b := metro.signInAt(proxy.url, "desk-1", policy.Dispatcher)
	b.tick("Metro Fire 1", "County Fire 2")
	pressWhile := func(meanwhile func()) {
		press := proxy.hold(aWrite)
		b.click("#confirm", "Regroup 2 groups")
		press.await()
		meanwhile()
		press.release()
	}

	pressWhile(func() { setLink(false, metro, county) })
	b.sees("#outcome", "county.example cannot be reached")
	b.await(`document.querySelectorAll(".regroup .notice").length == 1`)
	b.checkWording()
	setLink(true, metro, county)
	b.sees("#outcome", "Nobody loses security")
	b.seesNo(".regroup", "cannot be reached")

	pressWhile(func() { metro.post("/v1/groups:regroup", `{"id": "winner", "groups": ["fire-1", "ems-1"]}`) })
	b.sees("#outcome", "Metro Fire 1 is already regrouped")
	b.checkWording()
	metro.write(http.MethodDelete, "/v1/groups/winner", "")
	b.sees("#outcome", "Nobody loses security")
	b.seesNo(".regroup", "already regrouped")

	// The partner raises a level after the review.
	b.fill("securityLevel", "3")
	b.sees("#outcome", "Nobody loses security")
	pressWhile(func() { county.patch("fire-2", `{"securityLevel": 5}`) })
	b.sees("#outcome", "changed nothing", "1 group would lose security")
	if into := metro.get("fire-1").GetRegroupedInto(); into != "" {
		t.Fatalf("%s lowers a level that nobody accepted", into)
	}
	b.click("#confirm", "Regroup with lower security")
	b.sees(".card", "County Fire 2 Lower security")
}

func TestPressWhoseAnswerIsLost(t *testing.T) {
	metro := start(t, "metro.example")
	metro.create(group("fire-1", "Metro Fire 1", 1, 1), group("ems-1", "Metro EMS 1", 1, 1))
	proxy := newFront(metro)
	b := metro.signInAt(proxy.url, "desk-1", policy.Dispatcher)
	pressUnanswered := func() (resume func()) {
		b.tick("Metro Fire 1", "Metro EMS 1")
		resume = proxy.pauseStream()
		proxy.hold(aWrite).loseAnswer()
		b.click("#confirm", "Regroup 2 groups")
		b.sees("#outcome", "No answer to the press")
		return resume
	}
	tearDown := func() { metro.write(http.MethodDelete, "/v1/groups/"+metro.get("fire-1").GetRegroupedInto(), "") }

	// The stream shows that it worked.
	pressUnanswered()()
	b.sees(".card", "Metro Fire 1 + Metro EMS 1")
	b.seesNo(".regroup", "Metro Fire 1", "No answer", "already regrouped")
	tearDown()
	b.seesNo(".card", "")

	// It is torn down before this screen hears of it. The next press is a new request.
	resume := pressUnanswered()
	tearDown()
	b.click("#confirm", "Regroup 2 groups")
	testutil.Eventually(t, "a new temporary group", func() bool { return metro.get("fire-1").GetRegroupedInto() != "" })
	resume()
	b.sees(".card", "Metro Fire 1 + Metro EMS 1")
	b.seesNo(".picks", "")
}

func TestNewsSaysWhyATemporaryGroupEnded(t *testing.T) {
	t.Parallel() // It waits for a link to come back.
	metro, county := startPair(t)
	county.create(group("roads", "County Roads", 1, 1, "metro.example"))
	b := metro.signIn("desk-1", policy.Dispatcher)
	county.post("/v1/groups:regroup", `{"displayName": "Flood", "groups": ["fire-2", "hazmat", "fire-1@metro.example"]}`)
	b.confirm("Leave Flood")
	b.sees("[role=log]", "Flood left: our groups are out, and it may go on in county.example")
	b.seesNo("[role=log]", "torn down")

	// What the partner cannot offer is not offered.
	county.patch("roads", `{"onNetwork": {"disabled": true}}`)
	b.sees(".results tr", "County Hazmat hazmat county.example Partner 150 3 In another", "Partner 1 1 Disabled")
	b.sees("input[aria-disabled=true]", "County Hazmat", "County Roads")

	// The partner holds its group, cannot fetch the decision, and disables the group meanwhile.
	county.patch("roads", `{"onNetwork": {"disabled": false}}`)
	setLink(false, metro)
	metro.post("/v1/groups:regroup", `{"id": "crash", "displayName": "Crash", "groups": ["fire-1", "roads@county.example"]}`)
	b.sees(".card", "Join pending", "The new key waits for county.example")
	county.patch("roads", `{"onNetwork": {"disabled": true}}`)
	setLink(true, metro)
	b.sees("[role=log]", "Crash ended: County Roads was no longer shared and free, and did not join")
	b.goTo(pageOf("crash"))
	b.sees(".history", "Ended: County Roads was no longer shared and free")
}
