package federation

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/peer"

	federationv1 "mcptt.example/gms/api/federation/v1"
	"mcptt.example/gms/internal/fault"
	"mcptt.example/gms/internal/peers"
)

// The reasons for which a caller is turned away. Only NotPaired tells it that its regroupings here have ended.
const (
	NotPaired = "NOT_PAIRED"
	untrusted = "UNTRUSTED_CERTIFICATE"
)

// ErrNotPaired answers a caller whose card this system does not have.
var ErrNotPaired = fault.New(codes.PermissionDenied, NotPaired, "this system does not have your card")

type callerKey struct{}

// WithCaller returns the context of a call from a partner that has been authenticated.
func WithCaller(ctx context.Context, domain string) context.Context {
	return context.WithValue(ctx, callerKey{}, domain)
}

// Caller returns the domain of the partner that made a call.
func Caller(ctx context.Context) string {
	domain, _ := ctx.Value(callerKey{}).(string)
	return domain
}

// NewServer returns the server for the federation listener. The handshake proves that a caller holds its
// certificate, and each call checks that against the current card, so a removed partner is cut off at once.
func (p *Partners) NewServer(handler federationv1.FederationServiceServer) *grpc.Server {
	config := &tls.Config{MinVersion: tls.VersionTLS13, ClientAuth: tls.RequireAnyClientCert, Certificates: []tls.Certificate{p.identity.leaf}}
	server := grpc.NewServer(
		grpc.Creds(credentials.NewTLS(config)),
		grpc.UnaryInterceptor(p.intercept),
		grpc.ConnectionTimeout(callTimeout),
		grpc.MaxRecvMsgSize(64<<10),
		grpc.MaxConcurrentStreams(256),
		grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionIdle: time.Minute}),
		grpc.WaitForHandlers(true))
	federationv1.RegisterFederationServiceServer(server, handler)
	return server
}

func (p *Partners) intercept(ctx context.Context, request any, info *grpc.UnaryServerInfo, handle grpc.UnaryHandler) (any, error) {
	// A partner acts on what we say, NotPaired included, so no server of a cluster may answer from the past.
	if err := p.db.Sync(ctx); err != nil {
		return nil, fault.Status(err).Err()
	}
	domain, err := p.authenticate(ctx)
	if err != nil {
		return nil, fault.Status(err).Err()
	}
	reply, err := handle(WithCaller(ctx, domain), request)
	if err == nil {
		return reply, nil
	}
	s := fault.Status(err)
	if s.Code() == codes.Internal {
		p.log.Error("a partner's call failed", "partner", domain, "method", info.FullMethod, "error", err)
	}
	return nil, s.Err()
}

func (p *Partners) authenticate(ctx context.Context) (domain string, err error) {
	from, _ := peer.FromContext(ctx)
	chain := from.AuthInfo.(credentials.TLSInfo).State.PeerCertificates
	for _, name := range chain[0].DNSNames {
		card := peers.Card(p.db.View(), name)
		if card == nil {
			continue
		}
		options := x509.VerifyOptions{Intermediates: x509.NewCertPool(), KeyUsages: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth}}
		for _, intermediate := range chain[1:] {
			options.Intermediates.AddCert(intermediate)
		}
		if options.Roots, err = trustedBy(card); err != nil {
			return "", err
		}
		if _, err := chain[0].Verify(options); err != nil {
			return "", fault.New(codes.Unauthenticated, untrusted, "your certificate does not chain to the card that this system has")
		}
		return name, nil
	}
	return "", ErrNotPaired
}
