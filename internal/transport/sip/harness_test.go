package sip_test

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"maps"
	"net"
	"net/http"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/emiago/sipgo/sip"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/format/xmltree"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

const (
	folder = "org.openmobilealliance.groups/global/byGroupID/"
	fire   = folder + "sip:fire-1@metro.example"
	ems    = folder + "sip:ems-1@metro.example"

	timeout = 30 * time.Second
)

type system struct {
	*servertest.Server
	admin *servertest.Client
	t     *testing.T
}

// start returns a server whose groups fire-1 and ems-1 both have engine-7.
func start(t *testing.T, changes ...func(*server.Config)) system {
	t.Parallel()
	s := servertest.Start(t, append(changes, func(c *server.Config) { c.Standard.SIP = "127.0.0.1:0" })...)
	sys := system{s, s.Admin(), t}
	sys.create("fire-1", "engine-7")
	sys.create("ems-1", "engine-7")
	return sys
}

func (s system) create(id, member string) {
	s.t.Helper()
	group := &gmsv1.Group{Id: id, Members: []*gmsv1.Member{{Id: member}}, OffNetwork: &gmsv1.OffNetwork{Disabled: true}}
	if _, err := s.admin.CreateGroup(s.t.Context(), &gmsv1.CreateGroupRequest{Group: group}); err != nil {
		s.t.Fatal(err)
	}
}

func (s system) do(method, target, body string, header ...string) servertest.Reply {
	s.t.Helper()
	reply := s.admin.Do(method, target, body, header...)
	if reply.Status/100 != 2 {
		s.t.Fatalf("%s %s: %d %s", method, target, reply.Status, reply.Body)
	}
	return reply
}

func (s system) rename(id string) {
	s.t.Helper()
	s.do(http.MethodPatch, "/v1/groups/"+id, `{"displayName": "`+rand.Text()+`"}`)
}

// etag returns what a GET of a document says, as xcap-diff writes it.
func (s system) etag(sel string) string {
	s.t.Helper()
	return strings.Trim(s.do(http.MethodGet, "/xcap-root/"+sel, "").Header.Get("ETag"), `"`)
}

// peer is a subscriber or a proxy, on a socket of its own.
type peer struct {
	t         *testing.T
	conn      net.Conn
	transport string
	parser    *sip.ParserStream
	// answered has the NOTIFYs that have been read. A busy machine makes the server repeat them.
	answered map[string]bool

	callID, toTag string
	cseq          int
}

func newPeer(t *testing.T, transport string, conn net.Conn, err error) *peer {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	return &peer{t: t, conn: conn, transport: transport, parser: sip.NewParser().NewSIPStream(), answered: map[string]bool{},
		callID: rand.Text()}
}

func (s system) dial(transport string) *peer {
	conn, err := net.Dial(strings.ToLower(transport), s.SIPAddr())
	return newPeer(s.t, transport, conn, err)
}

// dialUDP returns a peer whose socket is at an address.
func (s system) dialUDP(local net.Addr) (*peer, error) {
	from, to := netip.MustParseAddrPort(local.String()), netip.MustParseAddrPort(s.SIPAddr())
	conn, err := net.DialUDP("udp", net.UDPAddrFromAddrPort(from), net.UDPAddrFromAddrPort(to))
	if err != nil {
		return nil, err
	}
	return newPeer(s.t, "UDP", conn, nil), nil
}

// dialWithoutTCP returns a UDP peer whose port refuses TCP. An outgoing connection holds it, so that nobody else listens there.
func (s system) dialWithoutTCP() (p *peer) {
	testutil.Eventually(s.t, "a port that is free for UDP", func() bool {
		p, _ = s.dialUDP(s.dial("TCP").conn.LocalAddr())
		return p != nil
	})
	return p
}

func body(token string, sels ...string) string {
	return "--part\r\nContent-Type: application/vnd.3gpp.mcptt-info+xml\r\n\r\n" +
		`<mcpttinfo xmlns="urn:3gpp:ns:mcpttInfo:1.0"><mcptt-Params><mcptt-access-token type="Normal"><mcpttString>` + token +
		"</mcpttString></mcptt-access-token></mcptt-Params></mcpttinfo>\r\n--part\r\nContent-Type: application/resource-lists+xml\r\n\r\n" +
		resourceList(sels...) + "\r\n--part--\r\n"
}

func resourceList(sels ...string) string {
	var entries string
	for _, sel := range sels {
		entries += `<entry uri="` + xmltree.Escape(sel) + `"/>`
	}
	return `<resource-lists xmlns="urn:ietf:params:xml:ns:resource-lists"><list>` + entries + "</list></resource-lists>"
}

