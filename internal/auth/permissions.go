package auth

import (
	"context"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1alpha"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

// anyone marks a method that needs no token. No token can have this role.
const anyone Role = "anyone"

// permissions says who may call each method. A method that is missing is denied to all.
// Which groups and fields the caller then sees is for the core to decide,
// and so is whether the profile of a user grants them a write.
var permissions = map[string][]Role{
	gmsv1.GroupService_CreateGroup_FullMethodName:        {Admin, User},
	gmsv1.GroupService_GetGroup_FullMethodName:           {Admin, Dispatcher, Server, User},
	gmsv1.GroupService_ListGroups_FullMethodName:         {Admin, Dispatcher, Server, User},
	gmsv1.GroupService_UpdateGroup_FullMethodName:        {Admin},
	gmsv1.GroupService_DeleteGroup_FullMethodName:        {Admin, Dispatcher, User},
	gmsv1.GroupService_ListMembers_FullMethodName:        {Admin, Dispatcher, Server, User},
	gmsv1.GroupService_AddMembers_FullMethodName:         {Admin, Dispatcher},
	gmsv1.GroupService_RemoveMembers_FullMethodName:      {Admin, Dispatcher},
	gmsv1.GroupService_ReportAffiliations_FullMethodName: {Admin, Server, User},
	gmsv1.GroupService_ReportCallState_FullMethodName:    {Admin, Server},
	gmsv1.GroupService_Regroup_FullMethodName:            {Admin, Dispatcher, User},
	gmsv1.GroupService_WithdrawGroup_FullMethodName:      {Admin, Dispatcher, User},

	gmsv1.UserService_CreateUser_FullMethodName:                 {Admin},
	gmsv1.UserService_GetUser_FullMethodName:                    {Admin, Dispatcher, Server, User},
	gmsv1.UserService_ListUsers_FullMethodName:                  {Admin, Server},
	gmsv1.UserService_UpdateUser_FullMethodName:                 {Admin},
	gmsv1.UserService_DeleteUser_FullMethodName:                 {Admin},
	gmsv1.UserService_GetPrivateCallTarget_FullMethodName:       {Admin, Dispatcher, Server, User},
	gmsv1.UserService_ListAffiliations_FullMethodName:           {Admin, Dispatcher, Server, User},
	gmsv1.UserService_ReportServiceAuthorization_FullMethodName: {Admin, Server},

	gmsv1.PolicyService_CreatePolicy_FullMethodName: {Admin},
	gmsv1.PolicyService_GetPolicy_FullMethodName:    {Admin},
	gmsv1.PolicyService_ListPolicies_FullMethodName: {Admin},
	gmsv1.PolicyService_UpdatePolicy_FullMethodName: {Admin},
	gmsv1.PolicyService_DeletePolicy_FullMethodName: {Admin},

	gmsv1.ProvisioningService_GetOfflineBundle_FullMethodName:    {Admin, Dispatcher, User},
	gmsv1.ProvisioningService_GetManagementObject_FullMethodName: {Admin, Dispatcher, User},
	gmsv1.ProvisioningService_GetUsimFile_FullMethodName:         {Admin, Dispatcher, User},

	gmsv1.EventService_WatchEvents_FullMethodName: {Admin, Dispatcher, Server, User},
	gmsv1.EventService_ListEvents_FullMethodName:  {Admin, Dispatcher},

	gmsv1.PeerService_GetCard_FullMethodName:          {Admin, Dispatcher},
	gmsv1.PeerService_AddPeer_FullMethodName:          {Admin},
	gmsv1.PeerService_ListPeers_FullMethodName:        {Admin, Dispatcher},
	gmsv1.PeerService_RemovePeer_FullMethodName:       {Admin},
	gmsv1.PeerService_ListSharedGroups_FullMethodName: {Admin, Dispatcher},

	gmsv1.TokenService_CreateToken_FullMethodName: {Admin},
	gmsv1.SystemService_Backup_FullMethodName:     {Admin},

	gmsv1.TokenService_ListTokens_FullMethodName:        {Admin},
	gmsv1.TokenService_RevokeToken_FullMethodName:       {Admin},
	gmsv1.TokenService_RotateSigningKey_FullMethodName:  {Admin},
	gmsv1.TokenService_GetCaller_FullMethodName:         {Admin, Dispatcher, Server, User},
	gmsv1.PeerService_StartCardRotation_FullMethodName:  {Admin},
	gmsv1.PeerService_FinishCardRotation_FullMethodName: {Admin},
	gmsv1.SystemService_GetStatus_FullMethodName:        {Admin, Dispatcher},

	grpc_health_v1.Health_Check_FullMethodName:                                   {anyone},
	grpc_health_v1.Health_List_FullMethodName:                                    {anyone},
	grpc_health_v1.Health_Watch_FullMethodName:                                   {anyone},
	grpc_reflection_v1.ServerReflection_ServerReflectionInfo_FullMethodName:      {anyone},
	grpc_reflection_v1alpha.ServerReflection_ServerReflectionInfo_FullMethodName: {anyone},
}

// IsPublic reports whether an RPC, given by its full name, needs no token.
func IsPublic(method string) bool { return slices.Contains(permissions[method], anyone) }

// Admit returns who is calling an RPC that is not public, or why they may not.
// authorization has the values of the request's Authorization header.
func (t *Tokens) Admit(ctx context.Context, method string, authorization []string) (Caller, error) {
	token, err := bearerToken(authorization)
	if err != nil {
		return Caller{}, err
	}
	caller, err := t.Authenticate(ctx, token)
	if err == nil {
		err = Permit(caller, method)
	}
	if err != nil {
		return Caller{}, err
	}
	return caller, nil
}

// Permit checks a caller against the table. Other protocols ask it for the RPC that does the same.
func Permit(caller Caller, method string) error {
	if allowed := permissions[method]; !slices.Contains(allowed, caller.Role) {
		return apierror.New(codes.PermissionDenied, reason.PermissionDenied, "the role %s may not call %s, which is for %s",
			caller.Role, method[strings.LastIndexByte(method, '/')+1:], list(allowed))
	}
	return nil
}

// bearerToken reads the header of RFC 6750 clause 2.1, whose scheme has no case.
func bearerToken(authorization []string) (string, error) {
	if len(authorization) == 0 {
		return "", apierror.New(codes.Unauthenticated, reason.TokenMissing,
			`this call needs the header "Authorization: Bearer TOKEN"; an administrator's token is in admin.token in the server's data directory`)
	}
	scheme, token, _ := strings.Cut(strings.TrimSpace(authorization[0]), " ")
	token = strings.TrimSpace(token)
	if len(authorization) > 1 || token == "" || strings.Contains(token, " ") || !strings.EqualFold(scheme, "Bearer") {
		return "", invalidToken("send one Authorization header, with the word Bearer, a space and the token")
	}
	return token, nil
}

func list(roles []Role) string {
	if len(roles) == 0 {
		return "nobody"
	}
	names := make([]string, len(roles))
	for i, role := range roles {
		names[i] = string(role)
	}
	return strings.Join(names, ", ")
}
