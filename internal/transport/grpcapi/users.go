package grpcapi

import (
	"context"

	"google.golang.org/protobuf/types/known/emptypb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

type userService struct {
	gmsv1.UnsafeUserServiceServer
	Core
}

func (s userService) CreateUser(ctx context.Context, req *gmsv1.CreateUserRequest) (*gmsv1.User, error) {
	return s.Users.Create(ctx, caller(ctx), req)
}

func (s userService) GetUser(ctx context.Context, req *gmsv1.GetUserRequest) (*gmsv1.User, error) {
	return s.Users.Get(ctx, caller(ctx), req)
}

func (s userService) ListUsers(ctx context.Context, req *gmsv1.ListUsersRequest) (*gmsv1.ListUsersResponse, error) {
	return s.Users.List(ctx, caller(ctx), req)
}

func (s userService) UpdateUser(ctx context.Context, req *gmsv1.UpdateUserRequest) (*gmsv1.User, error) {
	return s.Users.Update(ctx, caller(ctx), req)
}

func (s userService) DeleteUser(ctx context.Context, req *gmsv1.DeleteUserRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.Users.Delete(ctx, caller(ctx), req)
}

func (s userService) DisableUser(ctx context.Context, req *gmsv1.DisableUserRequest) (*gmsv1.User, error) {
	return s.Users.Disable(ctx, caller(ctx), req)
}

func (s userService) EnableUser(ctx context.Context, req *gmsv1.EnableUserRequest) (*gmsv1.User, error) {
	return s.Users.Enable(ctx, caller(ctx), req)
}

func (s userService) OffboardUser(ctx context.Context, req *gmsv1.OffboardUserRequest) (*gmsv1.User, error) {
	return s.Users.Offboard(ctx, caller(ctx), req)
}

func (s userService) GetPrivateCallTarget(ctx context.Context, req *gmsv1.GetPrivateCallTargetRequest) (*gmsv1.PrivateCallTarget, error) {
	return s.Users.GetPrivateCallTarget(ctx, caller(ctx), req)
}

func (s userService) ListAffiliations(ctx context.Context, req *gmsv1.ListAffiliationsRequest) (*gmsv1.ListAffiliationsResponse, error) {
	return s.Users.ListAffiliations(ctx, caller(ctx), req)
}

func (s userService) ReportServiceAuthorization(ctx context.Context, req *gmsv1.ReportServiceAuthorizationRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.Users.ReportServiceAuthorization(ctx, caller(ctx), req)
}

type policyService struct {
	gmsv1.UnsafePolicyServiceServer
	Core
}

func (s policyService) CreatePolicy(ctx context.Context, req *gmsv1.CreatePolicyRequest) (*gmsv1.Policy, error) {
	return s.Policies.Create(ctx, caller(ctx), req)
}

func (s policyService) GetPolicy(_ context.Context, req *gmsv1.GetPolicyRequest) (*gmsv1.Policy, error) {
	return s.Policies.Get(req)
}

func (s policyService) ListPolicies(_ context.Context, req *gmsv1.ListPoliciesRequest) (*gmsv1.ListPoliciesResponse, error) {
	return s.Policies.List(req)
}

func (s policyService) UpdatePolicy(ctx context.Context, req *gmsv1.UpdatePolicyRequest) (*gmsv1.Policy, error) {
	return s.Policies.Update(ctx, caller(ctx), req)
}

func (s policyService) DeletePolicy(ctx context.Context, req *gmsv1.DeletePolicyRequest) (*emptypb.Empty, error) {
	return &emptypb.Empty{}, s.Policies.Delete(ctx, caller(ctx), req)
}

type provisioningService struct {
	gmsv1.UnsafeProvisioningServiceServer
	Core
}

func (s provisioningService) GetOfflineBundle(ctx context.Context, req *gmsv1.GetOfflineBundleRequest) (*gmsv1.OfflineBundle, error) {
	return s.Provision.OfflineBundle(ctx, caller(ctx), req.GetId())
}

func (s provisioningService) GetManagementObject(
	ctx context.Context, req *gmsv1.GetManagementObjectRequest,
) (*gmsv1.ManagementObject, error) {
	return s.Provision.ManagementObject(caller(ctx), req.GetId())
}

func (s provisioningService) GetUsimFile(ctx context.Context, req *gmsv1.GetUsimFileRequest) (*gmsv1.UsimFile, error) {
	return s.Provision.UsimFile(caller(ctx), req)
}
