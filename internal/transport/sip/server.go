// Package sip tells subscribers when group documents change: the xcap-diff event package (RFC 5875)
// over RFC 6665, as TS 24.481 uses it. Subscriptions are in the memory of the server that accepted them.
//
// sipgo parses and writes the messages. The sockets and the two transactions that we need are ours, because
// its own transports remember every sender, refuse datagrams above 1,300 bytes, and log messages, tokens included.
package sip

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"github.com/emiago/sipgo/sip"
	"golang.org/x/sync/singleflight"
	"golang.org/x/time/rate"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/keys"
	"mcptt.example/gms/internal/telemetry"
	"mcptt.example/gms/internal/watch"
)

const (
	// maxPerUser keeps one radio from using up everyone's subscriptions.
	maxPerUser = 256
	// maxHandling is how many datagrams are worked on at once. Further ones wait in the socket.
	maxHandling = 256
	// shutdownTimeout is how long a server that stops waits for subscribers to acknowledge that.
	shutdownTimeout = time.Second
)

// Config is what a Server calls, and its settings.
type Config struct {
	Tokens  *auth.Tokens
	Groups  *groups.Service
	Keys    *keys.Service
	Feed    *watch.Service
	Monitor *telemetry.Monitor
	// XCAPRoot returns the URL of the XCAP root, given the host at which a subscriber reached us.
	XCAPRoot func(host string) string
	// Advertise is our host in Via and Contact. Empty means the address at which a subscriber reached us.
	Advertise string
	// Trust has the proxies that may assert an identity, and name another host as the next hop.
	// It applies over TrustedTransports only.
	Trust             auth.Trust
	TrustedTransports []string
	MaxExpires        time.Duration
	MaxSubscriptions  int
	Log               *slog.Logger
}

// Server is a notifier. Start Run before serving any socket.
type Server struct {
	Config
	// stopping ends when the last NOTIFYs are due, and stopped when they have been sent.
	stopping, stopped context.Context
	stop, finish      context.CancelFunc
	handling          chan struct{}
	changes           *watch.Changes
	running           sync.WaitGroup
	peerWarnings      *rate.Limiter
	dialing           singleflight.Group

	mu            sync.Mutex
	subscriptions map[dialogID]*subscription
	// watchers has the subscriptions that a group's changes concern. Under "" are those that any group may concern.
	watchers map[string]map[*subscription]bool
	perUser  map[string]int
	// openCount also counts subscriptions that are sending their last NOTIFY.
	openCount int
	// answered has the recent SUBSCRIBEs, for their retransmissions, and sent the NOTIFYs that await an answer.
	answered map[string]*sip.Response
	sent     map[string]chan<- int
	streams  map[*stream]bool
	// dialed has the connections that we opened, by their next hop.
	dialed map[string]*flow
}

// New returns a server that has no sockets yet.
func New(config Config) *Server {
	s := newServer(config)
	s.changes = config.Feed.Changes()
	return s
}

func newServer(config Config) *Server {
	s := &Server{
		Config:        config,
		handling:      make(chan struct{}, maxHandling),
		subscriptions: map[dialogID]*subscription{},
		watchers:      map[string]map[*subscription]bool{},
		perUser:       map[string]int{},
		answered:      map[string]*sip.Response{},
		sent:          map[string]chan<- int{},
		streams:       map[*stream]bool{},
		dialed:        map[string]*flow{},
		peerWarnings:  rate.NewLimiter(rate.Every(time.Second), 10),
	}
	s.stopping, s.stop = context.WithCancel(context.Background())
	s.stopped, s.finish = context.WithCancel(context.Background())
	return s
}

// Run passes changes on to subscribers until ctx ends, and then tells them to subscribe again.
// The sockets must stay open until it returns.
func (s *Server) Run(ctx context.Context) {
	s.changes.Follow(ctx, s.Log, s.changed)

	s.mu.Lock()
	s.stop()
	s.mu.Unlock()
	defer time.AfterFunc(shutdownTimeout, s.closeStreams).Stop()
	s.running.Wait()
	s.closeStreams()
}

func (s *Server) closeStreams() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.finish()
	for stream := range s.streams {
		go stream.conn.Close() // TLS may wait to send its alert.
	}
}

// changed wakes the subscriptions that a group concerns. Nil means that any group may have changed.
func (s *Server) changed(g *gmsv1.Group) {
	defer s.survivePanic()
	s.mu.Lock()
	defer s.mu.Unlock()
	if g == nil {
		for _, sub := range s.subscriptions {
			sub.touch("")
		}
		return
	}
	// A constituent's document describes its temporary group.
	ids := []string{g.GetId()}
	for _, constituent := range g.GetTemporary().GetConstituents() {
		ids = append(ids, constituent.GetId())
	}
	for _, id := range ids {
		for _, key := range []string{id, ""} {
			for sub := range s.watchers[key] {
				sub.touch(id)
			}
		}
	}
}
