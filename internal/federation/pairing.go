package federation

import (
	"context"
	"strings"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/state"
)

// Add adds a partner, or replaces its card.
func (p *Partners) Add(ctx context.Context, caller policy.Caller, req *gmsv1.AddPeerRequest) (*gmsv1.Peer, error) {
	card, err := peers.Parse(req.GetCard(), p.domain)
	if err != nil {
		return nil, err
	}
	err = p.db.Apply(ctx, req.GetValidateOnly(), func(tx *state.Tx) error {
		// No group can be created in the domain of a partner, so only a new one needs the check.
		if peers.Card(tx.View, card.GetDomain()) == nil {
			if err := checkDomainUnused(tx.View, card.GetDomain()); err != nil {
				return err
			}
		}
		peers.Put(tx, card)
		recordCard(tx, caller, gmsv1.Event_PEER_ADDED, card)
		return nil
	})
	if err != nil {
		return nil, err
	}
	peer := p.Describe(card)
	if !req.GetValidateOnly() {
		p.log.Info("a partner's card was added", "partner", peer.GetDomain(), "fingerprint", peer.GetFingerprint(), "actor", caller.ID)
	}
	return peer, nil
}

func recordCard(tx *state.Tx, caller policy.Caller, kind gmsv1.Event_Type, card *gmsv1.Card) {
	history.Record(tx, caller.ID, kind, card.GetDomain(), history.Details{"fingerprint": peers.Fingerprint(card)})
}

func checkDomainUnused(v *state.View, domain string) error {
	for id, g := range groups.All(v) {
		if strings.Contains(id, domain) && mcpttid.Domain(id) == domain && groups.Primary(g) != domain {
			return apierror.New(codes.FailedPrecondition, reason.DomainInUse,
				"our group %s has an ID in %s, where only that partner may have groups; delete it first", id, domain)
		}
	}
	return nil
}

// Remove cuts a partner's access, and then calls Removed.
func (p *Partners) Remove(ctx context.Context, caller policy.Caller, req *gmsv1.RemovePeerRequest) error {
	var partner string
	err := p.db.Apply(ctx, req.GetValidateOnly(), func(tx *state.Tx) error {
		card, err := peers.Find(tx.View, req.GetDomain())
		partner = card.GetDomain()
		peers.Delete(tx, partner)
		peers.PutIntroduction(tx, partner, nil)
		history.Record(tx, caller.ID, gmsv1.Event_PEER_REMOVED, partner, nil)
		return err
	})
	if err != nil || req.GetValidateOnly() {
		return err
	}
	p.log.Info("a partner was removed", "partner", partner, "actor", caller.ID)
	return p.Removed(ctx, partner, caller.ID)
}
