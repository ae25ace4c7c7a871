package grpcapi

import (
	"context"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

type keyService struct {
	gmsv1.UnsafeKeyServiceServer
	Core
}

func (s keyService) ListGroupKeys(ctx context.Context, req *gmsv1.ListGroupKeysRequest) (*gmsv1.GroupKeys, error) {
	return s.Keys.List(ctx, caller(ctx), req.GetId())
}

func (s keyService) RekeyGroup(ctx context.Context, req *gmsv1.RekeyGroupRequest) (*gmsv1.GroupKeys, error) {
	return s.Keys.Rekey(ctx, caller(ctx), req)
}
