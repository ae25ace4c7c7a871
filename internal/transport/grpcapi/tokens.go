package grpcapi

import (
	"context"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

type tokenService struct {
	gmsv1.UnsafeTokenServiceServer
	Core
}

func (s tokenService) CreateToken(ctx context.Context, req *gmsv1.CreateTokenRequest) (*gmsv1.Token, error) {
	return s.Tokens.Create(ctx, caller(ctx), req)
}

func (s tokenService) ListTokens(_ context.Context, req *gmsv1.ListTokensRequest) (*gmsv1.ListTokensResponse, error) {
	return s.Tokens.List(req)
}

func (s tokenService) RevokeToken(ctx context.Context, req *gmsv1.RevokeTokenRequest) (*gmsv1.Token, error) {
	return s.Tokens.Revoke(ctx, caller(ctx), req)
}

func (s tokenService) RotateSigningKey(ctx context.Context, req *gmsv1.RotateSigningKeyRequest) (*gmsv1.RotateSigningKeyResponse, error) {
	return s.Tokens.RotateKey(ctx, caller(ctx), req)
}

func (s tokenService) GetCaller(ctx context.Context, _ *gmsv1.GetCallerRequest) (*gmsv1.Caller, error) {
	c := caller(ctx)
	return &gmsv1.Caller{
		User:       c.ID,
		Role:       string(c.Role),
		Owners:     c.Owners.Names(),
		Limited:    c.Owners.IsLimited(),
		ExpireTime: timestamppb.New(c.Expires),
		TokenId:    c.TokenID,
	}, nil
}
