package groups

import (
	"context"
	"iter"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/base/paging"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

func errNotFound(id string) error {
	return apierror.New(codes.NotFound, reason.GroupNotFound, "there is no group %s; list the groups to find its ID", id)
}

// visible returns a group that the caller may know of. To a user, the groups of others do not exist.
func (s *Service) visible(caller auth.Caller, typed string) (*state.View, *records.Group, error) {
	id, err := mcpttid.ParseField("id", typed, s.domain)
	if err != nil {
		return nil, nil, err
	}
	v := s.db.View()
	g := Find(v, id)
	if g == nil || caller.Role == auth.User && !MembersOf(v, g, s.domain).Has(caller.ID) {
		return nil, nil, errNotFound(id)
	}
	return v, g, nil
}

// groupCacheKey is all that a group with a roster of its own is shown from, to any role but a user's.
type groupCacheKey struct {
	record *records.Group
	role   auth.Role
}

// Get reads a group. Any field of the result but its etag may be encoded already, as Show describes.
func (s *Service) Get(_ context.Context, caller auth.Caller, req *gmsv1.GetGroupRequest) (*gmsv1.Group, error) {
	v, g, err := s.visible(caller, req.GetId())
	if err != nil {
		return nil, err
	}
	if caller.Role == auth.User || req.GetExcludeMembers() || len(Constituents(g)) > 0 {
		return Show(caller, g.GetSettings(), MembersOf(v, g, s.domain), !req.GetExcludeMembers()), nil
	}
	return s.read.Get(groupCacheKey{g, caller.Role}, func() (*gmsv1.Group, int) {
		members := MembersOf(v, g, s.domain)
		shown := Show(caller, g.GetSettings(), members, false)
		opaque := &gmsv1.Group{Etag: shown.GetEtag()}
		shown.Etag, shown.MembersOmitted = "", false
		encoded, _ := proto.Marshal(shown) // It has been encoded for the store.
		encoded = members[0].appendMembers(encoded)
		opaque.ProtoReflect().SetUnknown(encoded)
		return opaque, len(encoded) + 1<<10 // The key keeps the record alive.
	}), nil
}

// List reads a page of groups.
func (s *Service) List(_ context.Context, caller auth.Caller, req *gmsv1.ListGroupsRequest) (*gmsv1.ListGroupsResponse, error) {
	member, err := s.memberFilter(caller, req.GetMember())
	if err != nil {
		return nil, err
	}
	page, err := paging.Parse(req, member, req.GetQuery(), req.GetKind())
	if err != nil {
		return nil, err
	}
	v, matches := s.db.View(), fields.Matcher(req.GetQuery())
	candidates := table.Range(v, "", page.After)
	if member != "" {
		candidates = OfMember(v, member, page.After)
	} else if kind := req.GetKind(); kind == gmsv1.ListGroupsRequest_TEMPORARY || kind == gmsv1.ListGroupsRequest_REGROUPED {
		candidates = byKind.FindAfter(v, kind.String(), page.After)
	}
	found, token := paging.Fill(page, func(yield func(string, *gmsv1.Group) bool) {
		for id, record := range candidates {
			g := record.GetSettings()
			wanted := isKind(g, req.GetKind()) && (matches(id, g.GetDisplayName(), g.GetOwner()) || matches(g.GetAliases()...))
			if wanted && !yield(id, Show(caller, g, MembersOf(v, record, s.domain), !req.GetExcludeMembers())) {
				return
			}
		}
	})
	return &gmsv1.ListGroupsResponse{Groups: found, NextPageToken: token}, nil
}

func (s *Service) memberFilter(caller auth.Caller, typed string) (member string, err error) {
	if typed != "" {
		member, err = mcpttid.ParseField("member", typed, s.domain)
	}
	if err != nil || caller.Role != auth.User {
		return member, err
	}
	if member != "" && member != caller.ID {
		return "", apierror.New(codes.PermissionDenied, reason.PermissionDenied, "a user can list only their own groups; leave member out")
	}
	return caller.ID, nil
}

func isKind(g *gmsv1.Group, kind gmsv1.ListGroupsRequest_Kind) bool {
	switch kind {
	case gmsv1.ListGroupsRequest_PERMANENT:
		return g.GetTemporary() == nil
	case gmsv1.ListGroupsRequest_TEMPORARY:
		return g.GetTemporary() != nil
	case gmsv1.ListGroupsRequest_REGROUPED:
		return g.GetRegroupedInto() != ""
	}
	return true
}

// OfMember yields a user's groups, temporary ones included, whose ID is greater than after.
func OfMember(v *state.View, user, after string) iter.Seq2[string, *records.Group] {
	var ids []string
	for id := range byMember.Candidates(v, user) {
		if _, isMember := rosterOf(v, id).Rank(user); isMember {
			ids = append(ids, id, Find(v, id).GetSettings().GetRegroupedInto())
		}
	}
	slices.Sort(ids)
	ids = slices.Compact(ids)
	return func(yield func(string, *records.Group) bool) {
		for _, id := range ids {
			if id > after && !yield(id, Find(v, id)) {
				return
			}
		}
	}
}

// ListMembers reads a page of a group's members.
func (s *Service) ListMembers(_ context.Context, caller auth.Caller, req *gmsv1.ListMembersRequest) (*gmsv1.ListMembersResponse, error) {
	v, record, err := s.visible(caller, req.GetId())
	if err != nil {
		return nil, err
	}
	g, members := record.GetSettings(), MembersOf(v, record, s.domain)
	on, isUser := listingRights(caller.ID, g), caller.Role == auth.User
	if isUser && req.GetAffiliatedOnly() && !on.GetAllowAffiliationList() {
		return nil, apierror.New(codes.PermissionDenied, reason.PermissionDenied,
			"%s does not let its members see who is affiliated", g.GetId())
	}
	if isUser && !req.GetAffiliatedOnly() && !on.GetAllowMemberList() {
		return nil, apierror.New(codes.PermissionDenied, reason.PermissionDenied, "%s does not let its members list all members", g.GetId())
	}
	page, err := paging.Parse(req, g.GetId(), req.GetAffiliatedOnly())
	if err != nil {
		return nil, err
	}
	found, token := paging.Fill(page, func(yield func(string, *gmsv1.Member) bool) {
		for member := members.next(page.After); member != nil; member = members.next(member.GetId()) {
			shown := member
			if isUser {
				shown = memberForUE(on, member)
			}
			if (member.GetAffiliated() || !req.GetAffiliatedOnly()) && !yield(member.GetId(), shown) {
				return
			}
		}
	})
	return &gmsv1.ListMembersResponse{Members: found, NextPageToken: token}, nil
}

// ListShared reads a page of the groups that are shared with a partner.
func (s *Service) ListShared(partner string, req *gmsv1.ListSharedGroupsRequest) (*gmsv1.ListSharedGroupsResponse, error) {
	page, err := paging.Parse(req, s.domain, req.GetQuery())
	if err != nil {
		return nil, err
	}
	matches := fields.Matcher(req.GetQuery())
	found, token := paging.Fill(page, func(yield func(string, *gmsv1.SharedGroup) bool) {
		for id, g := range bySharedWith.FindAfter(s.db.View(), partner, page.After) {
			// The search covers only what is revealed, or it would reveal more.
			if shared := Shared(g.GetSettings()); matches(id, shared.GetDisplayName()) && !yield(id, shared) {
				return
			}
		}
	})
	return &gmsv1.ListSharedGroupsResponse{Groups: found, NextPageToken: token}, nil
}
