package sip_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/format/groupxml/doctest"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

func (s system) radio() string { return s.As("engine-7", policy.User).Token }

func TestLifeOfASubscription(t *testing.T) {
	for _, transport := range []string{"UDP", "TCP"} {
		t.Run(transport, func(t *testing.T) {
			s := start(t)
			p, was := s.dial(transport), s.etag(fire)
			root := "http://" + s.HTTPAddr() + "/xcap-root/"
			absolute, later := root+"org.openmobilealliance.groups/global/byGroup/sip%3Aems-1%40metro.example", folder+"tel:3"
			granted := p.subscribe(200, body(s.radio(), fire, absolute, later, "org.3gpp.mcptt.user-profile/users/a/b"))
			first := p.notified("active;expires=", fire+" >"+was, absolute+" >"+s.etag(ems))
			if header(granted, "Expires") != "600" || !strings.Contains(string(first.Body()), `xcap-root="`+root+`"`) ||
				header(first, "From") != header(granted, "To") || header(first, "To") != header(granted, "From") ||
				header(first, "Event") != "xcap-diff" {
				t.Errorf("got\n%s\n%s", granted, first)
			}

			// A report of status changes no document, and every other write does, over any protocol.
			s.do(http.MethodPost, "/v1/groups/fire-1/affiliations:report", `{"affiliated": ["engine-7"]}`)
			s.rename("fire-1")
			p.notified("active", fire+" "+was+">"+s.etag(fire))
			was = s.etag(fire)
			s.do(http.MethodPut, "/xcap-root/"+fire, doctest.Document("fire-1",
				`<list><entry uri="engine-7"/></list>`), "Content-Type", "application/vnd.oma.poc.groups+xml")
			p.notified("active", fire+" "+was+">"+s.etag(fire))
			s.create("tel:3", "engine-7")
			was = s.etag(later)
			p.notified("active", later+" >"+was)
			s.do(http.MethodDelete, "/v1/groups/tel:3", "")
			p.notified("active", later+" "+was+">")

			p.subscribe(200, "", "Expires", "60")
			p.notified("active", fire+" >"+s.etag(fire), absolute+" >"+s.etag(ems))
			p.subscribe(403, body(s.As("medic-3", policy.User).Token, ems))
			p.subscribe(500, "", "CSeq", "1 SUBSCRIBE")
			p.subscribe(200, body(s.radio(), ems))
			p.notified("active", ems+" >"+s.etag(ems))
			s.rename("fire-1")
			p.subscribe(200, "", "Expires", "0")
			p.notified("terminated;reason=timeout", ems+" >"+s.etag(ems))
			s.rename("ems-1")
			p.wantGone()
		})
	}
}

func TestAMemberWhoIsRemovedIsToldAndHearsNoMore(t *testing.T) {
	s := start(t)
	s.create("police-1", "officer-5")
	p, was, emsWas := s.dial("UDP"), s.etag(fire), s.etag(ems)
	p.subscribe(200, body(s.radio(), fire, ems, folder+"police-1"))
	p.notified("active", fire+" >"+was, ems+" >"+emsWas)
	s.do(http.MethodPost, "/v1/groups/fire-1/members:remove", `{"members": ["engine-7"]}`)
	p.notified("active", fire+" "+was+">")
	for _, id := range []string{"fire-1", "police-1", "ems-1"} {
		s.rename(id)
	}
	p.notified("active", ems+" "+emsWas+">"+s.etag(ems))
}

func TestAConstituentHearsOfItsTemporaryGroup(t *testing.T) {
	s := start(t)
	s.create("tel:3", "medic-3")
	p, was := s.dial("UDP"), s.etag(fire)
	p.subscribe(200, body(s.radio(), fire))
	p.notified("active", fire+" >"+was)
	for _, call := range [][3]string{
		{http.MethodPost, "/v1/groups:regroup", `{"id": "patch-1", "groups": ["fire-1", "ems-1", "tel:3"]}`},
		{http.MethodPost, "/v1/groups/tel:3:withdraw", "{}"},
		{http.MethodDelete, "/v1/groups/patch-1", ""},
	} {
		s.do(call[0], call[1], call[2])
		p.notified("active", fire+" "+was+">"+s.etag(fire))
		was = s.etag(fire)
	}
}

