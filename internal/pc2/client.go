package pc2

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/pc2/diameter"
)

const (
	// failoverDelay is how long an address may be silent before the next is asked as well.
	failoverDelay = 250 * time.Millisecond
	// requestTimeout is for callers that set no earlier deadline.
	requestTimeout = 10 * time.Second
)

var errClosed = errors.New("the PC2 client is closed")

// ClientConfig says how to reach a ProSe Function.
type ClientConfig struct {
	// Addresses are host:port, in order of preference. All must lead to the same leases: a request may go to several.
	Addresses []string
	// OriginHost is who we are to the ProSe Function. Our leases are kept under it, so it must not change.
	OriginHost, OriginRealm string
	// ServerName, if set, makes this server the Diameter peer SERVERNAME.ORIGINHOST. Its requests keep OriginHost.
	ServerName string
	// DestinationRealm is, if empty, the realm in the peer's CEA.
	DestinationRealm string
	// ApplicationID is, if zero, DefaultApplicationID.
	ApplicationID uint32
	// TLS is nil for plain TCP. The server's certificate is always checked.
	TLS *tls.Config
	// Authorities, if set, gives the RootCAs of each connection, so that they can change.
	Authorities func() *x509.CertPool
	Log         *slog.Logger
}

// secure returns the TLS settings of one connection, or nil.
func (c ClientConfig) secure() *tls.Config {
	config := c.TLS.Clone()
	if config != nil {
		config.InsecureSkipVerify = false
		if c.Authorities != nil {
			config.RootCAs = c.Authorities()
		}
	}
	return config
}

// Client is an Allocator across Diameter.
type Client struct {
	node  diameter.Node
	realm string
	links []*link
	// preferred is the index of the link to ask first.
	preferred atomic.Int64
	// connections counts those that have been opened.
	connections atomic.Int64
	// lastFailure is why the latest request got no usable answer, or nil.
	lastFailure atomic.Pointer[error]
	life        context.Context
	end         context.CancelCauseFunc
	dialers     sync.WaitGroup
}

// NewClient connects in the background. If the configuration is unusable, Status and every request say why.
func NewClient(config ClientConfig) *Client {
	node, err := NewNode(config.OriginHost, config.OriginRealm, config.ApplicationID)
	if err == nil {
		node.PeerHost, err = PeerIdentity(config.ServerName, node.Host)
	}
	if err == nil && len(config.Addresses) == 0 {
		err = errors.New("the ProSe Function has no address")
	}
	c := &Client{node: node, realm: config.DestinationRealm}
	c.life, c.end = context.WithCancelCause(context.Background())
	log := cmp.Or(config.Log, slog.New(slog.DiscardHandler))
	if err != nil {
		log.Error("cannot use the ProSe Function", "error", err)
		c.end(err)
		return c
	}
	for _, address := range config.Addresses {
		l := &link{address: address, connections: &c.connections}
		l.latest.Store(newAttempt())
		c.links = append(c.links, l)
		c.dialers.Go(func() { l.maintain(c.life, node, config.secure, log) })
	}
	return c
}

// Close fails the requests in progress, sends each peer a DPR and disconnects.
func (c *Client) Close() {
	c.end(errClosed)
	c.dialers.Wait()
}

// Status is the state of a client's connection.
type Status struct {
	// Address is the one that the next request goes to first.
	Address   string
	Connected bool
	// LastError is why there is no connection, or else why the latest request got no usable answer. It may be nil.
	LastError error
}

// Status never blocks.
func (c *Client) Status() Status {
	if c.life.Err() != nil {
		return Status{LastError: context.Cause(c.life)}
	}
	l := c.ranked()[0]
	connected, err := l.state()
	if failure := c.lastFailure.Load(); err == nil && failure != nil {
		err = *failure
	}
	return Status{Address: l.address, Connected: connected, LastError: err}
}

// ranked returns the links from the preferred one on, with those that are connected first.
func (c *Client) ranked() []*link {
	var up, down []*link
	first := c.preferred.Load()
	for _, l := range slices.Concat(c.links[first:], c.links[:first]) {
		if connected, _ := l.state(); connected {
			up = append(up, l)
		} else {
			down = append(down, l)
		}
	}
	return append(up, down...)
}

