//go:build interop

package console_test

import (
	"context"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/chromedp/cdproto/network"
	"github.com/chromedp/chromedp"
	"github.com/chromedp/chromedp/kb"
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
		chromedp.Flag("ignore-certificate-errors", true),
		chromedp.Flag("no-proxy-server", true),
		chromedp.Flag("disable-component-update", true),
		chromedp.Flag("disable-domain-reliability", true),
		chromedp.Flag("disable-features",
			"Translate,MediaRouter,OptimizationHints,AutofillServerCommunication,NetworkTimeServiceQuerying"),
	)...)
	ctx, _ := chromedp.NewContext(allocator)
	stopChromium = stop
	return ctx, chromedp.Do(ctx)
})

// tab is a window with storage of its own. A script error, a breach of the Content-Security-Policy
// or a request for anything outside the page's own path fails its test.
type tab struct {
	t   testing.TB
	ctx context.Context
}

// open also lets the page call the identity provider, if one is given.
func open(t testing.TB, address string, provider ...string) *tab {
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
	page, _, _ := strings.Cut(address, "#")
	allowed := append([]string{page, "data:"}, provider...) // The browser's own controls have data: images.
	messages, requests := chromedp.Console(ctx), chromedp.Events(ctx, network.RequestWillBeSent)
	watching.Go(func() {
		for message, err := range messages {
			// The tests provoke refusals and outages, which the browser notes too.
			if err != nil || strings.HasPrefix(message.Text, "Failed to load resource") {
				continue
			}
			if message.Type == "error" || message.Type == chromedp.ConsoleException {
				t.Errorf("the page reports: %s", message.Text)
			}
		}
	})
	watching.Go(func() {
		for sent, err := range requests {
			if err != nil || !strings.HasPrefix(sent.DocumentURL, page) {
				continue
			}
			if !slices.ContainsFunc(allowed, func(prefix string) bool { return strings.HasPrefix(sent.Request.URL, prefix) }) {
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

var pollOptions = []chromedp.PollOption{chromedp.WithPollingInterval(50 * time.Millisecond), chromedp.WithPollingTimeout(0)}

// await waits until a JavaScript expression is true.
func (b *tab) await(format string, args ...any) {
	b.t.Helper()
	run(b, chromedp.Poll[bool]("!!("+fmt.Sprintf(format, args...)+")", pollOptions...))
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

// aim is a JavaScript function that returns where to click an element, or null while something covers it.
// The page may move before the click arrives, so until the element has its click no other element gets one.
const aim = `(e => {
	e?.scrollIntoView({block: "center"});
	const box = e?.getBoundingClientRect();
	const at = box && [box.x + Math.min(box.width / 2, 24), box.y + box.height / 2];
	if (!at || !e.contains(document.elementFromPoint(...at))) return null;
	window.aimedAt = e;
	window.dropMisses ??= event => {
		if (window.aimedAt?.contains(event.target) === false) {
			event.preventDefault();
			event.stopImmediatePropagation();
		} else if (event.type === "click") {
			window.aimedAt = null;
		}
	};
	for (const type of ["mousedown", "click"]) window.addEventListener(type, window.dropMisses, true);
	return at;
})`

// click uses the mouse, on an element that is ready for it.
func (b *tab) click(selector, text string) {
	b.t.Helper()
	element := withText(":is("+selector+"):not([aria-disabled=true])", text)
	for range 10 {
		at := run(b, chromedp.Poll[[2]float64](aim+"("+element+")", pollOptions...))
		b.do(chromedp.MouseClickXY(at[0], at[1]))
		// This fails only if the click has led to another page.
		if missed, _ := chromedp.Run(b.ctx, chromedp.Evaluate[bool]("!!window.aimedAt")); !missed {
			return
		}
	}
	b.t.Fatalf("the clicks do not reach %s %q", selector, text)
}

// press sends keys to whatever has the focus.
func (b *tab) press(keys string, modifiers ...chromedp.Modifier) {
	b.t.Helper()
	b.do(chromedp.KeyEvent(keys, chromedp.KeyModifiers(modifiers...)))
}

// typeIn is press for a field that is about to get the focus.
func (b *tab) typeIn(keys string) {
	b.t.Helper()
	b.sees("input:focus", "")
	b.press(keys)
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
	field := fmt.Sprintf(`document.querySelector('[name=%q][aria-invalid=true]')`, name)
	b.await(`document.getElementById(%s?.getAttribute("aria-describedby"))?.innerText.includes(%q)`, field, text)
}

func (b *tab) seesValue(name, text string) {
	b.t.Helper()
	b.await(`document.querySelector('[name=%q]')?.value === %q`, name, text)
}

// seesWhole waits until an element is on the screen, with nothing over its corners.
func (b *tab) seesWhole(selector, text string) {
	b.t.Helper()
	b.await(`(e => {
		const box = e?.getBoundingClientRect();
		return box?.width > 20 && [[box.left + 4, box.top + 4], [box.right - 4, box.bottom - 4]]
			.every(corner => e.contains(document.elementFromPoint(...corner)));
	})(%s)`, withText(selector, text))
}

var programmersText = regexp.MustCompile(
	`\w+\[\d+\]|\b(on|off)Network\.|desc =|rpc error|dial tcp|\(N\d+\)|[A-Z]+_[A-Z]+|\bundefined\b|\bNaN\b|\[object`)

// checkWording fails if the screen has the path of a field, a library's error or a constant.
func (b *tab) checkWording() {
	b.t.Helper()
	screen := run(b, chromedp.Evaluate[string]("document.body.innerText"))
	if found := programmersText.FindString(screen); found != "" {
		b.t.Errorf("the screen has %q:\n%s", found, screen)
	}
}

// confirm presses a button, and then the one in its dialog that goes ahead. It expects no refusal.
func (b *tab) confirm(button string) {
	b.t.Helper()
	b.click("button", button)
	b.click("dialog .actions button:last-child", "")
	b.seesNo("dialog", "") // The change may show before its answer closes the dialog.
}

func (b *tab) tick(names ...string) {
	b.t.Helper()
	for _, name := range names {
		b.click(".results input", name)
	}
}

func (b *tab) goTo(fragment string) {
	b.t.Helper()
	run(b, chromedp.Evaluate[string](fmt.Sprintf("location.hash = %q", fragment)))
}
