package regroup

import (
	"context"
	"maps"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/state"
)

// AddPeer adds a partner, or replaces its card.
func (s *Service) AddPeer(ctx context.Context, caller auth.Caller, req *gmsv1.AddPeerRequest) (*gmsv1.Peer, error) {
	card, err := peers.Parse(req.GetCard(), s.home)
	if err != nil {
		return nil, err
	}
	err = s.db.Apply(ctx, req.GetValidateOnly(), func(tx *state.Tx) error {
		for id, g := range groups.All(tx.View) {
			if mcpttid.Domain(id) == card.GetDomain() && groups.Primary(g) != card.GetDomain() {
				return apierror.New(codes.FailedPrecondition, reason.DomainInUse,
					"our group %s has an ID in %s, where only that partner may have groups; delete it first", id, card.GetDomain())
			}
		}
		peers.Put(tx, card)
		return nil
	})
	if err != nil {
		return nil, err
	}
	peer := s.partners.Describe(card)
	if !req.GetValidateOnly() {
		s.log.Info("a partner's card was added", "partner", peer.GetDomain(), "fingerprint", peer.GetFingerprint(), "actor", caller.ID)
	}
	return peer, nil
}

// RemovePeer cuts a partner's access, and then ends its regroupings here.
func (s *Service) RemovePeer(ctx context.Context, caller auth.Caller, req *gmsv1.RemovePeerRequest) error {
	var partner string
	err := s.db.Apply(ctx, req.GetValidateOnly(), func(tx *state.Tx) error {
		card, err := peers.Find(tx.View, req.GetDomain())
		partner = card.GetDomain()
		peers.Delete(tx, partner)
		return err
	})
	if err != nil || req.GetValidateOnly() {
		return err
	}
	s.log.Info("a partner was removed", "partner", partner, "actor", caller.ID)
	return s.endRegroupsWith(ctx, s.db.View(), partner, caller.ID)
}

// endRegroupsWith ends every regrouping with a partner that is in a view, a commit for each.
func (s *Service) endRegroupsWith(ctx context.Context, v *state.View, partner, actor string) error {
	var steps []func(*groups.Change)
	for formation := range seenFrom(v, partner) {
		steps = append(steps, func(c *groups.Change) { endReplica(c, partner, formation) })
	}
	for g := range formedWith(v, s.home, partner) {
		steps = append(steps, func(c *groups.Change) {
			confirm(c, g.GetSettings().GetId(), partner, &federationv1.Participation{Formation: g.GetFormation()})
		})
	}
	for key := range holds.Range(v, formationKey(partner, ""), "") {
		steps = append(steps, func(c *groups.Change) { holds.Delete(c.Tx, key) })
	}
	for _, step := range steps {
		if err := s.groups.Change(ctx, actor, func(c *groups.Change) error { step(c); return nil }); err != nil {
			return err
		}
	}
	return nil
}

// endRegroupsOfRemoved finishes a RemovePeer that was interrupted.
func (s *Service) endRegroupsOfRemoved(ctx context.Context) error {
	v, domains := s.db.View(), map[string]bool{}
	for key := range seenAndListed.Find(v, stillListed) {
		primary, _, _ := strings.Cut(key, " ")
		domains[primary] = true
	}
	for _, g := range groups.Temporaries(v) {
		for _, constituent := range groups.Constituents(g) {
			domains[constituent.GetDomain()] = true
		}
	}
	for _, domain := range slices.Sorted(maps.Keys(domains)) {
		if domain != s.home && peers.Card(v, domain) == nil {
			if err := s.endRegroupsWith(ctx, v, domain, groups.SystemActor); err != nil {
				return err
			}
		}
	}
	return nil
}
