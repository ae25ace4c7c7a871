// Package users holds the rules of a user profile (TS 23.379 annex A.3): what it may contain, how it
// changes and who sees what of it. What a profile lets its user do to groups is decided in package groups.
package users

import (
	"context"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/base/paging"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/state"
)

// Service is the profiles of one system. Its callers have checked the permission table.
type Service struct {
	groups *groups.Service
	db     *state.DB
	home   string
	// server is the URL at which radios reach this system.
	server string
}

// New returns the service of the system that has these groups, and that radios reach at the URL server.
func New(g *groups.Service, server string) *Service {
	return &Service{groups: g, db: g.DB(), home: g.Domain(), server: server}
}

// Subject returns the user whom a read is about, provided that the caller may read their profile.
func (s *Service) Subject(caller auth.Caller, typed string) (string, error) {
	id, err := mcpttid.ParseField("id", typed, s.home)
	if err == nil && columnOf(caller.Role) == radio && id != caller.ID {
		return "", apierror.New(codes.PermissionDenied, reason.PermissionDenied,
			"the role %s can read only its own profile, which is that of %s", caller.Role, caller.ID)
	}
	return id, err
}

func errNotFound(id string) error {
	return apierror.New(codes.NotFound, reason.UserNotFound, "%s has no profile; check the ID, or create one", id)
}

// Get reads a profile.
func (s *Service) Get(_ context.Context, caller auth.Caller, req *gmsv1.GetUserRequest) (*gmsv1.User, error) {
	id, err := s.Subject(caller, req.GetId())
	if err != nil {
		return nil, err
	}
	return s.read(s.db.View(), caller, id)
}

func (s *Service) read(v *state.View, caller auth.Caller, id string) (*gmsv1.User, error) {
	if profiles.Find(v, id) == nil {
		return nil, errNotFound(id)
	}
	return s.Show(v, caller.Role, id), nil
}

// List reads a page of profiles.
func (s *Service) List(_ context.Context, caller auth.Caller, req *gmsv1.ListUsersRequest) (*gmsv1.ListUsersResponse, error) {
	page, err := paging.Parse(req, "users", req.GetQuery())
	if err != nil {
		return nil, err
	}
	v, matches := s.db.View(), fields.Matcher(req.GetQuery())
	found, token := paging.Fill(page, func(yield func(string, *gmsv1.User) bool) {
		for id, record := range profiles.After(v, page.After) {
			p := record.GetSettings()
			wanted := matches(id, p.GetProfileName(), p.GetOrganization()) || matches(p.GetAliases()...)
			if wanted && !yield(id, s.Show(v, caller.Role, id)) {
				return
			}
		}
	})
	return &gmsv1.ListUsersResponse{Users: found, NextPageToken: token}, nil
}

// GetPrivateCallTarget looks up someone on a user's private-call list (TS 23.379 clause 10.7.3.2).
func (s *Service) GetPrivateCallTarget(_ context.Context, caller auth.Caller, req *gmsv1.GetPrivateCallTargetRequest) (*gmsv1.PrivateCallTarget, error) {
	id, err := s.Subject(caller, req.GetId())
	if err != nil {
		return nil, err
	}
	target, err := mcpttid.ParseField("target", req.GetTarget(), s.home)
	if err != nil {
		return nil, err
	}
	v := s.db.View()
	for _, listed := range profiles.Find(v, id).GetPrivateCalls().GetTargets() {
		if listed.GetId() != target {
			continue
		}
		if profiles.Find(v, target) == nil {
			return nil, apierror.New(codes.FailedPrecondition, reason.NoUserInfoID,
				"%s has no profile here, and so no User Info ID; an administrator can create one", target)
		}
		return privateCallTarget(v, target), nil
	}
	return nil, apierror.New(codes.NotFound, reason.TargetNotListed, "%s is not on the private-call list of %s", target, id)
}

// ListAffiliations reads a page of the groups to which a user is affiliated.
func (s *Service) ListAffiliations(_ context.Context, caller auth.Caller, req *gmsv1.ListAffiliationsRequest) (*gmsv1.ListAffiliationsResponse, error) {
	id, err := mcpttid.ParseField("id", req.GetId(), s.home)
	if err != nil {
		return nil, err
	}
	v, isUser := s.db.View(), caller.Role == auth.User
	if isUser && id != caller.ID && !profiles.Find(v, caller.ID).GetOnNetwork().GetAllowListAffiliations() {
		return nil, apierror.New(codes.PermissionDenied, reason.PermissionDenied,
			"%s may list only their own, since no profile gives them onNetwork.allowListAffiliations", caller.ID)
	}
	page, err := paging.Parse(req, "affiliations", id)
	if err != nil {
		return nil, err
	}
	found, token := paging.Fill(page, func(yield func(string, *gmsv1.GroupReference) bool) {
		for group, record := range groups.OfMember(v, id, page.After) {
			members := groups.MembersOf(v, record, s.home)
			wanted := members.Affiliated(id) && (!isUser || members.Has(caller.ID))
			if wanted && !yield(group, &gmsv1.GroupReference{Id: group, Server: s.server}) {
				return
			}
		}
	})
	return &gmsv1.ListAffiliationsResponse{Groups: found, NextPageToken: token}, nil
}
