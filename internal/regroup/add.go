package regroup

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/transaction"
)

// adding is a proposal to add groups to a temporary group that exists.
type adding struct {
	*proposal
	formation         string
	confirmProtection bool
}

var errProtectionNotConfirmed = apierror.New(codes.FailedPrecondition, reason.ProtectionNotConfirmed,
	"a new group would turn protection on during a call, which cuts off radios that have no key; "+
		"wait for the call to end, or repeat the request with confirmProtection")

func errTooManyGroups(id string) error {
	return apierror.New(codes.FailedPrecondition, reason.LimitExceeded,
		"%s would have more than %d constituents, which is the limit", id, groups.MaxConstituents)
}

func errEnded(id string) error {
	return apierror.New(codes.NotFound, reason.GroupNotFound, "%s has ended meanwhile; form a new temporary group", id)
}

// AddConstituents adds groups to a temporary group, ours or a partner's.
func (s *Service) AddConstituents(ctx context.Context, caller policy.Caller, req *gmsv1.AddConstituentsRequest) (*gmsv1.Group, error) {
	return s.once(ctx, caller, req, func(ctx context.Context) (transaction.Outcome, error) {
		a, temporary, err := s.newAdding(ctx, caller, req)
		if err != nil {
			return transaction.Outcome{}, err
		}
		if a.primary != s.home {
			return s.addThroughPrimary(ctx, a, caller, req)
		}
		return s.carryOut(ctx, a.proposal, req, func() (transaction.Outcome, error) {
			holding, cancel := within(ctx, checkTimeout)
			defer cancel()
			collisions, err := s.holdAll(holding, a.proposal, groups.Identifiers(temporary), req.GetValidateOnly())
			if err != nil {
				return transaction.Outcome{}, err
			}
			return s.groups.Commit(ctx, caller, req, nil, func(c *groups.Change) (string, error) {
				if _, err := c.Temporary(a.id, req.GetEtag()); err != nil {
					return "", err
				}
				for _, partner := range collisions {
					c.Warn(a.id, fmt.Sprintf("Its ProSe identifiers are in use in %s, whose radios cannot use it off-network.", partner))
				}
				return a.id, a.decide(c)
			})
		})
	})
}

func (s *Service) newAdding(ctx context.Context, caller policy.Caller, req *gmsv1.AddConstituentsRequest) (*adding, *records.Group, error) {
	var temporary *records.Group
	found, err := s.dryRun(ctx, caller, req, func(c *groups.Change) (_ string, err error) {
		temporary, err = c.Temporary(req.GetId(), req.GetEtag())
		return "", err
	})
	if err != nil {
		return nil, nil, err
	}
	var bad apierror.List
	a := &adding{newProposal(&bad, found.View, s.home, req), temporary.GetFormation(), req.GetConfirmProtection()}
	a.caller = caller
	a.id, a.primary = temporary.GetSettings().GetId(), groups.Primary(temporary)
	switch {
	case len(req.GetGroups()) == 0:
		bad.Add("groups", "name at least one")
	case len(groups.Constituents(temporary)) == 0:
		bad.Add("id", "%s is a regroup of users, which has no constituents; add members to it instead", a.id)
	case len(a.partners()) > 0 && a.primary != s.home:
		bad.Add("groups", "only %s, which formed %s, can add the groups of other systems", a.primary, a.id)
	case len(a.partners()) > 0 && mcpttid.Domain(a.id) != s.home:
		bad.Add("groups", "partners' groups can join only a temporary group whose ID is in %s", s.home)
	}
	// The first release gives up a hold only when it joins the formation of that name.
	if partners := a.partners(); len(partners) == 1 && isOnFirstRelease(found.View, partners[0]) && len(a.systems()) == 1 {
		a.name = a.formation
	}
	return a, temporary, bad.Err()
}

// decide is the one commit, at the primary, that adds the groups.
func (a *adding) decide(c *groups.Change) error {
	before := groups.Formed(c.Tx.View, a.home, a.formation)
	if before == nil {
		return errEnded(a.id)
	}
	ours, err := a.takeOwn(c)
	if err != nil {
		return err
	}
	if err := cmp.Or(a.checkPartners(c.Tx.View, groups.Partners(before, a.home)), a.checkReleases(c.Tx.View, before)); err != nil {
		return err
	}
	g, regrouping := c.Edit(a.id).GetSettings(), c.Regrouping(a.id)
	for _, newcomer := range a.described(ours) {
		groups.Raise(g, newcomer, regrouping.GetChosenSettings())
	}
	for _, needs := range a.needs {
		groups.GrantRights(g, needs, regrouping.GetChosenSettings())
	}
	if cutsOff(before.GetSettings(), g) && !a.confirmProtection {
		return errProtectionNotConfirmed
	}
	if err := a.checkSecurity(g, a.described(ours)); err != nil {
		return err
	}
	// A partner's group that is listed and yet free has been withdrawn there, and we have not heard. It is added anew.
	staying := slices.DeleteFunc(slices.Clone(groups.Constituents(before)), func(constituent *gmsv1.Constituent) bool {
		return slices.Contains(a.groups, constituent.GetId())
	})
	if len(staying)+len(a.groups) > groups.MaxConstituents {
		return errTooManyGroups(a.id)
	}
	if regrouping.Additions == nil {
		regrouping.Additions = map[string]string{}
	}
	for id := range a.shared {
		regrouping.Additions[id] = a.name
	}
	welcome(c, a.id, ours)
	c.SetConstituents(a.id, append(staying, a.constituents(g)...), gmsv1.Event_TOO_FEW_GROUPS)
	return nil
}

// checkReleases refuses a partner on the first release that has been in the temporary group, since it joins only once.
func (a *adding) checkReleases(v *state.View, temporary *records.Group) error {
	for _, partner := range a.partners() {
		_, hasBeenIn := temporary.GetRegrouping().GetFromPartners()[partner]
		if isOnFirstRelease(v, partner) && (hasBeenIn || slices.Contains(groups.Partners(temporary, a.home), partner)) {
			return errTooOld(partner, "add groups to a temporary group that it has been in")
		}
	}
	return nil
}

// cutsOff reports whether a change turns protection on while people are talking.
func cutsOff(before, after *gmsv1.Group) bool {
	comesOn := after.GetProtectMedia() && !before.GetProtectMedia() || after.GetProtectFloorControl() && !before.GetProtectFloorControl()
	return comesOn && (before.GetCallOngoing() || before.GetEmergency() != nil)
}
