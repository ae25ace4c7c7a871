package grpcapi

import (
	"context"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

type tokenService struct {
	gmsv1.UnimplementedTokenServiceServer
	Core
}

func (s tokenService) CreateToken(ctx context.Context, req *gmsv1.CreateTokenRequest) (*gmsv1.Token, error) {
	return s.Tokens.Create(ctx, req)
}

func (s tokenService) GetCaller(ctx context.Context, _ *gmsv1.GetCallerRequest) (*gmsv1.Caller, error) {
	c := caller(ctx)
	return &gmsv1.Caller{User: c.ID, Role: string(c.Role), ExpireTime: timestamppb.New(c.Expires)}, nil
}
