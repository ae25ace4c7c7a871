package sip_test

import (
	"fmt"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
)

const mcpttServer = `"MCPTT, north" <sip:mcptt@Metro.example>, <tel:+15550100>`

func trusting(proxy string, transports ...string) func(*server.Config) {
	return func(c *server.Config) {
		c.Standard.AssertedServers = []string{"sip:mcptt@metro.example", "sip:psi.metro.example"}
		c.Standard.TrustedProxies, c.Standard.TrustedProxyTransports = []string{proxy}, transports
	}
}

// assert subscribes to fire-1 as an MCPTT server does, with the resource list alone.
func (p *peer) assert(status int, identity string) *sip.Response {
	p.t.Helper()
	return p.subscribe(status, resourceList(fire), "Content-Type", "application/resource-lists+xml", "P-Asserted-Identity", identity)
}

func wantWarning(t *testing.T, res *sip.Response, text string) {
	t.Helper()
	if !strings.Contains(header(res, "Warning"), text) {
		t.Errorf("want %q in\n%s", text, res)
	}
}

// otherHost returns a peer at a second loopback address.
func (s system) otherHost() *peer {
	p, err := s.dialUDP(&net.UDPAddr{IP: net.IPv4(127, 0, 0, 2)})
	if err != nil {
		s.t.Skipf("this system has no second loopback address: %v", err)
	}
	return p
}

func TestAnAssertedServerSubscribes(t *testing.T) {
	s := start(t, trusting("127.0.0.1"))
	p, was := s.dial("UDP"), s.etag(fire)
	for _, identity := range []string{"<sip:engine-7@metro.example>", `"<sip:mcptt@metro.example>" <sip:a@metro.example>`, "mcptt"} {
		wantWarning(t, p.assert(403, identity), "--asserted-servers")
	}
	p.subscribe(403, body("forged", fire), "P-Asserted-Identity", mcpttServer)
	p.subscribe(403, body("", fire), "X-3GPP-Asserted-Identity", `"sip:mcptt@metro.example"`)
	p.assert(200, mcpttServer)
	p.notified("active", fire+" >"+was)
	s.rename("fire-1")
	p.notified("active", fire+" "+was+">"+s.etag(fire))

	// A core need not assert the identity again within the dialog.
	p.subscribe(200, "")
	p.notified("active", fire+" >"+s.etag(fire))
	p.assert(403, "sip:psi.metro.example")
	s.dial("TCP").assert(200, "sip:psi.metro.example")
	stranger := s.otherHost()
	wantWarning(t, stranger.assert(403, mcpttServer), "127.0.0.2 is not a proxy")
	stranger.callID, stranger.toTag, stranger.cseq = p.callID, p.toTag, p.cseq
	stranger.subscribe(403, "")

	s.do(http.MethodPost, "/v1/users", `{"id": "mcptt", "disabled": true}`)
	p.notified("terminated;reason=rejected")
	s.Stop() // While the connection is open, so that the server dials no one.
}

func TestTheHeaderMeansNothingByDefault(t *testing.T) {
	start(t).dial("UDP").assert(403, mcpttServer)
}

func TestAnOperatorCanInsistOnTCP(t *testing.T) {
	s := start(t, trusting("127.0.0.0/24", "tcp", "TLS"))
	wantWarning(t, s.dial("UDP").assert(403, mcpttServer), "not trusted over UDP")
	p := s.dial("TCP")
	p.assert(200, mcpttServer)
	p.notified("active", fire+" >"+s.etag(fire))
	s.Stop()
}

func TestAnEncryptedTokenIsRefusedAsSuch(t *testing.T) {
	s := start(t)
	const encrypted = `<EncryptedData xmlns="http://www.w3.org/2001/04/xmlenc#"><CipherData/></EncryptedData>`
	token := strings.NewReplacer("Normal", "Encrypted", "<mcpttString></mcpttString>", encrypted).Replace(body("", fire))
	wantWarning(t, s.dial("UDP").subscribe(403, token), "the token is encrypted")
	list := strings.Replace(body(s.radio()), "<list>", "<list>"+encrypted, 1)
	wantWarning(t, s.dial("UDP").subscribe(403, list), "the resource list is encrypted")
}

func TestOnlyATrustedProxyNamesAnotherHost(t *testing.T) {
	for _, name := range []string{"Contact", "Record-Route"} {
		for proxy, isTrusted := range map[string]bool{"127.0.0.1": true, "192.0.2.1": false} {
			t.Run(name+" "+proxy, func(t *testing.T) {
				s := start(t, trusting(proxy))
				sender, other := s.dial("UDP"), s.otherHost()
				via := fmt.Sprintf("SIP/2.0/UDP %s;branch=z9hG4bK1, SIP/2.0/UDP radio.example", sender.conn.LocalAddr())
				sender.subscribe(200, body(s.radio(), fire), "Via", via, name, fmt.Sprintf("<sip:%s;lr>", other.conn.LocalAddr()))
				receiver := sender
				if isTrusted {
					receiver = other
				}
				receiver.notified("active", fire+" >"+s.etag(fire))
			})
		}
	}
}

// exchangeText is exchange for answers whose Via sipgo cannot read.
func (p *peer) exchangeText(request string) string {
	p.t.Helper()
	p.write(request)
	testutil.Check(p.t, p.conn.SetReadDeadline(time.Now().Add(timeout)))
	buffer := make([]byte, 8<<10)
	n, err := p.conn.Read(buffer)
	testutil.Check(p.t, err)
	return string(buffer[:n])
}