func TestSubscriptionsEndByThemselves(t *testing.T) {
	s := start(t)
	brief, err := s.admin.CreateToken(t.Context(),
		&gmsv1.CreateTokenRequest{User: "engine-7", Role: "user", Ttl: durationpb.New(4 * time.Second)})
	if err != nil {
		t.Fatal(err)
	}
	byToken, byExpires, fetch := s.dial("TCP"), s.dial("TCP"), s.dial("TCP")
	byToken.subscribe(200, body(brief.GetToken(), fire))
	byExpires.subscribe(200, body(s.radio(), fire), "Expires", "2")
	fetch.subscribe(200, body(s.radio(), fire), "Expires", "0")
	fetch.notified("terminated;reason=timeout", fire+" >"+s.etag(fire))
	for _, p := range []*peer{byToken, byExpires} {
		p.notified("active", fire+" >"+s.etag(fire))
		p.notified("terminated;reason=timeout")
	}
	s.rename("fire-1")
	for _, p := range []*peer{byToken, byExpires, fetch} {
		p.wantGone()
	}
}

func TestRetransmissionAndOneNotifyAtATime(t *testing.T) {
	s := start(t)
	p, was := s.dial("UDP"), s.etag(fire)
	request := p.request(body(s.radio(), fire))
	granted := p.exchange(200, request)
	first := p.readNotify()
	s.rename("fire-1")
	s.rename("fire-1")
	if again := p.readNotify(); again.String() != first.String() {
		t.Fatalf("while\n%s\nwas unanswered came\n%s", first, again)
	}
	p.answer(first, 200)
	refused := p.readNotify()
	p.answer(refused, 503)
	p.notified("active", fire+" "+was+">"+s.etag(fire))
	if again := p.exchange(200, request); again.String() != granted.String() {
		t.Errorf("a repeated SUBSCRIBE got\n%s\nafter\n%s", again, granted)
	}
	p.subscribe(200, "", "Expires", "0")
	p.notified("terminated", fire+" >"+s.etag(fire))
	p.wantGone()
}

func TestAStrangerGetsOnlyTheRefusal(t *testing.T) {
	s := start(t)
	p, valid := s.dial("UDP"), body(s.radio(), fire)
	for _, noise := range []string{"\r\n\r\n", "\x00\xFF", "SUBSCRIBE sip:a SIP/2.0\r\n\r\n", "SIP/2.0 200 OK\r\n\r\n",
		strings.ReplaceAll(p.request(""), "SUBSCRIBE", "ACK")} {
		p.write(noise)
	}
	for _, c := range []struct {
		status int
		body   string
		header []string
	}{
		{403, "", nil},
		{403, body("", fire), nil},
		{403, body("forged", fire), nil},
		{489, valid, []string{"Event", "presence"}},
		{406, valid, []string{"Accept", "application/pidf+xml"}},
		{415, valid, []string{"Content-Type", "text/plain"}},
		{420, valid, []string{"Require", "eventlist"}},
		{481, valid, []string{"To", "<sip:gms@metro.example>;tag=guess"}},
		{400, valid, []string{"Expires", "-1"}},
		{400, valid, []string{"Contact", ""}},
		{400, valid, []string{"CSeq", "1 INVITE"}},
		{400, valid[:len(valid)-30], nil},
		{400, strings.Replace(valid, "<mcpttinfo", "<!DOCTYPE a><mcpttinfo", 1), nil},
		{400, body(s.radio()), nil},
	} {
		if res := p.subscribe(c.status, c.body, c.header...); !strings.HasPrefix(header(res, "Warning"), "399 gms ") {
			t.Errorf("no cause in\n%s", res)
		}
	}
	s.rename("fire-1")
	p.exchange(405, strings.ReplaceAll(p.request(""), "SUBSCRIBE", "INVITE"))

	stream := s.dial("TCP")
	stream.write("\r\n\r\n")
	pong := make([]byte, 2)
	if _, err := io.ReadFull(stream.conn, pong); err != nil || string(pong) != "\r\n" {
		t.Errorf("the keep-alive got %q, %v", pong, err)
	}
	stream.write("GET / HTTP/1.1\r\n\r\n")
	if rest, err := io.ReadAll(stream.conn); len(rest) > 0 || err != nil {
		t.Errorf("got %q, %v", rest, err)
	}
}

