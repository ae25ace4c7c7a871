package groups

import (
	"context"
	"iter"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/encoded"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/base/paging"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// groupCacheKey is all that the encoding of a group with a roster of its own follows from.
type groupCacheKey struct {
	record   *records.Group
	audience policy.CacheKey
}

// Get reads a group.
func (s *Service) Get(_ context.Context, caller policy.Caller, req *gmsv1.GetGroupRequest) (Encoded, error) {
	r := s.Reader(caller)
	g, err := r.findTyped(req.GetId())
	if err != nil {
		return Encoded{}, err
	}
	if req.GetExcludeMembers() || len(Constituents(g)) > 0 {
		return Show(r.Audience, s.withLinks(g.GetSettings()), r.members(g), !req.GetExcludeMembers()), nil
	}
	return s.read.Get(groupCacheKey{g, r.Audience.CacheKey(g.GetSettings())}, func() (Encoded, int) {
		shown := Show(r.Audience, g.GetSettings(), r.members(g), true).Wire()
		// The etag stays readable, for the ETag header.
		whole := &gmsv1.Group{Etag: shown.GetEtag()}
		shown.Etag = ""
		data, _ := proto.Marshal(shown) // It has been encoded for the store.
		whole.ProtoReflect().SetUnknown(data)
		return encoded.Of(whole), len(data) + 1<<10 // The key keeps the record alive.
	}), nil
}

// List reads a page of groups.
func (s *Service) List(
	_ context.Context, caller policy.Caller, req *gmsv1.ListGroupsRequest,
) (list encoded.Message[*gmsv1.ListGroupsResponse], err error) {
	r := s.Reader(caller)
	member, err := r.memberFilter(req.GetMember())
	if err != nil {
		return list, err
	}
	page, err := paging.Parse(req, member, req.GetQuery(), req.GetKind(), req.GetOwner())
	if err != nil {
		return list, err
	}
	candidates := r.among(table.Range(r.view, "", page.After))
	if member != "" {
		candidates = r.OfMember(member, page.After)
	} else if kind := req.GetKind(); kind == gmsv1.ListGroupsRequest_TEMPORARY || kind == gmsv1.ListGroupsRequest_REGROUPED {
		candidates = r.among(byKind.FindAfter(r.view, kind.String(), page.After))
	}
	matches := fields.Matcher(req.GetQuery())
	wanted := func(g *gmsv1.Group) bool {
		hasOwner := req.GetOwner() == "" || strings.EqualFold(g.GetOwner(), req.GetOwner())
		return isKind(g, req.GetKind()) && hasOwner && matches(searched(g)...)
	}
	found, token := paging.Fill(page, func(yield func(string, *gmsv1.Group) bool) {
		for g, members := range candidates {
			if !wanted(g) {
				continue
			}
			// A match in a hidden field would reveal it.
			shown := Show(r.Audience, g, members, !req.GetExcludeMembers()).Wire()
			if wanted(shown) && !yield(g.GetId(), shown) {
				return
			}
		}
	})
	return encoded.Of(&gmsv1.ListGroupsResponse{Groups: found, NextPageToken: token}), nil
}

// searched returns the texts that a query covers.
func searched(g *gmsv1.Group) []string {
	return slices.Concat([]string{g.GetId(), g.GetDisplayName(), g.GetOwner(), g.GetDescription()}, g.GetAliases(), g.GetTags())
}

func (r Reader) memberFilter(typed string) (string, error) {
	if typed == "" {
		return r.Audience.MemberFilter("")
	}
	member, err := mcpttid.ParseField("member", typed, r.home)
	if err != nil {
		return "", err
	}
	return r.Audience.MemberFilter(member)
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
	for _, id := range candidatesOf(v, user) {
		if g := Find(v, id); memberSetOf(v, g.GetMembership()).has(user) {
			ids = append(ids, id, g.GetSettings().GetRegroupedInto())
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
func (s *Service) ListMembers(_ context.Context, caller policy.Caller, req *gmsv1.ListMembersRequest) (*gmsv1.ListMembersResponse, error) {
	r := s.Reader(caller)
	record, err := r.findTyped(req.GetId())
	if err != nil {
		return nil, err
	}
	g, members := record.GetSettings(), r.members(record)
	listing := r.Audience.Listing(g)
	if err := listing.Check(g.GetId(), req.GetAffiliatedOnly()); err != nil {
		return nil, err
	}
	page, err := paging.Parse(req, g.GetId(), req.GetAffiliatedOnly())
	if err != nil {
		return nil, err
	}
	found, token := paging.Fill(page, func(yield func(string, *gmsv1.Member) bool) {
		for member := members.next(page.After); member != nil; member = members.next(member.GetId()) {
			if (member.GetAffiliated() || !req.GetAffiliatedOnly()) && !yield(member.GetId(), listing.Member(r.withProfile(member))) {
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