// reader takes the result from the answer to a request.
type reader[T any] func(request, answer *diameter.Message) (T, error)

type outcome[T any] struct {
	link  *link
	value T
	err   error
}

// isFinal reports whether the answer is the allocator's own, which every other address would repeat.
func (o outcome[T]) isFinal() bool {
	return o.err == nil || errors.Is(o.err, ErrTaken) || errors.Is(o.err, ErrExhausted) ||
		errors.Is(o.err, ErrReleased) || errors.Is(o.err, ErrConfirming)
}

// call asks one link after another, without giving up on the earlier ones, until one gives a final answer.
func call[T any](ctx context.Context, c *Client, avps diameter.AVPs, read reader[T]) (T, error) {
	var none T
	if err := cmp.Or(context.Cause(c.life), ctx.Err()); err != nil {
		return none, err
	}
	ctx, cancel := context.WithTimeout(ctx, requestTimeout)
	defer cancel()
	defer context.AfterFunc(c.life, cancel)()

	request := c.node.NewRequest(proximityApplication, append(sessionAVPs(c.node.Application), avps...)...)
	links := c.ranked()
	outcomes := make(chan outcome[T], len(links))
	var sent atomic.Bool
	var failures []outcome[T]
	ask := func(l *link) {
		o := outcome[T]{link: l}
		defer func() { outcomes <- o }()
		defer apierror.Recover(&o.err)
		var answer *diameter.Message
		answer, o.err = c.ask(ctx, l, request, &sent)
		if o.err == nil {
			o.value, o.err = read(request, answer)
		}
	}
	asked := 0
	for {
		var failover <-chan time.Time
		if asked < len(links) && ctx.Err() == nil {
			go ask(links[asked])
			asked++
			failover = time.After(failoverDelay)
		}
		if len(failures) == asked {
			break
		}
		select {
		case <-failover:
		case o := <-outcomes:
			if o.isFinal() {
				c.preferred.Store(int64(slices.Index(c.links, o.link)))
				c.lastFailure.Store(nil)
				return o.value, o.err
			}
			failures = append(failures, o)
		}
	}
	if asked < len(links) {
		// Time ran out. The next request starts where this one stopped, so that every address is tried.
		c.preferred.Store(int64(slices.Index(c.links, links[asked])))
	}
	err := cmp.Or(context.Cause(c.life), joinFailures(failures, ctx.Err()))
	c.lastFailure.Store(&err)
	return none, err
}

func (c *Client) ask(ctx context.Context, l *link, request *diameter.Message, sent *atomic.Bool) (*diameter.Message, error) {
	return l.exchange(ctx, func(peer diameter.Peer) *diameter.Message {
		m := *request
		m.AVPs = append(slices.Clone(m.AVPs), diameter.DestinationRealm.Text(cmp.Or(c.realm, peer.Realm)))
		if sent.Swap(true) {
			m.CommandFlags |= diam.RetransmittedFlag // RFC 6733 clause 5.5.4
		}
		return &m
	})
}

// failure is an error whose text says more than the one cause that callers may test for.
type failure struct {
	text  string
	cause error
}

func (f failure) Error() string { return f.text }
func (f failure) Unwrap() error { return f.cause }

// joinFailures is an ErrRefused only if every address refused: any other may have carried the request out.
func joinFailures[T any](failures []outcome[T], interrupted error) error {
	if len(failures) == 0 {
		return interrupted
	}
	cause := ErrRefused
	var parts []string
	for _, o := range failures {
		if !errors.Is(o.err, ErrRefused) {
			cause = interrupted
		}
		if errors.Is(o.err, context.DeadlineExceeded) {
			o.err = errors.New("no answer in time")
		}
		parts = append(parts, fmt.Sprintf("%s: %v", o.link.address, o.err))
	}
	return failure{"the ProSe Function at " + strings.Join(parts, "; at "), cause}
}
