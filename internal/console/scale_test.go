//go:build interop

package console_test

import (
	"fmt"
	"testing"

	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"golang.org/x/sync/errgroup"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
)

func openTwentyThousandGroups(t testing.TB) *tab {
	metro := start(t, "metro.example")
	var creating errgroup.Group
	creating.SetLimit(64)
	for n := range 20_000 {
		creating.Go(func() error {
			g := group(fmt.Sprint("tg-", n), fmt.Sprint("Tactical ", n), 1, 1)
			_, err := metro.admin.CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: g})
			return err
		})
	}
	must(t, creating.Wait())
	return metro.signIn("desk-1", auth.Dispatcher)
}

func TestTwentyThousandGroupsAreSearchedWithoutBeingDrawn(t *testing.T) {
	b := openTwentyThousandGroups(t)
	b.sees(".finder", "Showing 100 of 20,000")
	b.await(`document.querySelectorAll(".results tbody tr").length == 100`)
	b.click("button", "Show more")
	b.sees(".results", "Tactical 199")
	b.press("/tactical 1999\r")
	b.sees(".finder", "12 of 20,000 groups")
	b.await(`document.querySelector(".picks bdi")?.innerText == "Tactical 1999"`)
}

func BenchmarkTwentyThousandGroups(b *testing.B) {
	page := openTwentyThousandGroups(b)
	// Each of these keys replaces most of the rows on the screen. The time runs until the frame after it.
	b.Run("keystroke", func(b *testing.B) {
		keys := []string{"7", "3", kb.Backspace, kb.Backspace}
		for n := 0; b.Loop(); n++ {
			page.press(keys[n%len(keys)])
			run(page, chromedp.Evaluate[any](`new Promise(done => requestAnimationFrame(() => setTimeout(done, 0, true)))`, chromedp.EvalAwaitPromise))
		}
	})
	b.Run("load", func(b *testing.B) {
		for b.Loop() {
			page.do(chromedp.Reload())
			page.sees(".stream", "Live")
		}
	})
}
