package prosefunction

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"net"
	"sync"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/pc2/diameter"
)

const (
	maxConnections = 1024
	acceptPause    = 100 * time.Millisecond
)

// ServerConfig says who the ProSe Function is and whom it serves.
type ServerConfig struct {
	OriginHost, OriginRealm string
	// ApplicationID is, if zero, pc2.DefaultApplicationID.
	ApplicationID uint32
	// TLS is nil for plain TCP. With it, every peer must show a certificate for its Origin-Host that ClientCAs vouch for.
	TLS *tls.Config
	// Clients are the Origin-Hosts that are served. If there are none anyone is, but only on loopback.
	// "*.HOST" is the client HOST, whose servers may also connect as NAME.HOST.
	// Relays are the peers that may carry the requests of other hosts.
	Clients, Relays []string
	Log             *slog.Logger
}

// Check returns what Serve would refuse on a listener with this address.
func (c ServerConfig) Check(listening net.Addr) error {
	_, err := newServer(c, listening, nil)
	return err
}

// ClientHosts returns the names under which the listed clients' leases are kept.
func (c ServerConfig) ClientHosts() []string {
	access, _ := newAccess(c, &net.TCPAddr{}) // Check reports what is wrong.
	return access.clients
}

func newServer(c ServerConfig, listening net.Addr, a *Allocator) (server, error) {
	node, nodeErr := pc2.NewNode(c.OriginHost, c.OriginRealm, c.ApplicationID)
	access, accessErr := newAccess(c, listening)
	log := cmp.Or(c.Log, slog.New(slog.DiscardHandler))
	return server{allocator: a, node: node, access: access, log: log}, errors.Join(nodeErr, accessErr)
}

type server struct {
	allocator *Allocator
	node      diameter.Node
	access    access
	log       *slog.Logger
}

// Serve answers PC2 requests on a TCP listener, which it closes. When ctx ends it finishes the
// requests in progress, sends each peer a DPR and returns nil. It does not call the allocator's Run.
func Serve(ctx context.Context, l net.Listener, a *Allocator, c ServerConfig) error {
	defer l.Close()
	s, err := newServer(c, l.Addr(), a)
	if err != nil {
		return err
	}
	if c.TLS != nil {
		return s.accept(ctx, tls.NewListener(l, mutual(c.TLS)))
	}
	if !isLoopback(l.Addr()) {
		s.log.Warn("PC2 has no TLS, so whoever can reach it can claim to be any client", "address", l.Addr().String())
	}
	return s.accept(ctx, l)
}

// mutual requires a client's certificate, also under any settings that config gives for one connection.
func mutual(config *tls.Config) *tls.Config {
	strict := config.Clone()
	strict.ClientAuth = tls.RequireAndVerifyClientCert
	if config.GetConfigForClient != nil {
		strict.GetConfigForClient = func(hello *tls.ClientHelloInfo) (*tls.Config, error) {
			current, err := config.GetConfigForClient(hello)
			if current != nil {
				current = mutual(current)
			}
			return current, err
		}
	}
	return strict
}

func (s server) accept(ctx context.Context, l net.Listener) error {
	var connections sync.WaitGroup
	defer connections.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	context.AfterFunc(ctx, func() { l.Close() })
	for open := make(chan struct{}, maxConnections); ctx.Err() == nil; {
		socket, err := l.Accept()
		switch {
		case err == nil && len(open) == cap(open):
			s.log.Warn("too many PC2 connections", "address", socket.RemoteAddr().String())
			socket.Close()
		case err == nil:
			open <- struct{}{}
			connections.Go(func() {
				s.serveConnection(ctx, socket)
				<-open
			})
		case ctx.Err() != nil:
		case errors.Is(err, net.ErrClosed):
			return err
		default:
			// The cause may be temporary, such as a lack of file descriptors.
			s.log.Warn("cannot accept a PC2 connection", "error", err)
			time.Sleep(acceptPause)
		}
	}
	return nil
}

func (s server) serveConnection(ctx context.Context, socket net.Conn) {
	log := s.log.With("address", socket.RemoteAddr().String())
	conn, err := s.node.Accept(ctx, socket, func(p diameter.Peer) error { return s.access.admit(p, socket) }, s.handle)
	if err != nil {
		log.Warn("PC2 peer refused", "error", err)
		return
	}
	log.Info("PC2 peer connected", "peer", conn.Peer.Host)
	select {
	case <-conn.Done():
		log.Info("PC2 peer disconnected", "peer", conn.Peer.Host, "cause", conn.Err())
	case <-ctx.Done():
	}
	conn.Close()
}

func (s server) handle(ctx context.Context, from diameter.Peer, request *diameter.Message) diameter.Result {
	client, err := s.access.client(from, request)
	if err == nil {
		err = s.checkDestination(request)
	}
	result := diameter.ResultOf(err)
	if err == nil {
		result, err = pc2.Handle(ctx, s.allocator.For(client), request)
	}
	if err != nil && !errors.Is(err, pc2.ErrConfirming) {
		s.log.Warn("PC2 request failed", "peer", from.Host, "client", client, "error", err)
	}
	return result
}

// checkDestination refuses a request that is meant for another node (RFC 6733 clause 6.1.4).
func (s server) checkDestination(request *diameter.Message) error {
	realm, host := request.Text(diameter.DestinationRealm), request.Text(diameter.DestinationHost)
	switch {
	case realm == "":
		return request.Invalid(diameter.DestinationRealm)
	case canonical(realm) != s.node.Realm:
		return diameter.Result{Code: diam.RealmNotServed, Text: "the realm of this ProSe Function is " + s.node.Realm}
	case host != "" && canonical(host) != s.node.Host:
		return diameter.Result{Code: diam.UnableToDeliver, Text: "this ProSe Function is " + s.node.Host}
	}
	return nil
}
