package grpcapi

import (
	"context"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

type tokenService struct {
	gmsv1.UnsafeTokenServiceServer
	Core
}

func (s tokenService) CreateToken(ctx context.Context, req *gmsv1.CreateTokenRequest) (*gmsv1.Token, error) {
	return s.Tokens.Create(ctx, req)
}
