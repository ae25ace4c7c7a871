package grpcapi

import (
	"context"

	"google.golang.org/protobuf/types/known/emptypb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

type groupService struct {
	gmsv1.UnsafeGroupServiceServer
	Core
}

func (s groupService) CreateGroup(ctx context.Context, req *gmsv1.CreateGroupRequest) (*gmsv1.Group, error) {
	return forSending(s.Groups.Create(ctx, caller(ctx), req))
}

func (s groupService) GetGroup(ctx context.Context, req *gmsv1.GetGroupRequest) (*gmsv1.Group, error) {
	if req.GetAt() != nil {
		return forSending(s.Feed.GroupAt(ctx, caller(ctx), req))
	}
	return forSending(s.Groups.Get(ctx, caller(ctx), req))
}

func (s groupService) ListGroups(ctx context.Context, req *gmsv1.ListGroupsRequest) (*gmsv1.ListGroupsResponse, error) {
	return forSending(s.Groups.List(ctx, caller(ctx), req))
}

func (s groupService) UpdateGroup(ctx context.Context, req *gmsv1.UpdateGroupRequest) (*gmsv1.Group, error) {
	return forSending(s.Groups.Update(ctx, caller(ctx), req))
}

func (s groupService) DeleteGroup(ctx context.Context, req *gmsv1.DeleteGroupRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.Groups.Delete(ctx, caller(ctx), req)
}

func (s groupService) RestoreGroup(ctx context.Context, req *gmsv1.RestoreGroupRequest) (*gmsv1.Group, error) {
	past, err := s.Feed.Past(ctx, caller(ctx), req.GetId(), req.GetAt())
	if err != nil {
		return nil, err
	}
	return forSending(s.Groups.Restore(ctx, caller(ctx), req, past))
}

func (s groupService) ListMembers(ctx context.Context, req *gmsv1.ListMembersRequest) (*gmsv1.ListMembersResponse, error) {
	return s.Groups.ListMembers(ctx, caller(ctx), req)
}

func (s groupService) AddMembers(ctx context.Context, req *gmsv1.AddMembersRequest) (*gmsv1.Group, error) {
	return forSending(s.Groups.AddMembers(ctx, caller(ctx), req))
}

func (s groupService) RemoveMembers(ctx context.Context, req *gmsv1.RemoveMembersRequest) (*gmsv1.Group, error) {
	return forSending(s.Groups.RemoveMembers(ctx, caller(ctx), req))
}

func (s groupService) ReportAffiliations(ctx context.Context, req *gmsv1.ReportAffiliationsRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.Groups.ReportAffiliations(ctx, caller(ctx), req)
}

func (s groupService) ReportCallState(ctx context.Context, req *gmsv1.ReportCallStateRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.Groups.ReportCallState(ctx, caller(ctx), req)
}

func (s groupService) ResetStatus(ctx context.Context, req *gmsv1.ResetStatusRequest) (*gmsv1.ResetStatusResponse, error) {
	count, err := s.Groups.ResetStatus(ctx, caller(ctx), req)
	return &gmsv1.ResetStatusResponse{ResetCount: uint32(count)}, err
}

func (s groupService) Regroup(ctx context.Context, req *gmsv1.RegroupRequest) (*gmsv1.Group, error) {
	return s.Core.Regroup.Regroup(ctx, caller(ctx), req)
}

func (s groupService) WithdrawGroup(ctx context.Context, req *gmsv1.WithdrawGroupRequest) (*gmsv1.WithdrawGroupResponse, error) {
	return s.Groups.Withdraw(ctx, caller(ctx), req)
}

func (s groupService) AddConstituents(ctx context.Context, req *gmsv1.AddConstituentsRequest) (*gmsv1.Group, error) {
	return s.Core.Regroup.AddConstituents(ctx, caller(ctx), req)
}

func (s groupService) ExtendGroup(ctx context.Context, req *gmsv1.ExtendGroupRequest) (*gmsv1.Group, error) {
	return s.Core.Regroup.Extend(ctx, caller(ctx), req)
}

func (s groupService) ReportEmergency(ctx context.Context, req *gmsv1.ReportEmergencyRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.Groups.ReportEmergency(ctx, caller(ctx), req)
}
