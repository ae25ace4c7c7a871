//go:build interop

package console_test

import (
	"context"
	"fmt"
	"net/url"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"

	"mcptt.example/gms/internal/base/testutil"
)

// patience bounds every wait. Only a failing test uses it up.
const patience = time.Minute

var stopChromium = func() {}

func TestMain(m *testing.M) {
	defer func() { stopChromium() }()
	m.Run()
}

// chromium starts the one process that all tests share. It can reach nothing but loopback.
var chromium = sync.OnceValues(func() (context.Context, error) {
	allocator, stop := chromedp.NewExecAllocator(context.Background(), append(chromedp.DefaultExecAllocatorOptions[:],
		chromedp.NoSandbox, chromedp.DisableGPU, chromedp.StartTimeout(patience),
		chromedp.Flag("host-resolver-rules", "MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-domain-reliability", true),
		chromedp.Flag("disable-features", "Translate,MediaRouter,OptimizationHints,AutofillServerCommunication,NetworkTimeServiceQuerying"),
	)...)
	ctx, _ := chromedp.NewContext(allocator)
	stopChromium = stop
	return ctx, chromedp.Do(ctx)
})

// tab is a window with storage of its own. A script error, a breach of the Content-Security-Policy
// or a request to another origin fails its test.
type tab struct {
	t   testing.TB
	ctx context.Context
}

func open(t testing.TB, address string) *tab {
	t.Helper()
	browser, err := chromium()
	if err != nil {
		t.Fatalf("these tests need Chromium: %v", err)
	}
	ctx, cancel := chromedp.NewContext(browser, chromedp.WithNewBrowserContext())
	var watching sync.WaitGroup
	t.Cleanup(func() {
		cancel()
		watching.Wait()
	})
	page, err := url.Parse(address)
	testutil.Check(t, err)
	messages, requests := chromedp.Console(ctx), chromedp.Events(ctx, network.RequestWillBeSent)
	watching.Go(func() {
		for message, err := range messages {
			// The tests provoke refusals and outages, which the browser notes too.
			if err == nil && (message.Type == "error" || message.Type == chromedp.ConsoleException) && !strings.HasPrefix(message.Text, "Failed to load resource") {
				t.Errorf("the page reports: %s", message.Text)
			}
		}
	})
	watching.Go(func() {
		for sent, err := range requests {
			if err == nil && !strings.HasPrefix(sent.Request.URL, "http://"+page.Host+"/") {
				t.Errorf("the page asks for %s", sent.Request.URL)
			}
		}
	})
	b := &tab{t, ctx}
	b.do(chromedp.EmulateViewport(1440, 900), chromedp.Navigate(address))
	return b
}

func run[T any](b *tab, action chromedp.Action[T]) T {
	b.t.Helper()
	ctx, cancel := context.WithTimeout(b.ctx, patience)
	defer cancel()
	result, err := chromedp.Run(ctx, action)
	if err != nil {
		screen, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText.slice(0, 3000)"))
		b.t.Fatalf("%v; the screen says:\n%s", err, screen)
	}
	return result
}

func (b *tab) do(steps ...chromedp.Action[chromedp.Void]) {
	b.t.Helper()
	run(b, chromedp.Steps(steps...))
}

// await waits until a JavaScript expression is true.
func (b *tab) await(format string, args ...any) {
	b.t.Helper()
	run(b, chromedp.Poll[bool]("!!("+fmt.Sprintf(format, args...)+")",
		chromedp.WithPollingInterval(50*time.Millisecond), chromedp.WithPollingTimeout(0)))
}

// withText is a JavaScript expression for the first element that fits a selector and has a text, or is labelled with it.
func withText(selector, text string) string {
	return fmt.Sprintf(`[...document.querySelectorAll(%q)].find(e =>
		(e.innerText + " " + (e.ariaLabel ?? "")).replace(/[\u2068\u2069]/g, "").replace(/\s+/g, " ").includes(%q))`, selector, text)
}

func (b *tab) sees(selector string, texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.await("%s", withText(selector, text))
	}
}

func (b *tab) seesNo(selector string, texts ...string) {
	b.t.Helper()
	for _, text := range texts {
		b.await("!%s", withText(selector, text))
	}
}

// click uses the mouse, on an element that is ready for it.
func (b *tab) click(selector, text string) {
	b.t.Helper()
	selector = ":is(" + selector + "):not([aria-disabled=true])"
	b.sees(selector, text)
	at := run(b, chromedp.Evaluate[[2]float64](fmt.Sprintf(`(e => {
		e.scrollIntoView({block: "center"});
		const box = e.getBoundingClientRect();
		return [box.x + Math.min(box.width / 2, 24), box.y + box.height / 2];
	})(%s)`, withText(selector, text))))
	b.do(chromedp.MouseClickXY(at[0], at[1]))
}

// press sends keys to whatever has the focus.
func (b *tab) press(keys string, modifiers ...chromedp.Modifier) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys, chromedp.KeyModifiers(modifiers...)))
}

// fill types over what a field holds.
func (b *tab) fill(name, text string) {
	b.t.Helper()
	b.click(fmt.Sprintf("input[name=%q]", name), "")
	b.press("a", chromedp.ModifierCtrl)
	b.press(kb.Backspace + text)
}

// seesError waits for the text that a screen reader would give with a field that is marked as wrong.
func (b *tab) seesError(name, text string) {
	b.t.Helper()
	b.await(
		`document.getElementById(document.querySelector('[name=%q][aria-invalid=true]')?.getAttribute("aria-describedby"))?.innerText.includes(%q)`,
		name, text)
}

func (b *tab) goTo(fragment string) {
	b.t.Helper()
	run(b, chromedp.Evaluate[string](fmt.Sprintf("location.hash = %q", fragment)))
}
