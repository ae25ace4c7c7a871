package grpcapi

import (
	"context"

	"google.golang.org/protobuf/types/known/emptypb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

type planService struct {
	gmsv1.UnsafePlanServiceServer
	Core
}

func (s planService) CreatePlan(ctx context.Context, req *gmsv1.CreatePlanRequest) (*gmsv1.Plan, error) {
	return s.Regroup.CreatePlan(ctx, caller(ctx), req)
}

func (s planService) GetPlan(ctx context.Context, req *gmsv1.GetPlanRequest) (*gmsv1.Plan, error) {
	return s.Regroup.GetPlan(ctx, caller(ctx), req)
}

func (s planService) ListPlans(ctx context.Context, req *gmsv1.ListPlansRequest) (*gmsv1.ListPlansResponse, error) {
	return s.Regroup.ListPlans(ctx, caller(ctx), req)
}

func (s planService) UpdatePlan(ctx context.Context, req *gmsv1.UpdatePlanRequest) (*gmsv1.Plan, error) {
	return s.Regroup.UpdatePlan(ctx, caller(ctx), req)
}

func (s planService) DeletePlan(ctx context.Context, req *gmsv1.DeletePlanRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.Regroup.DeletePlan(ctx, caller(ctx), req)
}

func (s planService) ActivatePlan(ctx context.Context, req *gmsv1.ActivatePlanRequest) (*gmsv1.Group, error) {
	return s.Regroup.ActivatePlan(ctx, caller(ctx), req)
}
