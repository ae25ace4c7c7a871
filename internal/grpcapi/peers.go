package grpcapi

import (
	"context"

	"google.golang.org/protobuf/types/known/emptypb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

type peerService struct {
	gmsv1.UnimplementedPeerServiceServer
	Core
}

func (s peerService) GetCard(_ context.Context, _ *gmsv1.GetCardRequest) (*gmsv1.Card, error) {
	return s.Partners.Card(), nil
}

func (s peerService) AddPeer(ctx context.Context, req *gmsv1.AddPeerRequest) (*gmsv1.Peer, error) {
	return s.Regroup.AddPeer(ctx, caller(ctx), req)
}

func (s peerService) ListPeers(_ context.Context, req *gmsv1.ListPeersRequest) (*gmsv1.ListPeersResponse, error) {
	return s.Partners.List(req)
}

func (s peerService) RemovePeer(ctx context.Context, req *gmsv1.RemovePeerRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.Regroup.RemovePeer(ctx, caller(ctx), req)
}

func (s peerService) ListSharedGroups(ctx context.Context, req *gmsv1.ListSharedGroupsRequest) (*gmsv1.ListSharedGroupsResponse, error) {
	return s.Partners.ListSharedGroups(ctx, req)
}
