package policy

import (
	"slices"
	"strings"

	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1alpha"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// anyone marks a method that needs no token. No token can have this role.
const anyone Role = "anyone"

// permissions says who may call each method. A method that is missing is denied to all.
// An Audience then decides what the caller sees, and Authorize whether they may make a particular write.
var permissions = map[string][]Role{
	gmsv1.GroupService_CreateGroup_FullMethodName:        {Admin, User},
	gmsv1.GroupService_GetGroup_FullMethodName:           {Admin, Dispatcher, Auditor, Server, User},
	gmsv1.GroupService_ListGroups_FullMethodName:         {Admin, Dispatcher, Auditor, Server, User},
	gmsv1.GroupService_UpdateGroup_FullMethodName:        {Admin, Dispatcher},
	gmsv1.GroupService_RestoreGroup_FullMethodName:       {Admin},
	gmsv1.GroupService_DeleteGroup_FullMethodName:        {Admin, Dispatcher, User},
	gmsv1.GroupService_ListMembers_FullMethodName:        {Admin, Dispatcher, Auditor, Server, User},
	gmsv1.GroupService_AddMembers_FullMethodName:         {Admin, Dispatcher},
	gmsv1.GroupService_RemoveMembers_FullMethodName:      {Admin, Dispatcher},
	gmsv1.GroupService_ReportAffiliations_FullMethodName: {Admin, Server, User},
	gmsv1.GroupService_ReportCallState_FullMethodName:    {Admin, Server},
	gmsv1.GroupService_ResetStatus_FullMethodName:        {Admin, Server},
	gmsv1.GroupService_Regroup_FullMethodName:            {Admin, Dispatcher, User},
	gmsv1.GroupService_WithdrawGroup_FullMethodName:      {Admin, Dispatcher, User},
	gmsv1.GroupService_AddConstituents_FullMethodName:    {Admin, Dispatcher},
	gmsv1.GroupService_ExtendGroup_FullMethodName:        {Admin, Dispatcher},
	gmsv1.GroupService_ReportEmergency_FullMethodName:    {Admin, Server},

	gmsv1.PlanService_CreatePlan_FullMethodName:   {Admin, Dispatcher},
	gmsv1.PlanService_GetPlan_FullMethodName:      {Admin, Dispatcher, Auditor},
	gmsv1.PlanService_ListPlans_FullMethodName:    {Admin, Dispatcher, Auditor},
	gmsv1.PlanService_UpdatePlan_FullMethodName:   {Admin, Dispatcher},
	gmsv1.PlanService_DeletePlan_FullMethodName:   {Admin, Dispatcher},
	gmsv1.PlanService_ActivatePlan_FullMethodName: {Admin, Dispatcher},

	gmsv1.UserService_CreateUser_FullMethodName:                 {Admin},
	gmsv1.UserService_GetUser_FullMethodName:                    {Admin, Dispatcher, Auditor, Server, User},
	gmsv1.UserService_ListUsers_FullMethodName:                  {Admin, Auditor, Server},
	gmsv1.UserService_UpdateUser_FullMethodName:                 {Admin, User},
	gmsv1.UserService_DisableUser_FullMethodName:                {Admin, Dispatcher, Server, User},
	gmsv1.UserService_EnableUser_FullMethodName:                 {Admin, Dispatcher, Server, User},
	gmsv1.UserService_OffboardUser_FullMethodName:               {Admin},
	gmsv1.UserService_DeleteUser_FullMethodName:                 {Admin},
	gmsv1.UserService_GetPrivateCallTarget_FullMethodName:       {Admin, Dispatcher, Auditor, Server, User},
	gmsv1.UserService_ListAffiliations_FullMethodName:           {Admin, Dispatcher, Auditor, Server, User},
	gmsv1.UserService_ReportServiceAuthorization_FullMethodName: {Admin, Server},

	gmsv1.PolicyService_CreatePolicy_FullMethodName: {Admin},
	gmsv1.PolicyService_GetPolicy_FullMethodName:    {Admin},
	gmsv1.PolicyService_ListPolicies_FullMethodName: {Admin},
	gmsv1.PolicyService_UpdatePolicy_FullMethodName: {Admin},
	gmsv1.PolicyService_DeletePolicy_FullMethodName: {Admin},

	gmsv1.ProvisioningService_GetOfflineBundle_FullMethodName:    {Admin, Dispatcher, User},
	gmsv1.ProvisioningService_GetManagementObject_FullMethodName: {Admin, Dispatcher, User},
	gmsv1.ProvisioningService_GetUsimFile_FullMethodName:         {Admin, Dispatcher, User},

	gmsv1.KeyService_ListGroupKeys_FullMethodName: {Admin, Dispatcher, User},
	gmsv1.KeyService_RekeyGroup_FullMethodName:    {Admin, Dispatcher},

	gmsv1.EventService_WatchEvents_FullMethodName: {Admin, Dispatcher, Auditor, Server, User},
	gmsv1.EventService_ListEvents_FullMethodName:  {Admin, Dispatcher, Auditor},

	gmsv1.PeerService_GetCard_FullMethodName:          {Admin, Dispatcher},
	gmsv1.PeerService_AddPeer_FullMethodName:          {Admin},
	gmsv1.PeerService_ListPeers_FullMethodName:        {Admin, Dispatcher, Auditor},
	gmsv1.PeerService_RemovePeer_FullMethodName:       {Admin},
	gmsv1.PeerService_ListSharedGroups_FullMethodName: {Admin, Dispatcher},

	gmsv1.TokenService_CreateToken_FullMethodName: {Admin},
	gmsv1.SystemService_Backup_FullMethodName:     {Admin},

	gmsv1.TokenService_ListTokens_FullMethodName:        {Admin},
	gmsv1.TokenService_RevokeToken_FullMethodName:       {Admin},
	gmsv1.TokenService_RotateSigningKey_FullMethodName:  {Admin},
	gmsv1.TokenService_GetCaller_FullMethodName:         {Admin, Dispatcher, Auditor, Server, User},
	gmsv1.PeerService_StartCardRotation_FullMethodName:  {Admin},
	gmsv1.PeerService_FinishCardRotation_FullMethodName: {Admin},
	gmsv1.SystemService_GetStatus_FullMethodName:        {Admin, Dispatcher, Auditor},

	grpc_health_v1.Health_Check_FullMethodName:                                   {anyone},
	grpc_health_v1.Health_List_FullMethodName:                                    {anyone},
	grpc_health_v1.Health_Watch_FullMethodName:                                   {anyone},
	grpc_reflection_v1.ServerReflection_ServerReflectionInfo_FullMethodName:      {anyone},
	grpc_reflection_v1alpha.ServerReflection_ServerReflectionInfo_FullMethodName: {anyone},
}

// forWholeSystem reports whether a method is for administrators only, and is about something that no agency owns.
func forWholeSystem(method string) bool {
	isOwned := strings.Contains(method, ".GroupService/") || strings.Contains(method, ".UserService/")
	return !isOwned && slices.Equal(permissions[method], []Role{Admin})
}

// IsPublic reports whether an RPC, given by its full name, needs no token.
func IsPublic(method string) bool { return slices.Contains(permissions[method], anyone) }

// Permit checks a caller against the table. Other protocols ask it for the RPC that does the same.
func Permit(caller Caller, method string) error {
	name := method[strings.LastIndexByte(method, '/')+1:]
	switch allowed := permissions[method]; {
	case !slices.Contains(allowed, caller.Role):
		return errDenied("the role %s may not call %s, which is for %s", caller.Role, name, List(allowed))
	case !caller.Owners.IsLimited():
	case forWholeSystem(method):
		return errDenied("%s needs an administrator whose token is not limited to agencies", name)
	case method == gmsv1.PeerService_ListSharedGroups_FullMethodName:
		return checkHasAgency(caller)
	}
	return nil
}

// CheckMetricsRead refuses a caller who may read the status, but not the metrics, which count all that the system has.
func CheckMetricsRead(caller Caller) error {
	if caller.Owners.IsLimited() {
		return errDenied("the metrics are about the whole system, and the token is limited to %s", caller.Owners)
	}
	return nil
}
