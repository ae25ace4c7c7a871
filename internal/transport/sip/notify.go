package sip

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"time"

	"github.com/emiago/sipgo/sip"
)

const (
	// maxUDPBytes is the size above which a request tries TCP first (RFC 3261 clause 18.1.1).
	maxUDPBytes = 1300
	// tcpAttemptTimeout is short, because a NAT or a firewall may drop that connection in silence.
	tcpAttemptTimeout = 2 * time.Second
)

// notify sends a NOTIFY along the route set, and returns the status of its answer.
func (sub *subscription) notify(ctx context.Context, g *grant, state string, body []byte) (status int, err error) {
	<-g.confirmed
	hop := g.target
	if len(sub.routes) > 0 {
		hop = sub.routes[0]
	}
	to, err := sub.flowTo(ctx, g, hop)
	if err != nil {
		return 0, err
	}
	req := sub.newNotify(g, to, state, body)
	if to.stream == nil && sub.failedTCP != g && len(req.String()) > maxUDPBytes {
		status, err = sub.tryTCP(ctx, req, to)
		if err == nil || ctx.Err() != nil {
			return status, err
		}
		sub.failedTCP = g
		req = sub.newNotify(g, to, state, body)
	}
	return sub.server.transact(ctx, req, to)
}

// tryTCP sends a request over TCP to the address that it would go to over UDP.
func (sub *subscription) tryTCP(ctx context.Context, req *sip.Request, udp *flow) (status int, err error) {
	connecting, cancel := context.WithTimeout(ctx, tcpAttemptTimeout)
	defer cancel()
	tcp, err := sub.server.connection(connecting, TCP, udp.local, udp.remote, "")
	if err != nil {
		return 0, err
	}
	sending, stop := context.WithCancel(ctx)
	defer stop()
	defer context.AfterFunc(tcp.stream.open, stop)()
	req.Via().Transport = TCP
	return sub.server.transact(sending, req, tcp)
}

// newNotify returns the dialog's next request (RFC 3261 clause 12.2.1.1).
func (sub *subscription) newNotify(g *grant, to *flow, state string, body []byte) *sip.Request {
	target, routes := g.target, sub.routes
	if len(routes) > 0 && !routes[0].UriParams.Has("lr") { // A strict router wants itself in the request line.
		target = routes[0]
		routes = append(slices.Clone(routes[1:]), g.target)
	}
	sub.cseq++
	req := sip.NewRequest(sip.NOTIFY, target)
	via := &sip.ViaHeader{ProtocolName: "SIP", ProtocolVersion: "2.0", Transport: to.transport, Host: g.host, Port: int(to.local.Port())}
	via.Params.Add("branch", sip.GenerateBranch())
	via.Params.Add("rport", "")
	req.AppendHeader(via)
	for _, route := range routes {
		req.AppendHeader(&sip.RouteHeader{Address: route})
	}
	for _, header := range [][2]string{
		{"Max-Forwards", "70"}, {"From", sub.from}, {"To", sub.to}, {"Call-ID", sub.id.callID}, {"CSeq", fmt.Sprint(sub.cseq, " NOTIFY")},
		{"Event", sub.id.event}, {"Subscription-State", state},
	} {
		req.AppendHeader(sip.NewHeader(header[0], header[1]))
	}
	req.AppendHeader(g.contact())
	if body != nil {
		req.AppendHeader(sip.NewHeader("Content-Type", typeDiff))
	}
	req.SetBody(body)
	return req
}

// flowTo uses the connection that the subscriber opened for as long as it lasts, which also gets through a NAT.
func (sub *subscription) flowTo(ctx context.Context, g *grant, hop sip.Uri) (*flow, error) {
	switch {
	case g.back.stream == nil:
		to := *g.back
		to.remote = g.nextHop(hop)
		return &to, nil
	case !g.back.stream.isClosed():
		return g.back, nil
	}
	return sub.server.connection(ctx, g.back.transport, g.back.local, g.nextHop(hop), hop.Host)
}

// nextHop returns where a NOTIFY goes. Only a trusted proxy can name another host than its own.
// No name is looked up: it stands for the peer that sent the SUBSCRIBE.
func (g *grant) nextHop(uri sip.Uri) netip.AddrPort {
	host, isAddress := parseHost(uri.Host)
	switch peer := g.back.remote; {
	case isAddress && (g.hasTrustedRoute || host == peer.Addr()):
		return netip.AddrPortFrom(host, portOf(uri.Port, g.back.transport))
	case g.back.stream != nil: // The port of a connection is not one on which the peer listens.
		return netip.AddrPortFrom(peer.Addr(), portOf(uri.Port, g.back.transport))
	default:
		return peer
	}
}