func TestSubscriptionsAreCapped(t *testing.T) {
	s := start(t, func(c *server.Config) { c.Standard.SIPMaxSubscriptions = 257 })
	p, radio, state := s.dial("TCP"), body(s.radio(), fire), fire+" >"+s.etag(fire)
	defer s.Stop() // While the connection is open, so that the server dials no one.
	fresh := func(status int, body string) {
		p.callID, p.toTag = rand.Text(), ""
		p.subscribe(status, body)
	}
	for range 256 {
		fresh(200, radio)
		p.notified("active", state)
	}
	fresh(403, radio)
	fresh(200, body(s.AdminToken(), fire))
	last := p.readNotify()
	fresh(503, body(s.AdminToken(), fire))

	// A subscriber who has forgotten the dialog frees its place.
	p.answer(last, 481)
	for deadline := time.Now().Add(timeout); ; {
		p.callID = rand.Text()
		p.write(p.request(body(s.AdminToken(), fire)))
		if strings.HasPrefix(p.read().String(), "SIP/2.0 200") {
			break
		} else if time.Now().After(deadline) {
			t.Fatal("the place was not freed")
		}
	}
}

func TestNotifiesFollowTheRecordedRoute(t *testing.T) {
	s := start(t)
	ingress, proxy, state := s.dial("UDP"), s.dial("UDP"), fire+" >"+s.etag(fire)
	const contact = "sip:radio@127.0.0.1:9;ob"
	via := fmt.Sprintf("SIP/2.0/UDP %s;branch=z9hG4bK1;rport, SIP/2.0/UDP 127.0.0.1:9;branch=z9hG4bK0", ingress.conn.LocalAddr())
	routes := fmt.Sprintf("<sip:%s;lr;ftag=a>, <sip:edge.metro.example;lr>", proxy.conn.LocalAddr())
	granted := ingress.subscribe(200, body(s.radio(), fire), "Via", via, "Record-Route", routes, "Contact", "<"+contact+">",
		"Event", "xcap-diff;id=7")
	notify := proxy.notified("active", state)
	if header(granted, "Record-Route") != routes || header(notify, "Route") != routes || notify.Recipient.String() != contact ||
		header(notify, "Event") != "xcap-diff;id=7" {
		t.Errorf("got\n%s\n%s", granted, notify)
	}

	// A name stands for the peer that sent the SUBSCRIBE. This one is also a strict router.
	strict := s.dial("UDP")
	strict.subscribe(200, body(s.radio(), fire), "Record-Route", "<sip:core.metro.example>", "Contact", "<"+contact+">")
	if notify := strict.notified("active", state); notify.Recipient.Host != "core.metro.example" ||
		header(notify, "Route") != "<"+contact+">" {
		t.Errorf("got\n%s", notify)
	}
}

func TestALostConnectionIsOpenedAgain(t *testing.T) {
	s := start(t)
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		t.Fatal(err)
	}
	defer listener.Close()
	p, was := s.dial("TCP"), s.etag(fire)
	p.subscribe(200, body(s.radio(), fire), "Contact", fmt.Sprintf("<sip:radio@%s;transport=tcp>", listener.Addr()))
	p.notified("active", fire+" >"+was)
	_ = p.conn.(*net.TCPConn).CloseWrite()
	_, _ = io.ReadAll(p.conn)

	s.rename("fire-1")
	_ = listener.SetDeadline(time.Now().Add(timeout))
	conn, err := listener.Accept()
	newPeer(t, "TCP", conn, err).notified("active", fire+" "+was+">"+s.etag(fire))
}

func TestTheFolderHasAllOfASubscribersGroups(t *testing.T) {
	s := start(t)
	const many = 60
	for i := range many {
		s.create(fmt.Sprintf("%0200d", i), "medic-3")
	}
	radio, mcptt := s.dial("UDP"), s.dialWithoutTCP()
	radio.subscribe(200, body(s.radio(), folder))
	radio.notified("active", ems+" >"+s.etag(ems), fire+" >"+s.etag(fire))
	mcptt.subscribe(200, body(s.As("mcptt-1", policy.Server).Token, folder))
	for seen := 0; seen < many+2; {
		req := mcptt.readNotify()
		seen += len(documents(t, req))
		if len(req.String()) > 16<<10 {
			t.Errorf("a NOTIFY has %d bytes", len(req.String()))
		}
		mcptt.answer(req, 200)
	}
	s.create("tel:3", "medic-3")
	mcptt.notified("active", folder+"tel:3 >"+s.etag(folder+"tel:3"))
	was := s.etag(fire)
	s.do(http.MethodDelete, "/v1/groups/fire-1", "")
	radio.notified("active", fire+" "+was+">")
	mcptt.notified("active", fire+" "+was+">")
}

