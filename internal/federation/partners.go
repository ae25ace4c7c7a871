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
	"mcptt.example/gms/internal/base/mcpttid"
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

	db              *state.DB
	domain, address string
	log             *slog.Logger

	issuing sync.Mutex
	issued  *identity

	mu    sync.Mutex
	links map[string]*link
}

// Open loads the system's identity, or makes one. The address is where partners reach its listener.
func Open(ctx context.Context, db *state.DB, domain, address string, log *slog.Logger) (*Partners, error) {
	if err := db.Update(ctx, func(tx *state.Tx) error { return ensureAuthority(tx, authorityKey, domain) }); err != nil {
		return nil, err
	}
	p := &Partners{db: db, domain: domain, address: address, log: log, links: map[string]*link{}}
	p.Dial = p.dialTLS
	_, err := p.identity()
	return p, err
}

// Card returns what a partner needs to reach and recognise this system.
func (p *Partners) Card() *gmsv1.Card { return p.cardIn(p.db.View()) }

// Describe returns a partner with the state of its link.
func (p *Partners) Describe(card *gmsv1.Card) *gmsv1.Peer {
	peer := &gmsv1.Peer{Domain: card.GetDomain(), Address: card.GetAddress(), Fingerprint: peers.Fingerprint(card)}
	p.mu.Lock()
	defer p.mu.Unlock()
	if l := p.links[card.GetDomain()]; l != nil && proto.Equal(l.card, card) {
		peer.State, peer.Error, peer.LastContactTime = l.state, l.failure, l.lastContact
	}
	peer.State = cmp.Or(peer.GetState(), gmsv1.Peer_CONNECTING)
	return peer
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

// ListSharedGroups asks a partner for a page of the groups that it shares with us.
func (p *Partners) ListSharedGroups(ctx context.Context, req *gmsv1.ListSharedGroupsRequest) (*gmsv1.ListSharedGroupsResponse, error) {
	card, err := peers.Find(p.db.View(), req.GetDomain())
	if err != nil {
		return nil, err
	}
	page, err := p.Client(card.GetDomain()).ListSharedGroups(ctx, req)
	if err != nil {
		return nil, err
	}
	for _, g := range page.GetGroups() {
		if !mcpttid.IsCanonical(g.GetId()) || mcpttid.Domain(g.GetId()) != card.GetDomain() {
			return nil, BadAnswer(card.GetDomain(), "it lists a group that is not its own")
		}
	}
	return page, nil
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
