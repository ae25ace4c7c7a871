//go:build interop

package console_test

import (
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net/http/httptest"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"mcptt.example/gms/internal/auth/oidc"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
)

// startProvider runs npm's oidc-provider, and returns its issuer.
func startProvider(t *testing.T, consoleURL string) (issuer string) {
	provider := exec.CommandContext(t.Context(), "node", "--import", "tsx", "tools/provider.ts")
	provider.Dir, provider.Env, provider.Stderr = "../../../web", append(os.Environ(), "CONSOLE_URL="+consoleURL), t.Output()
	output := testutil.Must(provider.StdoutPipe())
	testutil.Check(t, provider.Start())
	t.Cleanup(func() { _ = provider.Wait() })
	testutil.Must(fmt.Fscanln(output, &issuer))
	go func() { _, _ = io.Copy(io.Discard, output) }()
	return issuer
}

// navigated waits for a page that has a text. An expression that is being polled does not outlive its page.
func (b *tab) navigated(text string) {
	b.t.Helper()
	testutil.Eventually(b.t, text, func() bool {
		screen, _ := chromedp.Run(b.ctx, chromedp.Evaluate[string]("document.body.innerText"))
		return strings.Contains(screen, text)
	})
}

func TestSignInAtTheIdentityProvider(t *testing.T) {
	proxy := startFront(t)
	issuer := startProvider(t, proxy.url)
	metro := start(t, "metro.example", func(c *server.Config) {
		c.OIDC.Config = oidc.Config{Issuer: issuer, Audience: "gms", IDClaim: "sub", RoleClaim: "role", ClientID: "console"}
	})
	metro.create(group("fire-1", "Metro Fire 1", 1, 1))
	proxy.target.Store(metro)
	testutil.Eventually(t, "the provider's endpoints", func() bool {
		return strings.Contains(metro.admin.Do("GET", "/sign-in.json", "").Body, issuer)
	})
	b := open(t, proxy.url+fire1Page, issuer)
	goToProvider := func() {
		b.click("button", "Sign in at 127.0.0.1")
		b.navigated("Sign-in")
	}

	goToProvider()
	b.click("a", "Cancel")
	b.navigated("The identity provider says: End-User aborted interaction")

	goToProvider()
	b.fill("login", "desk-4")
	b.fill("password", "any\r")
	b.navigated("Authorize")
	b.click("button", "Continue")
	b.navigated("desk-4 (dispatcher)")
	b.sees("h1", "Metro Fire 1")
	b.await(`location.search == ""`)

	// The provider still has a session, and must not let the next person in as desk-4.
	b.click("button", "Sign out")
	goToProvider()

	// An answer that this tab did not ask for signs nobody in.
	b.do(chromedp.Navigate(proxy.url + "?code=other&state=other"))
	b.navigated("That sign-in was not started in this tab")
}

func TestOverTLS(t *testing.T) {
	source := httptest.NewTLSServer(nil)
	source.Close()
	write := func(kind string, content []byte) string {
		file := filepath.Join(t.TempDir(), "tls.pem")
		testutil.Check(t, os.WriteFile(file, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: content}), 0o600))
		return file
	}
	metro := servertest.Start(t, func(c *server.Config) {
		c.TLSCert = write("CERTIFICATE", source.Certificate().Raw)
		c.TLSKey = write("PRIVATE KEY", testutil.Must(x509.MarshalPKCS8PrivateKey(source.TLS.Certificates[0].PrivateKey)))
	})
	b := open(t, metro.ConsoleURL()+"#token="+metro.AdminToken())
	b.sees(".stream", "Live")
	b.await(`location.protocol == "https:" && performance.getEntriesByType("navigation")[0].nextHopProtocol == "h2"`)
	b.click("a", "New group")
	b.fill("id", "fire-1\r")
	b.sees(".history", "Created")
}

func TestBelowAPathOfAProxy(t *testing.T) {
	metro := start(t, "metro.example")
	metro.create(group("a/b", "Slashed", 1, 1))
	proxy := newFront(metro)
	b := metro.signInAt(proxy.url, "desk-1", policy.Dispatcher)
	b.click(".results a", "Slashed")
	b.sees("h1", "Slashed")
	b.do(chromedp.Reload())
	b.click("button", "Add member")
	b.typeIn("engine-7\r")
	b.sees(".history", "Added engine-7")
	b.await(`location.pathname == "/gms/" && document.querySelector(".brand img").naturalWidth`)
}

func TestClusterLosesTheServerInUse(t *testing.T) {
	onEtcd := servertest.OnEtcd(etcdtest.Start(t))
	first, second := start(t, "metro.example", onEtcd), start(t, "metro.example", onEtcd)
	first.create(group("fire-1", "Metro Fire 1", 1, 1), group("ems-1", "Metro EMS 1", 1, 1))
	proxy := newFront(first)
	b := first.signInAt(proxy.url, "desk-1", policy.Dispatcher)
	b.tick("Metro Fire 1", "Metro EMS 1")

	first.Stop()
	b.sees(".stream", "Not live")
	b.sees("#outcome", "The server does not answer")
	second.create(group("missed", "Made Meanwhile", 1, 1))
	proxy.target.Store(second)
	b.sees(".results", "Made Meanwhile")
	b.click("#confirm", "Regroup 2 groups")
	b.sees(".card", "Metro Fire 1 + Metro EMS 1")
	if snapshots := strings.Count(proxy.accessLog(), ":watch?excludeMembers"); snapshots != 1 {
		t.Errorf("the other server did not resume the watch:\n%s", proxy.accessLog())
	}
}
