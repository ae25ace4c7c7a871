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
	"google.golang.org/grpc/tap"
	"google.golang.org/protobuf/proto"

	federationv1 "mcptt.example/gms/api/federation/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/decoding"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/telemetry"
)

// ErrNotPaired answers a caller whose card this system does not have. Only this refusal ends the caller's regroups here.
var ErrNotPaired = apierror.New(codes.PermissionDenied, reason.NotPaired, "this system does not have your card")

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

// Admit applies the rate and concurrency limits to a partner's call. If it succeeds, end must follow the call.
type Admit func(ctx context.Context, domain string) (end func(), err error)

// NewServer returns the server for the federation listener. The handshake proves that a caller holds its
// certificate, and each call checks that against the current card, so a removed partner is cut off at once.
func (p *Partners) NewServer(handler federationv1.FederationServiceServer, admit Admit) *grpc.Server {
	config := &tls.Config{MinVersion: tls.VersionTLS13, ClientAuth: tls.RequireAnyClientCert}
	config.GetCertificate = func(*tls.ClientHelloInfo) (*tls.Certificate, error) {
		id, err := p.identity()
		if err != nil {
			return nil, err
		}
		return &id.leaf, nil
	}
	server := grpc.NewServer(
		grpc.Creds(credentials.NewTLS(config)),
		decoding.ServerOption(),
		grpc.ConnectionTimeout(callTimeout),
		grpc.MaxRecvMsgSize(64<<10),
		grpc.MaxHeaderListSize(16<<10),
		grpc.InTapHandle(limitTime),
		grpc.StaticStreamWindowSize(64<<10), grpc.StaticConnWindowSize(1<<20),
		grpc.MaxConcurrentStreams(256),
		grpc.KeepaliveParams(keepalive.ServerParameters{MaxConnectionIdle: time.Minute}),
		grpc.WaitForHandlers(true))
	serve := func(ctx context.Context, call decoding.UnaryCall) (any, error) { return p.observe(ctx, call, admit) }
	server.RegisterService(decoding.BeforeReading(&federationv1.FederationService_ServiceDesc, serve), handler)
	return server
}

// limitTime bounds a call from before its message is read. Our own clients give up sooner.
func limitTime(ctx context.Context, _ *tap.Info) (context.Context, error) {
	var cancel context.CancelFunc
	ctx, cancel = context.WithTimeout(ctx, 2*callTimeout)
	_ = cancel // gRPC cancels the parent when the call ends.
	return ctx, nil
}

func (p *Partners) observe(ctx context.Context, call decoding.UnaryCall, admit Admit) (any, error) {
	ctx, request := p.Monitor.Begin(ctx, "federation", telemetry.RPCName(call.Method), telemetry.Incoming(ctx))
	request.Waits = call.Method == federationv1.FederationService_Sync_FullMethodName ||
		call.Method == federationv1.FederationService_SyncKeys_FullMethodName
	if !request.Waits {
		ctx = request.Trace(ctx)
	}
	reply, err := p.guard(ctx, call, admit)
	if err == nil {
		request.End(ctx, codes.OK.String(), false)
		return reply, nil
	}
	s := apierror.Status(err)
	if s.Code() == codes.Internal {
		p.log.ErrorContext(ctx, "a partner's call failed", "partner", request.Caller, "method", call.Method, "error", err)
	}
	request.End(ctx, s.Code().String(), s.Code() == codes.Internal || s.Code() == codes.Unavailable)
	return nil, s.Err()
}

// guard reads the request only once its caller is known to be a partner.
func (p *Partners) guard(ctx context.Context, call decoding.UnaryCall, admit Admit) (_ any, err error) {
	defer apierror.Recover(&err)
	// A partner acts on what an answer leaves out, and on NOT_PAIRED, so neither may come from a stale view.
	if err := p.db.Sync(ctx); err != nil {
		return nil, err
	}
	domain, err := p.authenticate(ctx)
	if err != nil {
		return nil, err
	}
	telemetry.RequestOf(ctx).Caller = domain
	end, err := admit(ctx, domain)
	if err != nil {
		return nil, err
	}
	defer end()
	return call.Handle(WithCaller(ctx, domain), func(request proto.Message) error {
		data, _, err := decoding.Receive(call.Recv, request)
		if err != nil {
			return err
		}
		return data.Decode(request)
	})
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
		options.Roots, err = trustedBy(card)
		if err != nil {
			return "", err
		}
		if _, err := chain[0].Verify(options); err != nil {
			return "", apierror.New(codes.Unauthenticated, reason.UntrustedCertificate,
				"your certificate does not chain to the card that this system has")
		}
		return name, nil
	}
	return "", ErrNotPaired
}
