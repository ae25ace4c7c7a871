package pc2

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"log/slog"
	"math/rand/v2"
	"net"
	"sync/atomic"
	"time"

	"mcptt.example/gms/internal/pc2/diameter"
)

const (
	minBackoff, maxBackoff = 200 * time.Millisecond, 10 * time.Second
	// unwelcomeBackoff follows a DPR that asks us to stay away. A request still dials at once (RFC 6733 clause 5.4).
	unwelcomeBackoff = 10 * time.Minute
)

// link keeps a connection open to one address.
type link struct {
	address string
	latest  atomic.Pointer[attempt]
	// connections is the client's count of those opened.
	connections *atomic.Int64
}

// attempt is one dial, and the connection that came of it.
type attempt struct {
	// dialled is closed when conn or err, and next, are set.
	dialled chan struct{}
	conn    *diameter.Conn
	err     error
	next    *attempt
	// dialNow cuts short the back-off before this attempt.
	dialNow chan struct{}
}

func newAttempt() *attempt {
	return &attempt{dialled: make(chan struct{}), dialNow: make(chan struct{}, 1)}
}

// await starts the attempt if it is still waiting, and returns its connection.
func (a *attempt) await(ctx context.Context) (*diameter.Conn, error) {
	select {
	case a.dialNow <- struct{}{}:
	default:
	}
	select {
	case <-a.dialled:
		return a.conn, a.err
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

// state reports whether the link is connected, and why not if that is known yet.
func (l *link) state() (connected bool, err error) {
	a := l.latest.Load()
	select {
	case <-a.dialled:
	default:
		return false, nil
	}
	err = a.err
	if err == nil {
		err = a.conn.Err()
	}
	return err == nil, err
}

// maintain dials again whenever the link is down, until ctx ends.
func (l *link) maintain(ctx context.Context, node diameter.Node, secure func() *tls.Config, log *slog.Logger) {
	backoff, logged := minBackoff, ""
	for a := l.latest.Load(); ; a = a.next {
		a.conn, a.err = dial(ctx, l.address, node, secure())
		a.next = newAttempt()
		if a.err == nil {
			l.connections.Add(1)
		}
		// Stored only now, so that state reports the previous error during a dial.
		l.latest.Store(a)
		close(a.dialled)
		err := a.err
		if err == nil {
			log.Info("connected to the ProSe Function", "address", l.address, "peer", a.conn.Peer.Host)
			opened := time.Now()
			select {
			case <-a.conn.Done():
			case <-ctx.Done():
			}
			a.conn.Close()
			err, logged = a.conn.Err(), ""
			if time.Since(opened) > maxBackoff {
				backoff = minBackoff
			}
		}
		if ctx.Err() != nil {
			return
		}
		if err.Error() != logged {
			logged = err.Error()
			log.Warn("no connection to the ProSe Function", "address", l.address, "error", err)
		}
		pause := backoff/2 + rand.N(backoff/2)
		if errors.Is(err, diameter.ErrUnwelcome) {
			pause = unwelcomeBackoff
		}
		select {
		case <-time.After(pause):
			backoff = min(2*backoff, maxBackoff)
		case <-a.next.dialNow:
		case <-ctx.Done():
			return
		}
	}
}

func dial(ctx context.Context, address string, node diameter.Node, config *tls.Config) (*diameter.Conn, error) {
	tcp := &net.Dialer{Timeout: diameter.HandshakeTimeout}
	connect := tcp.DialContext
	if config != nil {
		connect = (&tls.Dialer{NetDialer: tcp, Config: config}).DialContext
	}
	socket, err := connect(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	conn, err := node.Open(ctx, socket)
	if result, refused := errors.AsType[diameter.Result](err); refused {
		return nil, explain(result)
	}
	return conn, err
}

// exchange sends a request over the link. If the connection is down or breaks, it dials once more, at once.
func (l *link) exchange(ctx context.Context, request func(diameter.Peer) *diameter.Message) (answer *diameter.Message, err error) {
	var lost error
	a := l.latest.Load()
	for range 2 {
		var conn *diameter.Conn
		conn, err = a.await(ctx)
		if err == nil {
			err = conn.Err()
		}
		if err == nil {
			answer, err = conn.Exchange(ctx, request(conn.Peer))
			lost = err
		}
		if err == nil || ctx.Err() != nil {
			return answer, err
		}
		a = a.next
	}
	// A request that went unanswered may have been carried out, whatever the next dial was told.
	return nil, cmp.Or(lost, err)
}
