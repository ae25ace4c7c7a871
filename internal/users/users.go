// Package users holds the rules of a user profile (TS 23.379 annex A.3): what it may contain, and how it
// changes. What a profile lets its user do is decided in package policy.
package users

import (
	"context"
	"strings"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/base/paging"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/state"
)

// Service is the profiles of one system. Its callers have passed policy.Permit.
type Service struct {
	db     *state.DB
	groups *groups.Service
	home   string
	// server is the URL at which radios reach this system.
	server string
}

// New returns the service of the system that has these groups, and that radios reach at the URL server.
func New(db *state.DB, groups *groups.Service, server string) *Service {
	return &Service{db: db, groups: groups, home: groups.Domain(), server: server}
}

// Subject returns the user whom a read is about, provided that the caller may read their profile.
func (s *Service) Subject(caller policy.Caller, typed string) (string, error) {
	id, err := mcpttid.ParseField("id", typed, s.home)
	if err != nil {
		return "", err
	}
	return id, policy.CheckProfileRead(caller, id)
}

// Get reads a profile.
func (s *Service) Get(_ context.Context, caller policy.Caller, req *gmsv1.GetUserRequest) (*gmsv1.User, error) {
	id, err := s.Subject(caller, req.GetId())
	if err != nil {
		return nil, err
	}
	v := s.db.View()
	r := groups.NewReader(v, s.home, caller)
	if r.Profile(id) == nil {
		return nil, policy.ErrUserNotFound(id)
	}
	return s.Show(v, r.Audience, id), nil
}

// List reads a page of profiles.
func (s *Service) List(_ context.Context, caller policy.Caller, req *gmsv1.ListUsersRequest) (*gmsv1.ListUsersResponse, error) {
	page, err := paging.Parse(req, "users", req.GetQuery(), req.GetOwner(), req.Disabled != nil, req.GetDisabled())
	if err != nil {
		return nil, err
	}
	v, matches := s.db.View(), fields.Matcher(req.GetQuery())
	r := groups.NewReader(v, s.home, caller)
	found, token := paging.Fill(page, func(yield func(string, *gmsv1.User) bool) {
		for id, record := range profiles.After(v, page.After) {
			p := record.GetSettings()
			if req.GetOwner() != "" && !strings.EqualFold(p.GetOrganization(), req.GetOwner()) {
				continue
			}
			if req.Disabled != nil && p.GetDisabled() != req.GetDisabled() {
				continue
			}
			wanted := matches(append([]string{id, p.GetProfileName(), p.GetOrganization()}, p.GetAliases()...)...)
			if wanted && r.ReachesUser(id, p) && !yield(id, s.Show(v, r.Audience, id)) {
				return
			}
		}
	})
	return &gmsv1.ListUsersResponse{Users: found, NextPageToken: token}, nil
}

// GetPrivateCallTarget looks up someone on a user's private-call list (TS 23.379 clause 10.7.3.2).
func (s *Service) GetPrivateCallTarget(
	_ context.Context, caller policy.Caller, req *gmsv1.GetPrivateCallTargetRequest,
) (*gmsv1.PrivateCallTarget, error) {
	id, err := s.Subject(caller, req.GetId())
	if err != nil {
		return nil, err
	}
	target, err := mcpttid.ParseField("target", req.GetTarget(), s.home)
	if err != nil {
		return nil, err
	}
	r := s.groups.Reader(caller)
	for _, listed := range r.Profile(id).GetPrivateCalls().GetTargets() {
		if listed.GetId() != target {
			continue
		}
		if r.Profile(target) == nil {
			return nil, apierror.New(codes.FailedPrecondition, reason.NoUserInfoID,
				"%s has no profile here, and so no User Info ID; an administrator can create one", target)
		}
		return privateCallTarget(r, target), nil
	}
	return nil, apierror.New(codes.NotFound, reason.TargetNotListed, "%s is not on the private-call list of %s", target, id)
}

// ListAffiliations reads a page of the groups to which a user is affiliated.
func (s *Service) ListAffiliations(
	_ context.Context, caller policy.Caller, req *gmsv1.ListAffiliationsRequest,
) (*gmsv1.ListAffiliationsResponse, error) {
	id, err := mcpttid.ParseField("id", req.GetId(), s.home)
	if err != nil {
		return nil, err
	}
	v := s.db.View()
	if err := policy.CheckAffiliationsRead(v, caller, id); err != nil {
		return nil, err
	}
	page, err := paging.Parse(req, "affiliations", id)
	if err != nil {
		return nil, err
	}
	found, token := paging.Fill(page, func(yield func(string, *gmsv1.GroupReference) bool) {
		for g, members := range groups.NewReader(v, s.home, caller).OfMember(id, page.After) {
			if members.Affiliated(id) && !yield(g.GetId(), &gmsv1.GroupReference{Id: g.GetId(), Server: s.server}) {
				return
			}
		}
	})
	return &gmsv1.ListAffiliationsResponse{Groups: found, NextPageToken: token}, nil
}
