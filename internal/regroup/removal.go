package regroup

import (
	"context"
	"maps"
	"slices"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/state"
)

// endRegroupsWith ends every regrouping with a partner that is in a view, a commit for each.
func (s *Service) endRegroupsWith(ctx context.Context, v *state.View, partner, actor string) error {
	var steps []func(*groups.Change)
	for formation := range seenFrom(v, partner) {
		steps = append(steps, func(c *groups.Change) { endReplica(c, partner, formation, gmsv1.Event_PARTNER_REMOVED) })
	}
	for g := range groups.FormedWith(v, s.home, partner) {
		steps = append(steps, func(c *groups.Change) { s.dropPartner(c, partner, g.GetFormation()) })
	}
	for key := range holds.Range(v, formationKey(partner, ""), "") {
		steps = append(steps, func(c *groups.Change) { holds.Delete(c.Tx, key) })
	}
	for _, step := range steps {
		err := s.groups.Change(ctx, actor, func(c *groups.Change) error {
			step(c)
			return nil
		})
		if err != nil {
			return err
		}
	}
	// It will acknowledge nothing more. If it is paired again, it starts from a whole statement.
	return peers.Acknowledge(ctx, s.db, partner, peers.Outbox(s.db.View(), partner).GetSequence())
}

// dropPartner takes all of a partner's groups out of a temporary group of ours.
func (s *Service) dropPartner(c *groups.Change, partner, formation string) {
	if g := groups.Formed(c.Tx.View, s.home, formation); g != nil {
		staying := slices.DeleteFunc(slices.Clone(groups.Constituents(g)), func(constituent *gmsv1.Constituent) bool {
			return constituent.GetDomain() == partner
		})
		c.SetConstituents(g.GetSettings().GetId(), staying, gmsv1.Event_PARTNER_REMOVED)
	}
}

// endRegroupsOfRemoved returns a pass that finishes a removal that was interrupted, here or in another server.
// It visits the regroups only at the start, and when the list of partners has changed.
func (s *Service) endRegroupsOfRemoved() func(context.Context) error {
	var checked []string
	return func(ctx context.Context) error {
		v, current := s.db.View(), []string{s.home}
		for domain := range peers.After(v, "") {
			current = append(current, domain)
		}
		if slices.Equal(current, checked) {
			return nil
		}
		for _, domain := range s.domainsInRegroups(v) {
			if slices.Contains(current, domain) {
				continue
			}
			if err := s.endRegroupsWith(ctx, v, domain, groups.SystemActor); err != nil {
				return err
			}
		}
		checked = current
		return nil
	}
}

func (s *Service) domainsInRegroups(v *state.View) []string {
	domains := map[string]bool{}
	for key := range seenAndListed.Find(v, stillListed) {
		primary, _, _ := strings.Cut(key, " ")
		domains[primary] = true
	}
	for _, g := range groups.Temporaries(v) {
		for _, partner := range groups.Partners(g, s.home) {
			domains[partner] = true
		}
	}
	return slices.Sorted(maps.Keys(domains))
}