func TestAcrossARestart(t *testing.T) {
	s := start(t)
	p, token, state := s.dial("UDP"), s.radio(), fire+" >"+s.etag(fire)
	p.subscribe(200, body(token, fire))
	p.notified("active", state)
	s.Server = s.Restart()
	if last := p.readNotify(); header(last, "Subscription-State") != "terminated;reason=probation;retry-after=5" {
		t.Errorf("got\n%s", last)
	}

	again := s.dial("UDP")
	again.callID, again.toTag, again.cseq = p.callID, p.toTag, p.cseq
	again.wantGone()
	again.callID, again.toTag = rand.Text(), ""
	again.subscribe(200, body(token, fire))
	again.notified("active", state)
}

func TestTLS(t *testing.T) {
	key, _ := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	template := &x509.Certificate{NotAfter: time.Now().Add(time.Hour), IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}}
	certificate, _ := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	private, _ := x509.MarshalPKCS8PrivateKey(key)
	both := append(pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: certificate}),
		pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private})...)
	file, roots := filepath.Join(t.TempDir(), "gms.pem"), x509.NewCertPool()
	if err := os.WriteFile(file, both, 0o600); err != nil || !roots.AppendCertsFromPEM(both) {
		t.Fatal(err)
	}
	s := start(t)
	state := fire + " >" + s.etag(fire)
	s.Config.TLSCert, s.Config.TLSKey, s.Config.Standard.SIPTLS, s.Config.Standard.SIPAdvertise = file, file, "127.0.0.1:0",
		"gms.metro.example"
	s.Server = s.Restart()

	conn, err := tls.Dial("tcp", s.SIPTLSAddr(), &tls.Config{RootCAs: roots})
	p := newPeer(t, "TLS", conn, err)
	granted := p.subscribe(200, body(s.AdminToken(), fire))
	notify := p.notified("active", state)
	_, port, _ := net.SplitHostPort(s.SIPTLSAddr())
	if header(granted, "Contact") != "<sip:gms@gms.metro.example:"+port+";transport=tls>" || notify.Via().Transport != "TLS" ||
		!strings.Contains(string(notify.Body()), "https://") {
		t.Errorf("got\n%s\n%s", granted, notify)
	}
}

func TestWrongSettingsStopTheStart(t *testing.T) {
	for says, spoil := range map[string]func(*server.StandardConfig){
		"--allow-plaintext":           func(c *server.StandardConfig) { c.SIP = "0.0.0.0:0" },
		"HOST:PORT":                   func(c *server.StandardConfig) { c.SIP = "5060" },
		"--tls-cert":                  func(c *server.StandardConfig) { c.SIPTLS = "127.0.0.1:0" },
		"--sip-advertise":             func(c *server.StandardConfig) { c.SIPAdvertise = "gms.metro.example:5060" },
		"--sip-max-expires":           func(c *server.StandardConfig) { c.SIPMaxExpires = time.Millisecond },
		"--sip-max-subscriptions":     func(c *server.StandardConfig) { c.SIPMaxSubscriptions = 0 },
		"--asserted-servers needs":    func(c *server.StandardConfig) { c.AssertedServers = []string{"mcptt"} },
		"--asserted-servers:":         func(c *server.StandardConfig) { c.AssertedServers = []string{"a b"} },
		"--trusted-proxies:":          func(c *server.StandardConfig) { c.TrustedProxies = []string{"core.metro.example"} },
		"--trusted-http-proxies:":     func(c *server.StandardConfig) { c.TrustedHTTPProxies = []string{"192.0.2.1/33"} },
		"--trusted-proxy-transports:": func(c *server.StandardConfig) { c.TrustedProxyTransports = []string{"sctp"} },
		"--xcap-root":                 func(c *server.StandardConfig) { c.XCAPRoot = "/xcap-root" },
	} {
		config := servertest.Config(t)
		spoil(&config.Standard)
		if _, err := server.Start(t.Context(), config); err == nil || !strings.Contains(err.Error(), says) {
			t.Errorf("%+v: got %v", config.Standard, err)
		}
	}
}
