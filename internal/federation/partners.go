// Package federation connects a system to its partners over mutual TLS. Package regroup
// defines what they say to each other.
package federation

import (
	"cmp"
	"context"
	"log/slog"
	"sync"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/paging"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/telemetry"
)

// Partners is one system's end of its links.
type Partners struct {
	// Dial connects to a partner. Open sets it to mutual TLS over TCP; a simulation replaces it before use.
	Dial func(*gmsv1.Card) (Conn, error)
	// Monitor, if set before use, traces the calls to partners. NewServer needs it.
	Monitor *telemetry.Monitor
	// Removed ends the regroupings with a partner whose card has been removed. Package regroup sets it.
	Removed func(ctx context.Context, partner, actor string) error

	db              *state.DB
	domain, address string
	log             *slog.Logger

	issuing sync.Mutex
	issued  *identity

	mu    sync.Mutex
	links map[string]*link
	known map[string]*knownGroups
}

// Open loads the system's identity, or makes one. The address is where partners reach its listener.
func Open(ctx context.Context, db *state.DB, domain, address string, log *slog.Logger) (*Partners, error) {
	if err := db.Update(ctx, func(tx *state.Tx) error { return ensureAuthority(tx, authorityKey, domain) }); err != nil {
		return nil, err
	}
	p := &Partners{db: db, domain: domain, address: address, log: log, links: map[string]*link{}, known: map[string]*knownGroups{}}
	p.Dial = p.dialTLS
	_, err := p.identity()
	return p, err
}

// Card returns what a partner needs to reach and recognise this system.
func (p *Partners) Card() *gmsv1.Card { return p.cardIn(p.db.View()) }

// Describe returns a partner with the state of its link.
func (p *Partners) Describe(card *gmsv1.Card) *gmsv1.Peer {
	peer := &gmsv1.Peer{Domain: card.GetDomain(), Address: card.GetAddress(), Fingerprint: peers.Fingerprint(card)}
	peer.UnconfirmedChanges = peers.Unconfirmed(p.db.View(), card.GetDomain())
	p.mu.Lock()
	defer p.mu.Unlock()
	if l := p.links[card.GetDomain()]; l != nil && proto.Equal(l.card, card) {
		peer.State, peer.Error, peer.LastContactTime = l.state, l.failure, l.lastContact
	}
	peer.State = cmp.Or(peer.GetState(), gmsv1.Peer_CONNECTING)
	return peer
}

// IsDown reports whether the latest call to a partner failed. It is false for a domain that is no partner's.
func (p *Partners) IsDown(domain string) bool { return p.stateOf(domain) == gmsv1.Peer_UNREACHABLE }

func (p *Partners) stateOf(domain string) gmsv1.Peer_State {
	p.mu.Lock()
	defer p.mu.Unlock()
	if l := p.links[domain]; l != nil {
		return l.state
	}
	return gmsv1.Peer_CONNECTING
}

// List reads a page of partners.
func (p *Partners) List(req *gmsv1.ListPeersRequest) (*gmsv1.ListPeersResponse, error) {
	page, err := paging.Parse(req)
	if err != nil {
		return nil, err
	}
	found, token := paging.Fill(page, func(yield func(string, *gmsv1.Peer) bool) {
		for domain, card := range peers.After(p.db.View(), page.After) {
			if !yield(domain, p.Describe(card)) {
				return
			}
		}
	})
	return &gmsv1.ListPeersResponse{Peers: found, NextPageToken: token}, nil
}

// Close drops every link.
func (p *Partners) Close() {
	p.mu.Lock()
	links := p.links
	p.links = nil
	p.mu.Unlock()
	for _, l := range links {
		p.hangUp(l, nil)
	}
}