// request returns the dialog's next SUBSCRIBE. header is pairs of names and values, and "" removes one.
func (p *peer) request(body string, header ...string) string {
	p.cseq++
	headers := map[string]string{
		"Via":  fmt.Sprintf("SIP/2.0/%s %s;branch=z9hG4bK%s", p.transport, p.conn.LocalAddr(), rand.Text()),
		"From": `"Not, who; counts" <sip:anyone@metro.example>;tag=theirs`, "To": "<sip:gms@metro.example>" + p.toTag,
		"Call-ID": p.callID, "CSeq": fmt.Sprint(p.cseq, " SUBSCRIBE"), "Contact": fmt.Sprintf("<sip:radio@%s>", p.conn.LocalAddr()),
		"Event": "xcap-diff;diff-processing=no-patching", "Expires": "4294967295", "Content-Type": `multipart/mixed;boundary="part"`,
	}
	for i := 0; i < len(header); i += 2 {
		headers[header[i]] = header[i+1]
	}
	text := "SUBSCRIBE sip:gms@metro.example SIP/2.0\r\n"
	for _, name := range slices.Sorted(maps.Keys(headers)) {
		if headers[name] != "" {
			text += name + ": " + headers[name] + "\r\n"
		}
	}
	return fmt.Sprintf("%sContent-Length: %d\r\n\r\n%s", text, len(body), body)
}

func (p *peer) write(text string) {
	p.t.Helper()
	if _, err := p.conn.Write([]byte(text)); err != nil {
		p.t.Fatal(err)
	}
}

func (p *peer) read() sip.Message {
	p.t.Helper()
	buffer := make([]byte, 64<<10)
	for {
		if p.parser.Buffer().Len() > 0 {
			message, _, err := p.parser.ParseNext()
			if request, is := message.(*sip.Request); err == nil && is && p.answered[request.Via().Value()] {
				continue
			} else if err == nil {
				return message
			} else if !errors.Is(err, io.ErrUnexpectedEOF) {
				p.t.Fatal(err)
			}
		}
		_ = p.conn.SetReadDeadline(time.Now().Add(timeout))
		n, err := p.conn.Read(buffer)
		if err != nil {
			p.t.Fatal(err)
		}
		_, _ = p.parser.Write(buffer[:n])
	}
}

// exchange sends a request, and checks that the very next message is a response with a status.
func (p *peer) exchange(status int, request string) *sip.Response {
	p.t.Helper()
	p.write(request)
	message := p.read()
	res, is := message.(*sip.Response)
	if !is || res.StatusCode != status {
		p.t.Fatalf("want %d, got\n%s", status, message)
	}
	if status == 200 {
		p.toTag = ";tag=" + res.To().Params.GetOr("tag", "")
	}
	return res
}

func (p *peer) subscribe(status int, body string, header ...string) *sip.Response {
	p.t.Helper()
	return p.exchange(status, p.request(body, header...))
}

func (p *peer) readNotify() *sip.Request {
	p.t.Helper()
	message := p.read()
	req, is := message.(*sip.Request)
	if !is || req.Method != sip.NOTIFY {
		p.t.Fatalf("want a NOTIFY, got\n%s", message)
	}
	return req
}

func (p *peer) answer(req *sip.Request, status int) {
	p.t.Helper()
	p.answered[req.Via().Value()] = true
	p.write(sip.NewResponseFromRequest(req, status, "Noted", nil).String())
}

func header(message sip.Message, name string) string {
	var values []string
	for _, h := range message.GetHeaders(name) {
		values = append(values, h.Value())
	}
	return strings.Join(values, ", ")
}

// documents returns each document of a NOTIFY as "sel previous>new".
func documents(t *testing.T, req *sip.Request) (all []string) {
	t.Helper()
	if len(req.Body()) == 0 {
		return nil
	}
	root, err := xmltree.Parse(req.Body(), nil)
	if !root.Is("urn:ietf:params:xml:ns:xcap-diff", "xcap-diff") || header(req, "Content-Type") != "application/xcap-diff+xml" {
		t.Fatalf("%v in\n%s", err, req)
	}
	for _, e := range root.Children {
		all = append(all, e.Attr("sel")+" "+e.Attr("previous-etag")+">"+e.Attr("new-etag"))
	}
	return all
}

// notified takes the next NOTIFY, which must be in a state and have exactly these documents.
func (p *peer) notified(state string, want ...string) *sip.Request {
	p.t.Helper()
	req := p.readNotify()
	p.answer(req, 200)
	if got := documents(p.t, req); !slices.Equal(got, want) || !strings.HasPrefix(header(req, "Subscription-State"), state) {
		p.t.Fatalf("want %s and %q, got\n%s", state, want, req)
	}
	return req
}

// wantGone checks that the dialog has ended, and that nothing else has come since.
func (p *peer) wantGone() {
	p.t.Helper()
	p.subscribe(481, "")
}
