package groups

import (
	"context"
	"fmt"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
)

func errDerivedMembers(id string) error {
	return apierror.New(codes.FailedPrecondition, reason.TemporaryGroup,
		"the members of %s are those of its constituents and its guests; edit a constituent, or add and remove guests", id)
}

type memberEdit interface {
	Request
	GetId() string
	GetEtag() string
}

// editMembers puts some members in, and takes some out.
func (s *Service) editMembers(
	ctx context.Context, caller policy.Caller, req memberEdit, put []*gmsv1.Member, out []string,
) (Encoded, error) {
	var warnings []string
	var hasGrown bool
	before := s.Reader(caller)
	outcome, err := s.write(ctx, caller, req, func(c *Change) (string, error) {
		g, err := c.target(req.GetId(), req.GetEtag())
		if err != nil {
			return "", err
		}
		entries := put
		if addition, isAddition := req.(*gmsv1.AddMembersRequest); isAddition {
			entries, warnings, err = c.memberSet(g.GetId()).entriesFor(addition, put)
			if err != nil {
				return "", err
			}
		}
		put, err := c.prepareTemporaryMembers(g, entries, out)
		if err != nil {
			return "", err
		}
		k, set := newChecker(c.home), c.memberSet(g.GetId())
		checkMembers(k.List, "members", out, EffectiveMembers{set})
		next := set.Edited(set.withExtensions(put), out)
		k.whole(g, next)
		if k.Err() != nil {
			return "", k.Err()
		}
		hasGrown = next.Len() > set.Len()
		c.setRoster(g.GetId(), next)
		return g.GetId(), nil
	})
	if hasGrown {
		warnings = append(warnings, before.memberWarnings(outcome, err, put)...)
	}
	return s.encodedAnswer(caller, req, outcome, err, warnings...)
}

// AddMembers adds members, or replaces their entries.
func (s *Service) AddMembers(ctx context.Context, caller policy.Caller, req *gmsv1.AddMembersRequest) (Encoded, error) {
	early := newChecker(s.domain)
	if len(req.GetMembers()) == 0 {
		early.Add("members", "name at least one")
	}
	added := early.members(req.GetMembers())
	if err := early.Err(); err != nil {
		return Encoded{}, err
	}
	return s.editMembers(ctx, caller, req, added, nil)
}

// RemoveMembers removes members.
func (s *Service) RemoveMembers(ctx context.Context, caller policy.Caller, req *gmsv1.RemoveMembersRequest) (Encoded, error) {
	var bad apierror.List
	if len(req.GetMembers()) == 0 {
		bad.Add("members", "name at least one")
	}
	removed := ParseIDs(&bad, "members", req.GetMembers(), s.domain)
	if err := bad.Err(); err != nil {
		return Encoded{}, err
	}
	return s.editMembers(ctx, caller, req, nil, removed)
}

func checkMembers(bad *apierror.List, field string, users []string, members EffectiveMembers) {
	for i, user := range users {
		if !members.Has(user) {
			bad.AddReason(fmt.Sprintf("%s[%d]", field, i), reason.NotAMember, "%s is not a member", user)
		}
	}
}

// ReportAffiliations records who has affiliated and who has left.
func (s *Service) ReportAffiliations(ctx context.Context, caller policy.Caller, req *gmsv1.ReportAffiliationsRequest) error {
	var bad apierror.List
	joined := ParseIDs(&bad, "affiliated", req.GetAffiliated(), s.domain)
	left := ParseIDs(&bad, "deaffiliated", req.GetDeaffiliated(), s.domain)
	hasJoined := make(map[string]bool, len(joined))
	for _, user := range joined {
		hasJoined[user] = true
	}
	for i, user := range left {
		if hasJoined[user] && user != "" {
			bad.Add(fmt.Sprintf("deaffiliated[%d]", i), "%s is also listed as affiliated", user)
		}
	}
	if err := bad.Err(); err != nil {
		return err
	}
	_, err := s.write(ctx, caller, req, func(c *Change) (string, error) {
		g, err := c.target(req.GetId(), req.GetEtag())
		if err != nil {
			return "", err
		}
		return g.GetId(), c.report(g, joined, left)
	})
	return err
}

// ReportCallState records whether a group call is ongoing.
func (s *Service) ReportCallState(ctx context.Context, caller policy.Caller, req *gmsv1.ReportCallStateRequest) error {
	_, err := s.write(ctx, caller, req, func(c *Change) (string, error) {
		g, err := c.target(req.GetId(), req.GetEtag())
		if err == nil {
			c.Edit(g.GetId()).Settings.CallOngoing = req.GetOngoing()
		}
		return g.GetId(), err
	})
	return err
}
