package pc2

import (
	"context"
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/fiorix/go-diameter/v4/diam"
	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/pc2/diameter"
	"mcptt.example/gms/internal/storage/records"
)

var (
	farNode = testutil.Must(NewNode("pf.prose.example", "prose.example", 0))
	fireIDs = &records.Identifiers{Layer2GroupId: "00A1B2", MulticastAddress: "239.1.2.3"}
	fire    = Request{Lease: "lease-1", Group: "sip:fire@metro.example"}
)

func success(request *diameter.Message, avps ...*diam.AVP) *diameter.Message {
	return farNode.Answer(request, diameter.Result{Code: diam.Success, AVPs: append(request.All(leaseID), avps...)})
}

func grant(request *diameter.Message) []byte {
	return success(request, encodeIdentifiers(fireIDs)...).Encode()
}

func fail(result diameter.Result) func(*diameter.Message) []byte {
	return func(request *diameter.Message) []byte { return farNode.Answer(request, result).Encode() }
}

func silence(*diameter.Message) []byte { return nil }

// listen serves each connection to a new loopback address, until the test ends.
func listen(t *testing.T, serve func(net.Conn)) string {
	l := testutil.Must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { l.Close() })
	go func() {
		for socket, err := l.Accept(); err == nil; socket, err = l.Accept() {
			context.AfterFunc(t.Context(), func() { socket.Close() })
			go serve(socket)
		}
	}()
	return l.Addr().String()
}

// script is a peer that keeps to the base protocol, and sends whatever reply returns for any other request.
func script(reply func(*diameter.Message) []byte) func(net.Conn) {
	return func(socket net.Conn) {
		for m, err := diameter.Read(socket); err == nil; m, err = diameter.Read(socket) {
			out := success(m, diameter.AuthApplicationID.Number(DefaultApplicationID)).Encode()
			if m.CommandCode == proximityApplication {
				out = reply(m)
			}
			if _, err := socket.Write(out); err != nil {
				return
			}
		}
	}
}

func connect(t *testing.T, addresses ...string) *Client {
	c := NewClient(ClientConfig{Addresses: addresses, OriginHost: "gms.metro.example", OriginRealm: "metro.example"})
	t.Cleanup(c.Close)
	return c
}

func mustGetFire(t *testing.T, c *Client) {
	t.Helper()
	if ids, err := c.Acquire(t.Context(), fire); err != nil || !proto.Equal(ids, fireIDs) {
		t.Fatalf("got %v, %v", ids, err)
	}
}

// The numbers are spelt out because other implementations depend on them.
func TestRequestsAreAsDocumented(t *testing.T) {
	seen := make(chan *diameter.Message, 1)
	c := connect(t, listen(t, script(func(m *diameter.Message) []byte { seen <- m; return grant(m) })))
	expect := func(want map[[2]uint32]string) {
		t.Helper()
		m := <-seen
		if m.CommandCode != 8388727 || m.ApplicationID != 16777337 || m.CommandFlags != 0xc0 || m.AVPs[0].Code != 263 {
			t.Errorf("the header is %v", &m.Header)
		}
		for name, value := range want {
			if got := m.Text(diameter.Attribute{Vendor: name[0], Code: name[1]}); got != value {
				t.Errorf("AVP %v is %q, want %q", name, got, value)
			}
		}
	}
	mustGetFire(t, c)
	expect(map[[2]uint32]string{
		{0, 258}: "\x01\x00\x00\x79", {0, 277}: "\x00\x00\x00\x01", {0, 264}: "gms.metro.example", {0, 296}: "metro.example",
		{0, 283}:      "prose.example",
		{10415, 3603}: "\x00\x31\x8c\xc5", {32473, 1}: fire.Group, {32473, 2}: fire.Lease, {32473, 3}: "\x00\x00\x00\x04",
	})
	testutil.Must(c.Acquire(t.Context(),
		Request{Lease: "l", Group: "g", IPv6: true, Want: fireIDs, Avoid: []*records.Identifiers{{Layer2GroupId: "000007"}}}))
	expect(map[[2]uint32]string{
		{10415, 3603}: "\x00\x31\x8c\xc6", {10415, 3429}: "\x00\xa1\xb2", {10415, 3446}: "\x00\x01\xef\x01\x02\x03",
		{32473, 3}: "\x00\x00\x00\x06",
		{32473, 4}: "\x00\x00\x0d\x65\xc0\x00\x00\x0f\x00\x00\x28\xaf\x00\x00\x07\x00",
	})
	testutil.Must(0, c.Release(t.Context(), "l", "g", false))
	expect(map[[2]uint32]string{{10415, 3603}: "\x00\x31\x8c\xc7", {32473, 5}: "\x00\x00\x00\x01"})
}

