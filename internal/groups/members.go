package groups

import (
	"cmp"
	"context"
	"fmt"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
)

func errDerivedMembers(id string) error {
	return apierror.New(codes.FailedPrecondition, reason.TemporaryGroup,
		"the members of %s are those of its constituents; edit one of them instead", id)
}

// editMembers puts some members in, and takes some out.
func (s *Service) editMembers(ctx context.Context, caller auth.Caller, req interface {
	Request
	GetId() string
	GetEtag() string
}, put []*gmsv1.Member, out []string,
) (*gmsv1.Group, error) {
	outcome, err := s.write(ctx, caller, req, func(c *Change) (string, error) {
		g, err := c.target(req.GetId(), req.GetEtag())
		if err != nil {
			return "", err
		}
		if len(g.GetTemporary().GetConstituents()) > 0 {
			return "", errDerivedMembers(g.GetId())
		}
		k, set := newChecker(c.home), c.memberSet(g.GetId())
		checkMembers(k.List, "members", out, EffectiveMembers{set})
		next, moved := set.Edited(set.withExtensions(put), out)
		k.whole(g, next)
		if k.Err() != nil {
			return "", k.Err()
		}
		c.setRoster(g.GetId(), next, moved)
		return g.GetId(), nil
	})
	return s.Answer(caller, outcome, err)
}

// AddMembers adds members, or replaces their entries.
func (s *Service) AddMembers(ctx context.Context, caller auth.Caller, req *gmsv1.AddMembersRequest) (*gmsv1.Group, error) {
	early := newChecker(s.domain)
	if len(req.GetMembers()) == 0 {
		early.Add("members", "name at least one")
	}
	added := early.members(req.GetMembers())
	if err := early.Err(); err != nil {
		return nil, err
	}
	return s.editMembers(ctx, caller, req, added, nil)
}

// RemoveMembers removes members.
func (s *Service) RemoveMembers(ctx context.Context, caller auth.Caller, req *gmsv1.RemoveMembersRequest) (*gmsv1.Group, error) {
	var bad apierror.List
	if len(req.GetMembers()) == 0 {
		bad.Add("members", "name at least one")
	}
	removed := ParseIDs(&bad, "members", req.GetMembers(), s.domain)
	if err := bad.Err(); err != nil {
		return nil, err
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
func (s *Service) ReportAffiliations(ctx context.Context, caller auth.Caller, req *gmsv1.ReportAffiliationsRequest) error {
	var bad apierror.List
	joined := ParseIDs(&bad, "affiliated", req.GetAffiliated(), s.domain)
	left := ParseIDs(&bad, "deaffiliated", req.GetDeaffiliated(), s.domain)
	statuses := make(map[string]bool, len(joined)+len(left))
	for _, user := range joined {
		statuses[user] = true
	}
	for i, user := range left {
		if statuses[user] && user != "" {
			bad.Add(fmt.Sprintf("deaffiliated[%d]", i), "%s is also listed as affiliated", user)
		}
		statuses[user] = false
	}
	if err := bad.Err(); err != nil {
		return err
	}
	_, err := s.write(ctx, caller, req, func(c *Change) (string, error) {
		g, err := c.target(req.GetId(), req.GetEtag())
		if err != nil {
			return "", err
		}
		var bad apierror.List
		members := c.members(g.GetId())
		checkMembers(&bad, "affiliated", joined, members)
		if err := cmp.Or(bad.Err(), c.checkRoom(g.GetId(), members, joined)); err != nil {
			return "", err
		}
		for user, affiliated := range statuses {
			c.affiliate(members, user, affiliated)
		}
		return g.GetId(), nil
	})
	return err
}

// ReportCallState records whether a group call is ongoing.
func (s *Service) ReportCallState(ctx context.Context, caller auth.Caller, req *gmsv1.ReportCallStateRequest) error {
	_, err := s.write(ctx, caller, req, func(c *Change) (string, error) {
		g, err := c.target(req.GetId(), req.GetEtag())
		if err == nil {
			c.Edit(g.GetId()).Settings.CallOngoing = req.GetOngoing()
		}
		return g.GetId(), err
	})
	return err
}
