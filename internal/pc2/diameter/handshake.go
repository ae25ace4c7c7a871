package diameter

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"net/netip"
	"slices"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/gms/internal/base/apierror"
)

const (
	// HandshakeTimeout bounds the opening of a connection, TLS included.
	HandshakeTimeout = 5 * time.Second
	// relayApplication is what a relay advertises in place of every application (RFC 6733 clause 2.4).
	relayApplication = 0xffffffff
)

// Node is our end of a connection.
type Node struct {
	Host, Realm string
	// PeerHost, if set, names us to the peer, as an agent is named. The application's requests still come from Host.
	PeerHost string
	// Application is the one that we speak, and Vendor is who defined it.
	Application, Vendor uint32
	// ExtensionVendor owns the private AVPs that we know.
	ExtensionVendor uint32
}

// Peer is the other end, as its capabilities name it.
type Peer struct{ Host, Realm string }

// endToEnd starts from the time and a random number, so that it differs across restarts (RFC 6733 clause 3).
var endToEnd = func() *atomic.Uint32 {
	var last atomic.Uint32
	last.Store(uint32(time.Now().Unix())<<20 | rand.Uint32N(1<<20))
	return &last
}()

// NewRequest starts a proxiable request of the node's application. Its Session-Id is new (RFC 6733 clause 8.8).
func (n Node) NewRequest(command uint32, avps ...*diam.AVP) *Message {
	m := n.request(n.Host, command, avps)
	m.ApplicationID = n.Application
	m.CommandFlags |= diam.ProxiableFlag
	m.AVPs = slices.Insert(m.AVPs, 0, SessionID.Text(fmt.Sprintf("%s;%d;%d", n.identity(), rand.Uint32(), m.EndToEndID)))
	return m
}

func (n Node) identity() string { return cmp.Or(n.PeerHost, n.Host) }

func (n Node) baseRequest(command uint32, avps ...*diam.AVP) *Message {
	return n.request(n.identity(), command, avps)
}

func (n Node) request(origin string, command uint32, avps AVPs) *Message {
	return &Message{
		Header: diam.Header{CommandFlags: diam.RequestFlag, CommandCode: command, EndToEndID: endToEnd.Add(1)},
		AVPs:   append(AVPs{OriginHost.Text(origin), OriginRealm.Text(n.Realm)}, avps...),
	}
}

func (n Node) capabilities(socket net.Conn) AVPs {
	local := netip.IPv4Unspecified()
	if addr, ok := socket.LocalAddr().(*net.TCPAddr); ok {
		local = addr.AddrPort().Addr().Unmap()
	}
	return AVPs{
		hostIPAddress.Address(local), vendorID.Number(0), productName.Text("gms"),
		supportedVendorID.Number(n.Vendor), supportedVendorID.Number(n.ExtensionVendor),
		VendorSpecificApplicationID.Group(vendorID.Number(n.Vendor), AuthApplicationID.Number(n.Application)),
	}
}

// peer reads a CER or a CEA (RFC 6733 clause 5.3).
func (n Node) peer(m *Message) (Peer, error) {
	for _, needed := range []Attribute{OriginHost, OriginRealm} {
		if m.Text(needed) == "" {
			return Peer{}, m.Invalid(needed)
		}
	}
	offers, err := m.Groups(VendorSpecificApplicationID)
	if err != nil {
		return Peer{}, err
	}
	for _, plain := range m.All(AuthApplicationID) {
		offers = append(offers, AVPs{plain})
	}
	for _, offer := range offers {
		if id, _ := offer.Number(AuthApplicationID); id == n.Application || id == relayApplication {
			return Peer{Host: m.Text(OriginHost), Realm: m.Text(OriginRealm)}, nil
		}
	}
	return Peer{}, Result{Code: diam.NoCommonApplication, Text: fmt.Sprintf("both ends must offer application %d", n.Application)}
}

// Open sends a CER on a socket, which it then owns. A peer's refusal is returned as a Result.
func (n Node) Open(ctx context.Context, socket net.Conn) (*Conn, error) {
	return n.handshake(ctx, socket, nil, func() (Peer, error) {
		cer := n.baseRequest(diam.CapabilitiesExchange, n.capabilities(socket)...)
		cer.HopByHopID = rand.Uint32()
		if _, err := socket.Write(cer.Encode()); err != nil {
			return Peer{}, err
		}
		cea, err := Read(socket)
		if err != nil {
			return Peer{}, err
		}
		if !answers(cea, cer) {
			return Peer{}, errors.New("the peer's first message is not our CEA")
		}
		result, err := cea.Result()
		if err != nil {
			return Peer{}, err
		}
		if !result.OK() {
			return Peer{}, result
		}
		return n.peer(cea)
	})
}

// Accept answers the CER on a socket, which it then owns. The peer is refused if admit fails.
func (n Node) Accept(ctx context.Context, socket net.Conn, admit func(Peer) error, handler Handler) (*Conn, error) {
	return n.handshake(ctx, socket, handler, func() (Peer, error) {
		cer, err := Read(socket)
		if err != nil {
			return Peer{}, err
		}
		if !cer.IsRequest() || cer.CommandCode != diam.CapabilitiesExchange || cer.Damage != nil {
			return Peer{}, errors.New("the peer's first message is not a well-formed CER")
		}
		peer, refusal := n.peer(cer)
		if refusal == nil {
			refusal = admit(peer)
		}
		result := ResultOf(refusal)
		result.AVPs = append(n.capabilities(socket), result.AVPs...)
		_, err = socket.Write(n.Answer(cer, result).Encode())
		return peer, errors.Join(refusal, err)
	})
}

// ResultOf is success for nil, and the Result that an error holds. Any other error's text is not for the peer.
func ResultOf(err error) Result {
	if err == nil {
		return Result{Code: diam.Success}
	}
	if result, ok := errors.AsType[Result](err); ok {
		return result
	}
	return Result{Code: diam.UnableToComply, Text: "the request failed; the log of this node says why"}
}

func (n Node) handshake(ctx context.Context, socket net.Conn, handler Handler, exchange func() (Peer, error)) (*Conn, error) {
	ctx, cancel := context.WithTimeoutCause(ctx, HandshakeTimeout, errors.New("the peer is silent"))
	defer cancel()
	interrupted := make(chan error, 1)
	stop := context.AfterFunc(ctx, func() { interrupted <- socket.SetDeadline(time.Now()) })
	peer, err := func() (peer Peer, err error) {
		defer apierror.Recover(&err)
		return exchange()
	}()
	switch {
	case stop():
	case err != nil:
		err = context.Cause(ctx)
	default:
		// The exchange finished all the same. The connection is open for the peer, so it must end with a DPR.
		err = errors.Join(<-interrupted, socket.SetDeadline(time.Time{}))
	}
	if err != nil {
		socket.Close()
		return nil, fmt.Errorf("capabilities exchange: %w", err)
	}
	return start(n, peer, socket, handler), nil
}