func TestBadAnswersAreSurvived(t *testing.T) {
	with := func(avps ...*diam.AVP) func(*diameter.Message) []byte {
		return func(m *diameter.Message) []byte { return success(m, avps...).Encode() }
	}
	without := func(a diameter.Attribute) func(*diameter.Message) []byte {
		return func(m *diameter.Message) []byte {
			answer := success(m, encodeIdentifiers(fireIDs)...)
			answer.AVPs = slices.DeleteFunc(answer.AVPs, func(v *diam.AVP) bool { return v.Code == a.Code })
			return answer.Encode()
		}
	}
	overwritten := func(at int) func(*diameter.Message) []byte {
		return func(m *diameter.Message) []byte { return slices.Replace(grant(m), at, at+1, 0xf0) }
	}
	address := func(text string) *diam.AVP { return multicastAddress.Address(netip.MustParseAddr(text)) }
	layer2 := layer2GroupID.Text("abc")
	for name, c := range map[string]struct {
		reply   func(*diameter.Message) []byte
		request Request
		want    string
		refused bool
	}{
		"no address":    {reply: with(layer2), want: "lacks"},
		"long ID":       {reply: with(layer2GroupID.Text("abcd"), address("239.1.1.1")), want: "malformed"},
		"two IDs":       {reply: with(layer2, layer2, address("239.1.1.1")), want: "malformed"},
		"unicast":       {reply: with(layer2, address("192.0.2.1")), want: "malformed"},
		"no family":     {reply: with(layer2, multicastAddress.Text("\xef\x01\x01\x01")), want: "malformed"},
		"IPv6 for IPv4": {reply: with(layer2, address("ff18::1")), want: "wrong IP version"},
		"IPv4 for IPv6": {reply: grant, request: Request{IPv6: true}, want: "wrong IP version"},
		"not the wanted": {reply: grant, request: Request{Want: &records.Identifiers{Layer2GroupId: "000001"}},
			want: "in place of 000001"},
		"avoided": {reply: grant, request: Request{Avoid: []*records.Identifiers{{MulticastAddress: "239.1.2.3"}}},
			want: "avoided"},
		"no lease":        {reply: without(leaseID), want: "does not name"},
		"no session":      {reply: without(diameter.SessionID), want: "does not name"},
		"no result":       {reply: without(diameter.Attribute{Code: 268}), want: "no clear result"},
		"bad AVP length":  {reply: overwritten(25), want: "malformed"},
		"huge":            {reply: overwritten(1), want: "the limit is"},
		"not Diameter":    {reply: overwritten(0), want: "not Diameter"},
		"store failed":    {reply: fail(diameter.Result{Code: diam.UnableToComply, Text: "a\x1b[2J"}), want: `5012 ("a\x1b[2J")`},
		"not delivered":   {reply: fail(diameter.Result{Code: diam.UnableToDeliver}), want: "3002"},
		"stock function":  {reply: fail(diameter.Result{Code: diam.AVPUnsupported}), want: "5001", refused: true},
		"another vendor":  {reply: fail(diameter.Result{Code: 5901, Vendor: vendor3GPP}), want: "5901 of vendor 10415", refused: true},
		"another's lease": {reply: fail(diameter.Result{Code: 5901, Vendor: vendorExtension}), want: "does not name"},
	} {
		t.Run(name, func(t *testing.T) {
			client := connect(t, listen(t, script(func(m *diameter.Message) []byte {
				if m.Text(leaseID) == fire.Lease {
					return grant(m)
				}
				return c.reply(m)
			})))
			c.request.Lease, c.request.Group = "other", fire.Group
			ids, err := client.Acquire(t.Context(), c.request)
			if ids != nil || err == nil || !strings.Contains(err.Error(), c.want) || errors.Is(err, ErrRefused) != c.refused ||
				errors.Is(err, ErrTaken) {
				t.Errorf("got %v, %v; want %q", ids, err, c.want)
			}
			if client.Status().LastError == nil {
				t.Error("the status has no error")
			}
			mustGetFire(t, client)
			if status := client.Status(); !status.Connected || status.LastError != nil {
				t.Errorf("afterwards the status is %+v", status)
			}
		})
	}
}

func TestLateAnswerIsNotTakenForTheNext(t *testing.T) {
	ctx, giveUp := context.WithCancel(t.Context())
	var late []byte
	c := connect(t, listen(t, script(func(m *diameter.Message) []byte {
		if late == nil {
			late = success(m, layer2GroupID.Text("old"), encodeIdentifiers(fireIDs)[1]).Encode()
			giveUp()
			return nil
		}
		return slices.Concat(late, grant(m), grant(m))
	})))
	if _, err := c.Acquire(ctx, fire); !errors.Is(err, context.Canceled) {
		t.Fatal(err)
	}
	mustGetFire(t, c)
	mustGetFire(t, c)
}

