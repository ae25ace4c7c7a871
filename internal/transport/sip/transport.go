package sip

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"errors"
	"net"
	"net/netip"
	"strings"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/retry"
)

// The transports, as Via names them.
const (
	UDP = "UDP"
	TCP = "TCP"
	TLS = "TLS"
)

const (
	// anonymousTimeout is how long a connection stays open without a subscription being granted over it.
	anonymousTimeout = 32 * time.Second
	writeTimeout     = 10 * time.Second
	// spareStreams is how many connections there may be beyond one for each subscription.
	spareStreams = 1024
)

// flow is a socket or connection, and the address of one peer.
type flow struct {
	transport     string
	local, remote netip.AddrPort
	// Either socket or stream is set.
	socket *net.UDPConn
	stream *stream
}

type stream struct {
	conn net.Conn
	// open ends when the connection is closed.
	open       context.Context
	markClosed context.CancelFunc
	// mu keeps one writer's deadline from extending another's.
	mu sync.Mutex
}

func (s *stream) isClosed() bool { return s.open.Err() != nil }

func (s *stream) close() {
	s.markClosed()
	_ = s.conn.Close()
}

// send writes a message once.
func (f *flow) send(message sip.Message) error {
	var data bytes.Buffer
	message.StringWrite(&data)
	if f.stream != nil {
		return f.stream.write(data.Bytes())
	}
	_, err := f.socket.WriteToUDPAddrPort(data.Bytes(), f.remote)
	return err
}

func (s *stream) write(data []byte) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	_ = s.conn.SetWriteDeadline(time.Now().Add(writeTimeout))
	_, err := s.conn.Write(data)
	if err != nil { // Half a message may have gone, so nothing can follow it.
		s.close()
	}
	return err
}

// answering returns the flow for the responses to a request: always to the host that sent it (RFC 3261 clause 18.2.2, RFC 3581).
func (f *flow) answering(via *sip.ViaHeader) *flow {
	back := *f
	if host, _ := parseHost(via.Host); host != f.remote.Addr() {
		via.Params.Add("received", f.remote.Addr().String())
	}
	if f.stream == nil && !via.Params.Has("rport") {
		back.remote = netip.AddrPortFrom(f.remote.Addr(), portOf(via.Port, UDP))
	}
	return &back
}

func parseHost(host string) (netip.Addr, bool) {
	addr, err := netip.ParseAddr(strings.Trim(host, "[]"))
	return addr.Unmap(), err == nil
}

func portOf(port int, transport string) uint16 {
	return uint16(cmp.Or(port, sip.DefaultPort(transport)))
}

func addrPort(addr net.Addr) netip.AddrPort {
	parsed, _ := netip.ParseAddrPort(addr.String())
	return netip.AddrPortFrom(parsed.Addr().Unmap(), parsed.Port())
}

// ownAddress returns the address at which the peer reaches us. On a wildcard socket the routing table says.
func (f *flow) ownAddress() netip.Addr {
	if f.local.Addr().IsUnspecified() {
		// Connecting a UDP socket sends nothing.
		if probe, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(f.remote)); err == nil {
			defer probe.Close()
			return addrPort(probe.LocalAddr()).Addr()
		}
	}
	return f.local.Addr()
}

// ServeUDP reads a socket until it is closed.
func (s *Server) ServeUDP(socket *net.UDPConn) error {
	buffer, local := make([]byte, maxMessageBytes), addrPort(socket.LocalAddr())
	for {
		n, remote, err := socket.ReadFromUDPAddrPort(buffer)
		if errors.Is(err, net.ErrClosed) {
			return nil
		}
		if err != nil { // Some systems report here that an earlier datagram did not arrive.
			continue
		}
		remote = netip.AddrPortFrom(remote.Addr().Unmap(), remote.Port())
		s.receive(buffer[:n], &flow{transport: UDP, local: local, remote: remote, socket: socket})
	}
}

// Serve accepts connections of TCP or TLS until the listener is closed.
func (s *Server) Serve(listener net.Listener, transport string) error {
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return nil
		}
		if err != nil {
			s.Log.Warn("cannot accept a SIP connection", "error", err)
			retry.Pause(s.stopped, time.Second)
			continue
		}
		s.adopt(conn, transport, addrPort(conn.LocalAddr()))
	}
}

// adopt starts to read a connection. It closes it, and returns nil, if there is no room.
func (s *Server) adopt(conn net.Conn, transport string, local netip.AddrPort) *flow {
	f := &flow{transport: transport, local: local, remote: addrPort(conn.RemoteAddr()), stream: &stream{conn: conn}}
	s.mu.Lock()
	defer s.mu.Unlock()
	if len(s.streams) >= s.MaxSubscriptions+spareStreams || s.stopped.Err() != nil {
		go conn.Close()
		return nil
	}
	f.stream.open, f.stream.markClosed = context.WithCancel(context.Background())
	s.streams[f.stream] = true
	_ = conn.SetDeadline(time.Now().Add(anonymousTimeout))
	go func() {
		if err := s.read(f); err != nil {
			s.warnOfPeer("closed a SIP connection", f, err)
		}
		f.stream.close()
		s.mu.Lock()
		defer s.mu.Unlock()
		delete(s.streams, f.stream)
	}()
	return f
}

// keepOpen lets a connection last as long as any subscription that has just been granted over it.
func (s *Server) keepOpen(f *flow) {
	if f.stream != nil {
		_ = f.stream.conn.SetReadDeadline(time.Now().Add(s.MaxExpires + anonymousTimeout))
	}
}

// read returns when the connection closes, or with the reason why the next message cannot be found in it.
func (s *Server) read(f *flow) (err error) {
	defer apierror.Recover(&err)
	messages := bufio.NewScanner(f.stream.conn)
	messages.Buffer(nil, maxMessageBytes+1)
	messages.Split(splitStream)
	for messages.Scan() {
		if bytes.Equal(messages.Bytes(), blankLine) {
			_ = f.stream.write(lineEnd)
		}
		s.receive(messages.Bytes(), f)
	}
	if _, isNetwork := errors.AsType[*net.OpError](messages.Err()); isNetwork {
		return nil
	}
	return messages.Err()
}
