// Package client calls a gms server from Go. It adds to the generated stubs of package gmsv1 what every program
// needs: a token, several addresses, safe retries, errors with a reason, iterators over pages, and [Mirror].
package client

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

const (
	defaultTimeout  = 30 * time.Second
	defaultAttempts = 8
	connectTimeout  = 5 * time.Second
	// maxReplyBytes is far above any reply. gRPC's own limit is not.
	maxReplyBytes = 64 << 20
)

// ErrPlaintext is why Dial refuses an address to which the token would cross a network without TLS.
var ErrPlaintext = errors.New("the token would be sent in plain text")

// Config says how to reach one system. Only Addresses and a token are required.
type Config struct {
	// Addresses are the gRPC HOST:PORT of the system's servers. Calls go to one of them until it fails.
	Addresses []string
	// Token is the access token.
	Token string
	// TokenSource takes the place of Token for one that is renewed. It is asked for every call.
	TokenSource func(context.Context) (string, error)
	// TLS turns TLS on. An empty tls.Config trusts the system's certificate authorities.
	TLS *tls.Config
	// AllowPlaintext permits addresses other than loopback without TLS.
	AllowPlaintext bool
	// Timeout bounds each call that is no stream, its retries included. Zero means 30 seconds.
	Timeout time.Duration
	// Attempts is how often a call is tried at most. Zero means 8 for each address, over about five seconds.
	Attempts int
	// DialOptions are added to the client's own.
	DialOptions []grpc.DialOption
}

// Client is safe for concurrent use. It is a grpc.ClientConnInterface, so any generated stub can be put on it.
// A call that the server or the network fails returns an *Error.
type Client struct {
	Groups       gmsv1.GroupServiceClient
	Events       gmsv1.EventServiceClient
	Plans        gmsv1.PlanServiceClient
	Users        gmsv1.UserServiceClient
	Peers        gmsv1.PeerServiceClient
	Policies     gmsv1.PolicyServiceClient
	Provisioning gmsv1.ProvisioningServiceClient
	Tokens       gmsv1.TokenServiceClient
	Keys         gmsv1.KeyServiceClient
	System       gmsv1.SystemServiceClient

	config Config
	// conns has a connection for each address, and current is the index of the one in use.
	conns   []*grpc.ClientConn
	current atomic.Int64
	closed  atomic.Bool
}

// Dial checks the configuration. It connects at the first call, and again whenever it has to.
func Dial(config Config) (*Client, error) {
	if err := config.check(); err != nil {
		return nil, err
	}
	config.Addresses = slices.Clone(config.Addresses)
	config.Timeout = cmp.Or(config.Timeout, defaultTimeout)
	config.Attempts = cmp.Or(config.Attempts, defaultAttempts*len(config.Addresses))
	c := &Client{config: config}
	for _, address := range config.Addresses {
		conn, err := grpc.NewClient("passthrough:///"+address, config.dialOptions()...)
		if err != nil {
			return nil, errors.Join(err, c.Close())
		}
		c.conns = append(c.conns, conn)
	}
	c.Groups = gmsv1.NewGroupServiceClient(c)
	c.Events = gmsv1.NewEventServiceClient(c)
	c.Plans = gmsv1.NewPlanServiceClient(c)
	c.Users = gmsv1.NewUserServiceClient(c)
	c.Peers = gmsv1.NewPeerServiceClient(c)
	c.Policies = gmsv1.NewPolicyServiceClient(c)
	c.Provisioning = gmsv1.NewProvisioningServiceClient(c)
	c.Tokens = gmsv1.NewTokenServiceClient(c)
	c.Keys = gmsv1.NewKeyServiceClient(c)
	c.System = gmsv1.NewSystemServiceClient(c)
	return c, nil
}

// Close ends the connections, and the calls on them.
func (c *Client) Close() (err error) {
	c.closed.Store(true)
	for _, conn := range c.conns {
		err = errors.Join(err, conn.Close())
	}
	return err
}

func (config Config) check() error {
	switch {
	case len(config.Addresses) == 0:
		return errors.New("there is no address; give one such as 127.0.0.1:7400")
	case (config.Token == "") == (config.TokenSource == nil):
		return errors.New(`give either Token or TokenSource; an administrator makes a token with "gms token create"`)
	case config.Timeout < 0 || config.Attempts < 0:
		return errors.New("the timeout and the number of attempts cannot be negative")
	}
	for _, address := range config.Addresses {
		host, port, err := net.SplitHostPort(address)
		if err != nil || port == "" || strings.Contains(address, "/") {
			return fmt.Errorf("the server %.80q is not HOST:PORT, such as 127.0.0.1:7400", address)
		}
		isLoopback := strings.EqualFold(host, "localhost") || net.ParseIP(host).IsLoopback()
		if config.TLS == nil && !config.AllowPlaintext && !isLoopback {
			return fmt.Errorf("%w to %s; set TLS, or AllowPlaintext on a network that you trust", ErrPlaintext, address)
		}
	}
	return nil
}

func (config Config) dialOptions() []grpc.DialOption {
	transport := insecure.NewCredentials()
	if config.TLS != nil {
		transport = credentials.NewTLS(config.TLS)
	}
	return append([]grpc.DialOption{
		grpc.WithTransportCredentials(transport),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxReplyBytes)),
		// By default gRPC waits up to two minutes before it tries a server again.
		grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: firstDelay, Multiplier: 1.6, Jitter: 0.2, MaxDelay: maxDelay},
			MinConnectTimeout: connectTimeout,
		}),
		// A server that has gone silent is noticed in time for a call to try another.
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, Timeout: 10 * time.Second}),
	}, config.DialOptions...)
}
