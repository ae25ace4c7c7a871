//go:build interop

package console_test

import (
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"mcptt.example/gms/internal/auth/policy"
)

func TestEnterTicksTheGroupThatWasMeant(t *testing.T) {
	metro := start(t, "metro.example")
	metro.create(group("1033", "LAW MA 01", 1, 1), group("1299", "LAW MA 03", 1, 1), group("1311", "LAW MA 10", 1, 1),
		group("4004", "NG TAC-14", 1, 1), group("4005", "NG TAC-4", 1, 1), group("off", "Reserve", 1, 1))
	metro.patch("off", `{"onNetwork": {"disabled": true}}`)
	b := metro.signIn("desk-1", policy.Dispatcher)
	b.typeIn("law ma 3\r" + "law ma 1\r" + "ng tac4\r")
	b.await(`[...document.querySelectorAll(".picks bdi")].map(e => e.innerText).join() == "LAW MA 03,LAW MA 01,NG TAC-4"`)

	b.press("reserve\r")
	b.sees("[role=alert]", "Not ticked. Reserve is disabled.")
	b.await(`document.activeElement.selectionStart == "reserve".length`)
	metro.patch("off", `{"onNetwork": {"disabled": false}}`)
	b.seesNo("[role=alert]", "Not ticked")

	b.press(kb.Escape + "-.\r")
	b.sees(".finder", "No group matches")
	b.sees(".regroup", "3 ticked")
}

func TestDraftHoldsOnlyWhatIsMeant(t *testing.T) {
	metro := start(t, "metro.example")
	metro.create(group("north", "Dispatch", 1, 2), group("south", "Dispatch", 1, 2))
	for n := range 12 {
		metro.create(group(fmt.Sprint(1000+n), fmt.Sprint("Tac ", n), 1, 2))
	}
	proxy := newFront(metro)
	b := metro.signInAt(proxy.url, "desk-1", policy.Dispatcher)

	// Groups with one name differ, and the options go with the last tick.
	b.tick("Dispatch (north)", "Dispatch (south)")
	b.fill("displayName", "Old")
	b.fill("securityLevel", "0")
	b.click("button", "Untick Dispatch (north)")
	b.await(`document.activeElement.matches(".regroup")`)
	b.click("button", "Untick Dispatch (south)")
	b.press("/tac 0\rtac 1\r")
	b.seesValue("displayName", "Tac 0 + Tac 1")
	b.seesValue("securityLevel", "")

	// A refusal is in sight on a small screen, however many are ticked.
	b.do(chromedp.EmulateViewport(1366, 650))
	for n := 2; n < 12; n++ {
		b.press(fmt.Sprint("tac ", n, "\r"))
	}
	metro.patch("1011", `{"onNetwork": {"disabled": true}}`)
	b.seesWhole("#outcome li", "Tac 11 is disabled")
	b.fill("priority", "300")
	b.seesWhole(".note.error", "0 to 255")
	b.seesWhole("#confirm", "Regroup")
	b.click("button", "Clear")

	// Enter during the check waits for it, but accepts no loss of security.
	b.press("tac 0\rtac 1\r")
	b.sees("#outcome", "Nobody loses security")
	check := proxy.hold(aCheck)
	b.fill("securityLevel", "1\r\r")
	b.sees("#confirm", "after the check")
	check.release()
	b.sees("#confirm", "Regroup with lower security")

	check = proxy.hold(aCheck)
	b.fill("securityLevel", "")
	check.await()
	b.press("\r", chromedp.ModifierCtrl)
	b.press("\r")
	press := proxy.hold(aWrite)
	check.release()
	press.await()
	b.press("/tac 5")
	press.release()
	b.sees(".card", "Tac 0 + Tac 1", "Security level 2")
	b.seesNo(".picks", "")
	b.await(`document.activeElement.value.endsWith("tac 5")`)
}
