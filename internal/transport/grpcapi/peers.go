package grpcapi

import (
	"context"

	"google.golang.org/protobuf/types/known/emptypb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

type peerService struct {
	gmsv1.UnsafePeerServiceServer
	Core
}

func (s peerService) GetCard(_ context.Context, _ *gmsv1.GetCardRequest) (*gmsv1.Card, error) {
	return s.Partners.Card(), nil
}

func (s peerService) StartCardRotation(ctx context.Context, req *gmsv1.StartCardRotationRequest) (*gmsv1.Card, error) {
	return s.Partners.StartRotation(ctx, caller(ctx), req)
}

func (s peerService) FinishCardRotation(ctx context.Context, req *gmsv1.FinishCardRotationRequest) (*gmsv1.Card, error) {
	return s.Partners.FinishRotation(ctx, caller(ctx), req)
}

func (s peerService) AddPeer(ctx context.Context, req *gmsv1.AddPeerRequest) (*gmsv1.Peer, error) {
	return s.Partners.Add(ctx, caller(ctx), req)
}

func (s peerService) ListPeers(ctx context.Context, req *gmsv1.ListPeersRequest) (*gmsv1.ListPeersResponse, error) {
	list, err := s.Partners.List(req)
	r := s.Groups.Reader(caller(ctx))
	for i, peer := range list.GetPeers() {
		list.Peers[i] = r.Audience.Peer(peer, r.Sees)
	}
	return list, err
}

func (s peerService) RemovePeer(ctx context.Context, req *gmsv1.RemovePeerRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.Partners.Remove(ctx, caller(ctx), req)
}

func (s peerService) ListSharedGroups(ctx context.Context, req *gmsv1.ListSharedGroupsRequest) (*gmsv1.ListSharedGroupsResponse, error) {
	return s.Partners.ListSharedGroups(ctx, req)
}
