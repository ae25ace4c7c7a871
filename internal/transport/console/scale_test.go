//go:build interop

package console_test

import (
	"fmt"
	"net/http"
	"slices"
	"testing"

	"github.com/chromedp/cdproto/performance"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
	"golang.org/x/sync/errgroup"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
)

func openTwentyThousandGroups(t testing.TB) (*system, *tab) {
	metro := start(t, "metro.example")
	var creating errgroup.Group
	creating.SetLimit(64)
	for n := range 20_000 {
		creating.Go(func() error {
			g := group(fmt.Sprint("tg-", n), fmt.Sprint("Tactical ", n), 1, 1)
			g.OffNetwork = &gmsv1.OffNetwork{Disabled: true} // Allocating identifiers would only slow the set-up.
			_, err := metro.admin.CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: g})
			return err
		})
	}
	testutil.Check(t, creating.Wait())
	return metro, metro.signIn("desk-1", policy.Dispatcher)
}

func TestTwentyThousandGroupsAreSearchedWithoutBeingDrawn(t *testing.T) {
	_, b := openTwentyThousandGroups(t)
	b.sees(".finder", "Showing 50 of 20,000")
	b.await(`document.querySelectorAll(".results tbody tr").length == 50`)
	b.click("button", "Show more")
	b.sees(".results", "Tactical 99")
	b.press("/tactical 1999\r")
	b.sees(".finder", "11 of 20,000 groups")
	b.await(`document.querySelector(".picks bdi")?.innerText == "Tactical 1999"`)
}

func BenchmarkTwentyThousandGroups(b *testing.B) {
	metro, page := openTwentyThousandGroups(b)
	_, err := chromedp.Call(page.ctx, performance.Enable, performance.EnableParams{TimeDomain: "threadTicks"})
	testutil.Check(b, err)
	// Each of these keys replaces most of the rows on the screen.
	page.measure(b, "keystroke", func(n int) {
		page.press([]string{"7", "3", kb.Backspace, kb.Backspace}[n%4])
		run(page, chromedp.Evaluate[bool](
			`new Promise(done => requestAnimationFrame(() => setTimeout(done, 0, true)))`, chromedp.EvalAwaitPromise))
	})
	page.press(kb.Escape)
	page.measure(b, "change", func(n int) {
		name := fmt.Sprint("Renamed ", n)
		metro.write(http.MethodPatch, "/v1/groups/tg-0", fmt.Sprintf(`{"displayName": %q}`, name))
		page.await(`document.querySelector(".results a").textContent == %q`, name)
	})
	b.Run("load", func(b *testing.B) {
		for b.Loop() {
			page.do(chromedp.Reload())
			page.sees(".stream", "Live")
		}
	})
}

// measure also reports the CPU time of the page's main thread, which other work on the machine hardly moves.
func (b *tab) measure(parent *testing.B, name string, step func(n int)) {
	busy := func() float64 {
		found, err := chromedp.Call(b.ctx, performance.GetMetrics, struct{}{})
		testutil.Check(parent, err)
		isTasks := func(m *performance.Metric) bool { return m.Name == "TaskDuration" }
		return found.Metrics[slices.IndexFunc(found.Metrics, isTasks)].Value
	}
	parent.Run(name, func(bench *testing.B) {
		before := busy()
		for n := 0; bench.Loop(); n++ {
			step(n)
		}
		bench.ReportMetric((busy()-before)*1000/float64(bench.N), "page-ms/op")
	})
}
