package federation

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"sync"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/telemetry"
)

const (
	// callTimeout is also how long it takes to notice that a link has gone silent.
	callTimeout    = 5 * time.Second
	maxAnswerBytes = 32 << 20
)

// Conn is a connection to one partner. Every federation method is unary.
type Conn interface {
	Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error
	Close() error
}

// connection is a Conn with the failure for which it was closed.
type connection struct {
	Conn
	closing sync.Once
	failure error
}

// link is the connection to the holder of one card, and its state. Partners.mu guards it.
type link struct {
	card        *gmsv1.Card
	identity    *identity
	conn        *connection
	state       gmsv1.Peer_State
	failure     string
	lastContact *timestamppb.Timestamp
}

func trustedBy(card *gmsv1.Card) (*x509.CertPool, error) {
	anchors, err := peers.Anchors(card)
	pool := x509.NewCertPool()
	for _, anchor := range anchors {
		pool.AddCert(anchor)
	}
	return pool, err
}

func (p *Partners) dialTLS(card *gmsv1.Card) (Conn, error) {
	id, err := p.identity()
	if err != nil {
		return nil, err
	}
	return dialAs(id, card)
}

func dialAs(id *identity, card *gmsv1.Card) (Conn, error) {
	roots, err := trustedBy(card)
	if err != nil {
		return nil, err
	}
	config := &tls.Config{MinVersion: tls.VersionTLS13, RootCAs: roots, Certificates: []tls.Certificate{id.leaf}}
	return grpc.NewClient("passthrough:///"+card.GetAddress(),
		grpc.WithTransportCredentials(credentials.NewTLS(config)),
		grpc.WithAuthority(card.GetDomain()), // The certificate must name the domain, wherever it is hosted.
		grpc.WithNoProxy(),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxAnswerBytes)))
}

// connect returns the link for a partner's current card. Dial does not block.
func (p *Partners) connect(domain string) (*link, *connection, error) {
	card, err := peers.Find(p.db.View(), domain)
	if err != nil {
		return nil, nil, err
	}
	id, err := p.identity()
	if err != nil {
		return nil, nil, err
	}
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.links == nil {
		return nil, nil, apierror.New(codes.Unavailable, reason.ShuttingDown, "the server is shutting down; try again")
	}
	l := p.links[domain]
	if l == nil || !proto.Equal(l.card, card) || l.identity != id {
		next := &link{card: card, identity: id}
		if old := l; old != nil {
			// A rotation, ours or the partner's, must not fail the calls in progress.
			time.AfterFunc(callTimeout, func() { p.hangUp(old, nil) })
			if proto.Equal(old.card, card) {
				next.state, next.failure, next.lastContact = old.state, old.failure, old.lastContact
			}
		}
		l = next
		p.links[domain] = l
	}
	if l.conn == nil {
		conn, err := p.Dial(card)
		if err != nil {
			return nil, nil, err
		}
		l.conn = &connection{Conn: conn}
	}
	return l, l.conn, nil
}

// dropLink ends the link to a domain.
func (p *Partners) dropLink(domain string) {
	p.mu.Lock()
	l := p.links[domain]
	delete(p.links, domain)
	delete(p.known, domain)
	p.mu.Unlock()
	if l != nil {
		p.hangUp(l, nil)
	}
}

// hangUp closes a link's connection; if only is set, provided that it is still that one.
func (p *Partners) hangUp(l *link, only *connection) {
	p.mu.Lock()
	conn := l.conn
	current := conn != nil && (only == nil || conn == only)
	if current {
		l.conn = nil
	}
	p.mu.Unlock()
	if current {
		_ = conn.Close() // It fails only if closed before.
	}
}

// Client calls a partner. Its errors are API errors that name the partner.
func (p *Partners) Client(domain string) federationv1.FederationServiceClient {
	return federationv1.NewFederationServiceClient(route{partners: p, domain: domain})
}

type route struct {
	grpc.ClientConnInterface // Only for NewStream, which no method uses.
	partners                 *Partners
	domain                   string
}

func (r route) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	l, conn, err := r.partners.connect(r.domain)
	if err != nil {
		return err
	}
	call, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	call, end := r.partners.Monitor.Call(call, telemetry.RPCName(method), r.domain)
	err = conn.Invoke(call, method, request, reply, options...)
	end(err)
	if err == nil {
		r.partners.record(l, nil)
		return nil
	}
	if errors.Is(ctx.Err(), context.Canceled) {
		return ctx.Err()
	}
	answer, isStatus := errors.AsType[*apierror.Error](apierror.FromStatus(err))
	if !isStatus {
		answer = &apierror.Error{Message: err.Error()}
	}
	if answer.Reason == reason.InvalidArgument && method == federationv1.FederationService_ListSharedGroups_FullMethodName {
		return answer // Our own caller's page token is at fault.
	}
	err = explain(r.domain, answer)
	if deadline, has := ctx.Deadline(); has && !time.Now().Before(deadline) {
		return err // The caller's own deadline ended the call, and the link may still be fine.
	}
	if answer.Reason == "" {
		return r.partners.giveUp(l, conn, err)
	}
	r.partners.record(l, err)
	return err
}

// giveUp closes a connection that has failed, since a new one does not wait out gRPC's back-off, or TCP's, when the link
// returns. That ends its other calls with errors that name no cause, so all get the first failure.
func (p *Partners) giveUp(l *link, conn *connection, err error) error {
	conn.closing.Do(func() {
		conn.failure = err
		p.record(l, err)
		p.hangUp(l, conn)
	})
	return conn.failure
}

func explain(domain string, answer *apierror.Error) error {
	switch {
	case answer.Reason == reason.NotPaired:
		return apierror.New(codes.FailedPrecondition, reason.NotPaired, "%s does not have our card; ask its operator to add it", domain)
	case answer.Reason == reason.UntrustedCertificate:
		return apierror.New(codes.FailedPrecondition, reason.UntrustedCertificate,
			"%s has another card for us; ask its operator to add the current one", domain)
	case answer.Reason != "" && answer.Code != codes.DeadlineExceeded && answer.Code != codes.Canceled:
		return apierror.New(codes.Unavailable, reason.PartnerFailed, "the partner %s could not do its part: %.300q", domain, answer.Message)
	}
	return apierror.New(codes.Unavailable, reason.PartnerUnreachable,
		"the partner %s cannot be reached (%.300s); try again when its link is back", domain, answer.Message)
}

// BadAnswer is the error for a partner that breaks the protocol.
func BadAnswer(domain, why string) error {
	return apierror.New(codes.Unavailable, reason.PartnerFailed, "the answer of the partner %s cannot be used: %s", domain, why)
}

func (p *Partners) record(l *link, err error) {
	p.mu.Lock()
	before := l.state
	if err == nil {
		l.state, l.failure, l.lastContact = gmsv1.Peer_CONNECTED, "", timestamppb.Now()
	} else {
		l.state, l.failure = gmsv1.Peer_UNREACHABLE, err.Error()
	}
	p.mu.Unlock()
	if err == nil && before != gmsv1.Peer_CONNECTED {
		p.log.Info("the link to a partner is up", "partner", l.card.GetDomain())
	}
}
