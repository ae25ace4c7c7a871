package regroup

import (
	"context"
	"errors"
	"maps"
	"slices"

	"google.golang.org/grpc/codes"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/federation"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/transaction"
)

// addThroughPrimary holds groups of ours, and asks the primary of a temporary group to add them.
func (s *Service) addThroughPrimary(
	ctx context.Context, a *adding, caller policy.Caller, req *gmsv1.AddConstituentsRequest,
) (transaction.Outcome, error) {
	if isOnFirstRelease(s.db.View(), a.primary) {
		return transaction.Outcome{}, errTooOld(a.primary, "add groups to its temporary group")
	}
	f, err := s.askPrimary(ctx, a, req.GetValidateOnly())
	if err != nil {
		s.cancelHolds(ctx, a.proposal)
		return transaction.Outcome{}, err
	}
	if req.GetValidateOnly() {
		return s.groups.Commit(ctx, caller, req, nil, func(c *groups.Change) (string, error) {
			s.answer(c, a.primary, f)
			return a.id, nil
		})
	}
	// The groups join through the primary's statement, like any others, so that nothing arrives out of order.
	pulling, cancel := within(ctx, confirmTimeout)
	defer cancel()
	pullErr := s.pullNow(pulling, a.primary)
	return s.groups.Commit(ctx, caller, req, nil, func(c *groups.Change) (string, error) {
		replica := groups.Formed(c.Tx.View, a.primary, a.formation)
		isMissing := func(id string) bool { return !groups.HasConstituent(replica, id) }
		switch {
		case replica == nil:
			return "", errEnded(a.id)
		case !slices.ContainsFunc(a.groups, isMissing):
			return a.id, nil
		case pullErr != nil:
			return "", apierror.New(codes.Unavailable, reason.PartnerUnreachable,
				"%s has accepted the groups, and then could not be reached; they join %s when its link is back", a.primary, a.id)
		}
		return "", apierror.New(codes.Aborted, reason.RegroupRefused, "a group was taken or withdrawn while it was being added to %s", a.id)
	})
}

// askPrimary returns the formation with our groups in it. A preview comes first, for the checks that only we can make.
func (s *Service) askPrimary(ctx context.Context, a *adding, checkOnly bool) (*federationv1.Formation, error) {
	ctx, cancel := within(ctx, checkTimeout)
	defer cancel()
	if _, err := s.ask(ctx, a.proposal, s.home, nil, checkOnly); err != nil {
		return nil, err
	}
	v := s.db.View()
	if err := a.refusal(v, a.refusals); err != nil {
		return nil, err
	}
	var ours []*gmsv1.Group
	request := &federationv1.AddRequest{Formation: a.formation, Addition: a.name, ConfirmProtection: a.confirmProtection}
	for _, id := range a.groups {
		ours = append(ours, groups.Find(v, id).GetSettings())
	}
	request.Groups, request.Needs = a.described(ours), groups.NeedsOf(ours)

	replica := groups.Find(v, a.id).GetSettings()
	if checkOnly || a.security.applies || replica.GetCallOngoing() && !a.confirmProtection {
		request.ValidateOnly = true
		f, err := s.callAdd(ctx, a, request)
		if err != nil {
			return nil, err
		}
		after := groups.SettingsIn(f)
		if cutsOff(replica, after) && !a.confirmProtection {
			return nil, errProtectionNotConfirmed
		}
		if err := a.checkSecurity(after, request.GetGroups()); err != nil || checkOnly {
			return f, err
		}
		request.ValidateOnly = false
	}
	return s.callAdd(ctx, a, request)
}

func (s *Service) callAdd(ctx context.Context, a *adding, request *federationv1.AddRequest) (*federationv1.Formation, error) {
	answer, err := s.partners.Client(a.primary).Add(ctx, request)
	if err != nil {
		return nil, err
	}
	switch answer.GetResult() {
	case federationv1.AddResponse_ENDED:
		return nil, errEnded(a.id)
	case federationv1.AddResponse_TOO_MANY_GROUPS:
		return nil, errTooManyGroups(a.id)
	case federationv1.AddResponse_PROTECTION_NOT_CONFIRMED:
		return nil, errProtectionNotConfirmed
	case federationv1.AddResponse_ADDED:
		if answer.GetFormation().GetFormation() == a.formation {
			return answer.GetFormation(), nil
		}
	}
	return nil, federation.BadAnswer(a.primary, "it neither adds nor refuses the groups")
}

// addForPartner is the primary's side. The partner holds the groups, and speaks only for its own.
func (s *Service) addForPartner(ctx context.Context, partner string, req *federationv1.AddRequest) (*federationv1.AddResponse, error) {
	p := &proposal{
		home: s.home, primary: s.home, name: req.GetAddition(),
		homes: map[string]string{}, shared: map[string]*gmsv1.SharedGroup{}, needs: map[string]*federationv1.Needs{},
	}
	for _, g := range req.GetGroups() {
		p.groups = append(p.groups, g.GetId())
		p.homes[g.GetId()] = partner
	}
	p.note(partner, req.GetGroups(), req.GetNeeds())
	a := &adding{p, req.GetFormation(), req.GetConfirmProtection()}
	added := &federationv1.AddResponse{Result: federationv1.AddResponse_ADDED}
	decide := func(c *groups.Change) error {
		g := groups.Formed(c.Tx.View, s.home, a.formation)
		if !slices.Contains(groups.Partners(g, s.home), partner) {
			return errEnded(a.formation)
		}
		a.id = g.GetSettings().GetId()
		// A repeated request changes nothing.
		if !slices.Contains(slices.Collect(maps.Values(g.GetRegrouping().GetAdditions())), a.name) {
			if err := a.decide(c); err != nil {
				return err
			}
		}
		added.Formation = s.formationFor(c.Tx.View, c.Find(a.id), partner)
		if req.GetValidateOnly() {
			return errPreviewed
		}
		return nil
	}
	err := s.groups.Change(ctx, groups.PartnerActor(partner), decide)
	switch why := apierror.Reason(err); {
	case err == nil, errors.Is(err, errPreviewed):
		return added, nil
	case why == reason.GroupNotFound:
		return &federationv1.AddResponse{Result: federationv1.AddResponse_ENDED}, nil
	case why == reason.LimitExceeded:
		return &federationv1.AddResponse{Result: federationv1.AddResponse_TOO_MANY_GROUPS}, nil
	case why == reason.ProtectionNotConfirmed:
		return &federationv1.AddResponse{Result: federationv1.AddResponse_PROTECTION_NOT_CONFIRMED}, nil
	}
	return nil, err
}

// errPreviewed discards a change that was made only to be shown.
var errPreviewed = errors.New("the change was only previewed")