func TestEveryLegalViaIsAnswered(t *testing.T) {
	s := start(t)
	for _, transport := range []string{"UDP", "TCP"} {
		p := s.dial(transport)
		port := strings.TrimPrefix(p.conn.LocalAddr().String(), "127.0.0.1:")
		at := strings.NewReplacer("PORT", port, "UDP", transport)
		for via, want := range map[string]string{
			`SIP/2.0/UDP 127.0.0.1:PORT;branch=z9hG4bK1;oc;oc-algo="loss,rate"`: `:PORT;branch=z9hG4bK1;oc;oc-algo="loss,rate"`,
			"SIP / 2.0 / UDP  127.0.0.1 : PORT ; branch = z9hG4bK2":             "SIP/2.0/UDP 127.0.0.1:PORT;branch=z9hG4bK2\r\n",
			"SIP/2.0/UDP 127.0.0.1:PORT\r\n ;branch=z9hG4bK3":                   ":PORT;branch=z9hG4bK3\r\n",
			`SIP/2.0/UDP 127.0.0.1:PORT, SIP/2.0/UDP [::1] ;x="a\", b"`:         "\r\nVia: " + `SIP/2.0/UDP [::1] ;x="a\", b"`,
			`SIP/2.0/UDP 127.0.0.1:PORT;x="a; b";rport`:                         `;x="a; b";rport=PORT`,
		} {
			answer := p.exchangeText(strings.ReplaceAll(p.request("", "Via", at.Replace(via)), "SUBSCRIBE", "OPTIONS"))
			if !strings.HasPrefix(answer, "SIP/2.0 200") || !strings.Contains(answer, at.Replace(want)) {
				t.Errorf("%s over %s got\n%s", via, transport, answer)
			}
		}
		via := at.Replace(`SIP/2.0/UDP 127.0.0.1:PORT ;branch=z9hG4bK4;oc;oc-algo="loss,rate"`)
		if answer := p.exchangeText(p.request(body(s.radio(), fire), "Via", via)); !strings.HasPrefix(answer, "SIP/2.0 200") {
			t.Errorf("a SUBSCRIBE over %s got\n%s", transport, answer)
		}
	}
	s.Stop()
}

// logBuffer keeps a server's log.
type logBuffer struct {
	mu   sync.Mutex
	text strings.Builder
}

func (b *logBuffer) Write(line []byte) (int, error) {
	b.mu.Lock()
	defer b.mu.Unlock()
	return b.text.Write(line)
}

func (b *logBuffer) has(text string) bool {
	b.mu.Lock()
	defer b.mu.Unlock()
	return strings.Contains(b.text.String(), text)
}

func TestAnUnreadableMessageIsLoggedAndLeavesItsConnectionOpen(t *testing.T) {
	var log logBuffer
	s := start(t, func(c *server.Config) { c.Log = slog.New(slog.NewTextHandler(&log, nil)) })
	p := s.dial("TCP")
	p.write(p.request(body(s.radio(), fire), "Via", "nonsense"))
	wantWarning(t, p.exchange(400, strings.Replace(p.request(""), "Content-Length", "m: <sip:a\r\nContent-Length", 1)), "cannot be read")
	if !log.has("cannot read a SIP message") || !log.has("nonsense") {
		t.Error("the Via was not logged")
	}
}

func TestOptionsAndCancel(t *testing.T) {
	s := start(t)
	p := s.dial("UDP")
	as := func(method, request string) string { return strings.ReplaceAll(request, "SUBSCRIBE", method) }
	p.exchange(481, as("CANCEL", p.request("")))
	request := p.request(body(s.radio(), fire))
	p.exchange(200, request)
	p.notified("active", fire+" >"+s.etag(fire))
	p.exchange(200, as("CANCEL", request))
	if res := p.exchange(200, as("OPTIONS", p.request(""))); header(res, "Allow-Events") != "xcap-diff" {
		t.Errorf("got\n%s", res)
	}
}

func TestALargeNotifyTriesTCPFirst(t *testing.T) {
	s := start(t)
	long := strings.Repeat("r", 700) + "/" + fire
	state := long + " >" + s.etag(fire)
	var p *peer
	var listener *net.TCPListener
	testutil.Eventually(t, "a port that is free for UDP", func() bool {
		listener = testutil.Must(net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)}))
		t.Cleanup(func() { _ = listener.Close() })
		p, _ = s.dialUDP(listener.Addr())
		return p != nil
	})
	p.subscribe(200, body(s.radio(), long))
	testutil.Check(t, listener.SetDeadline(time.Now().Add(timeout)))
	conn, err := listener.Accept()
	overTCP := newPeer(t, "TCP", conn, err)
	if notify := overTCP.notified("active", state); notify.Via().Transport != "TCP" {
		t.Errorf("got\n%s", notify)
	}

	// A second subscription shares the connection. When that closes without an answer, UDP takes over.
	p.callID, p.toTag = "second", ""
	p.subscribe(200, body(s.radio(), long))
	overTCP.readNotify()
	testutil.Check(t, conn.Close())
	p.notified("active", state)

	refusing := s.dialWithoutTCP()
	refusing.subscribe(200, body(s.radio(), long))
	refusing.notified("active", state)
	s.Stop()
}