func TestFailover(t *testing.T) {
	for name, first := range map[string]func(net.Conn){
		"hangs up":            func(socket net.Conn) { socket.Close() },
		"sends no CEA":        func(net.Conn) {},
		"answers no request":  script(silence),
		"cannot deliver":      script(fail(diameter.Result{Code: diam.UnableToDeliver})),
		"refuses the request": script(fail(diameter.Result{Code: diam.AuthorizationRejected})),
	} {
		t.Run(name, func(t *testing.T) {
			second := listen(t, script(grant))
			c := connect(t, listen(t, first), second)
			mustGetFire(t, c)
			if status := c.Status(); status != (Status{Address: second, Connected: true}) {
				t.Errorf("the status is %+v", status)
			}
		})
	}
}

func TestRequestsTooShortToFailOverStillReachEveryAddress(t *testing.T) {
	c := connect(t, listen(t, script(silence)), listen(t, script(silence)), listen(t, script(grant)))
	testutil.Eventually(t, "a lease", func() bool {
		ctx, cancel := context.WithTimeout(t.Context(), failoverDelay/5)
		defer cancel()
		_, err := c.Acquire(ctx, fire)
		return err == nil
	})
}

func TestRefusalByOneAddressIsNotARefusal(t *testing.T) {
	c := connect(t, listen(t, script(fail(diameter.Result{Code: diam.UnableToComply}))),
		listen(t, script(fail(diameter.Result{Code: diam.AuthorizationRejected}))))
	if _, err := c.Acquire(t.Context(), fire); err == nil || errors.Is(err, ErrRefused) || !strings.Contains(err.Error(), "5003") {
		t.Fatal(err)
	}
}

// go-diameter's state machine serves one dial only.
func TestBrokenConnectionIsReplacedAndTheRequestRepeated(t *testing.T) {
	seen := make(chan *diameter.Message, 2)
	var dials atomic.Int32
	c := connect(t, listen(t, func(socket net.Conn) {
		first := dials.Add(1) == 1
		script(func(m *diameter.Message) []byte {
			seen <- m
			if first {
				socket.Close()
			}
			return grant(m)
		})(socket)
	}))
	mustGetFire(t, c)
	if lost, again := <-seen, <-seen; again.EndToEndID != lost.EndToEndID ||
		again.CommandFlags != lost.CommandFlags|diam.RetransmittedFlag {
		t.Errorf("%v was repeated as %v", &lost.Header, &again.Header)
	}
}

func TestRequestDialsAtOnceAndTheClientReconnectsUnasked(t *testing.T) {
	var up atomic.Bool
	var dials atomic.Int32
	sockets := make(chan net.Conn, 2)
	c := connect(t, listen(t, func(socket net.Conn) {
		dials.Add(1)
		if !up.Load() {
			socket.Close()
			return
		}
		sockets <- socket
		script(grant)(socket)
	}))
	for range 50 {
		if _, err := c.Acquire(t.Context(), fire); err == nil || errors.Is(err, context.DeadlineExceeded) {
			t.Fatal(err)
		}
	}
	if status := c.Status(); status.Connected || status.LastError == nil || dials.Load() < 50 {
		t.Errorf("after %d dials the status is %+v", dials.Load(), status)
	}
	up.Store(true)
	testutil.Eventually(t, "the link", func() bool { return c.Status().Connected })
	(<-sockets).Close()
	<-sockets
	mustGetFire(t, c)
}

func TestCloseEndsRequestsAndSendsADPR(t *testing.T) {
	seen := make(chan uint32, 2)
	c := connect(t, listen(t, func(socket net.Conn) {
		cer := testutil.Must(diameter.Read(socket))
		testutil.Must(socket.Write(success(cer, diameter.AuthApplicationID.Number(DefaultApplicationID)).Encode()))
		for range 2 {
			seen <- testutil.Must(diameter.Read(socket)).CommandCode
		}
		socket.Close()
	}))
	go func() { <-seen; c.Close() }()
	for range 2 {
		if _, err := c.Acquire(t.Context(), fire); !errors.Is(err, errClosed) {
			t.Fatal(err)
		}
	}
	if command := <-seen; command != diam.DisconnectPeer {
		t.Fatalf("the peer got command %d", command)
	}
}

func TestUnusableConfigurationIsExplained(t *testing.T) {
	for want, config := range map[string]ClientConfig{
		"no address":   {OriginHost: "a.example", OriginRealm: "example"},
		"Origin-Host":  {OriginHost: "a b", OriginRealm: "example"},
		"Origin-Realm": {OriginHost: "a.example"},
	} {
		c := NewClient(config)
		if _, err := c.Acquire(t.Context(), fire); err == nil || !strings.Contains(err.Error(), want) ||
			!errors.Is(c.Status().LastError, err) {
			t.Errorf("got %v, want %q", err, want)
		}
		c.Close()
	}
}
