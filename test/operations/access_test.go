package operations

import (
	"context"
	"errors"
	"io"
	"net/http"
	"regexp"
	"slices"
	"strings"
	"testing"

	"google.golang.org/genproto/googleapis/api/annotations"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/known/emptypb"

	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

const (
	noToken = "nobody"

	admin     = "admin"
	staff     = "admin dispatcher"
	reporters = "admin server"
	everyRole = "admin dispatcher auditor server user"
	// andUser marks a call that a user reaches, and that their profile then decides.
	andUser    = " user"
	andAuditor = " auditor"
	public     = everyRole + " " + noToken
)

// mayCall is written apart from the server's own table, so that a change to who may do what is made twice.
var mayCall = map[string]string{
	"GroupService.CreateGroup":        admin + andUser,
	"GroupService.GetGroup":           everyRole,
	"GroupService.ListGroups":         everyRole,
	"GroupService.UpdateGroup":        staff,
	"GroupService.RestoreGroup":       admin,
	"GroupService.DeleteGroup":        staff + andUser,
	"GroupService.ListMembers":        everyRole,
	"GroupService.AddMembers":         staff,
	"GroupService.RemoveMembers":      staff,
	"GroupService.ReportAffiliations": reporters + andUser,
	"GroupService.ReportCallState":    reporters,
	"GroupService.ResetStatus":        reporters,
	"GroupService.Regroup":            staff + andUser,
	"GroupService.WithdrawGroup":      staff + andUser,
	"GroupService.AddConstituents":    staff,
	"GroupService.ExtendGroup":        staff,
	"GroupService.ReportEmergency":    reporters,

	"PlanService.CreatePlan":   staff,
	"PlanService.GetPlan":      staff + andAuditor,
	"PlanService.ListPlans":    staff + andAuditor,
	"PlanService.UpdatePlan":   staff,
	"PlanService.DeletePlan":   staff,
	"PlanService.ActivatePlan": staff,

	"UserService.CreateUser":                 admin,
	"UserService.GetUser":                    everyRole,
	"UserService.ListUsers":                  reporters + andAuditor,
	"UserService.UpdateUser":                 admin + andUser,
	"UserService.DisableUser":                staff + " server" + andUser,
	"UserService.EnableUser":                 staff + " server" + andUser,
	"UserService.OffboardUser":               admin,
	"UserService.DeleteUser":                 admin,
	"UserService.GetPrivateCallTarget":       everyRole,
	"UserService.ListAffiliations":           everyRole,
	"UserService.ReportServiceAuthorization": reporters,

	"PolicyService.CreatePolicy": admin,
	"PolicyService.GetPolicy":    admin,
	"PolicyService.ListPolicies": admin,
	"PolicyService.UpdatePolicy": admin,
	"PolicyService.DeletePolicy": admin,

	"ProvisioningService.GetOfflineBundle":    staff + andUser,
	"ProvisioningService.GetManagementObject": staff + andUser,
	"ProvisioningService.GetUsimFile":         staff + andUser,

	"KeyService.ListGroupKeys": staff + andUser,
	"KeyService.RekeyGroup":    staff,

	"EventService.WatchEvents": everyRole,
	"EventService.ListEvents":  staff + andAuditor,

	"PeerService.GetCard":            staff,
	"PeerService.StartCardRotation":  admin,
	"PeerService.FinishCardRotation": admin,
	"PeerService.AddPeer":            admin,
	"PeerService.ListPeers":          staff + andAuditor,
	"PeerService.RemovePeer":         admin,
	"PeerService.ListSharedGroups":   staff,

	"TokenService.CreateToken":      admin,
	"TokenService.ListTokens":       admin,
	"TokenService.RevokeToken":      admin,
	"TokenService.RotateSigningKey": admin,
	"TokenService.GetCaller":        everyRole,

	"SystemService.Backup":    admin,
	"SystemService.GetStatus": staff + andAuditor,

	"Health.Check":                          public,
	"Health.List":                           public,
	"Health.Watch":                          public,
	"ServerReflection.ServerReflectionInfo": public,
}

// mayGet has the paths that stand for no RPC, on a server whose metrics have a listener of their own.
var mayGet = map[string]string{
	"/": public, "/openapi.json": public, "/healthz": public, "/readyz": public, "/metrics": staff + andAuditor,
}

func TestEveryCallForEveryRole(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, func(c *server.Config) { c.Metrics = anyPort })
	clients := map[string]*servertest.Client{noToken: s.WithToken("")}
	for role := range strings.FieldsSeq(everyRole) {
		clients[role] = s.As("the-"+role, policy.Role(role))
	}
	walk := func(what, allowed string, try func(*servertest.Client) codes.Code) {
		for role, client := range clients {
			want := codes.PermissionDenied
			if slices.Contains(strings.Fields(allowed), role) {
				want = codes.OK
			} else if role == noToken {
				want = codes.Unauthenticated
			}
			if got := try(client); got != want {
				t.Errorf("%s as %s: %v, want %v", what, role, got, want)
			}
		}
	}

	walked := map[string]bool{}
	for _, rpc := range allRPCs(t, clients[noToken]) {
		name := string(rpc.Parent().Name() + "." + rpc.Name())
		walked[name] = true
		if mayCall[name] == "" {
			t.Errorf("%s is missing from mayCall", name)
			continue
		}
		walk(name, mayCall[name], func(c *servertest.Client) codes.Code { return tryRPC(t, c, rpc) })
		for _, route := range routesOf(rpc) {
			walk(route.method+" "+route.path, mayCall[name], func(c *servertest.Client) codes.Code { return tryRoute(c, route) })
		}
	}
	for name := range mayCall {
		if !walked[name] {
			t.Errorf("%s is in mayCall, but is no RPC", name)
		}
	}
	for path, allowed := range mayGet {
		walk(path, allowed, func(c *servertest.Client) codes.Code { return tryRoute(c, route{http.MethodGet, path}) })
	}
}

// allRPCs returns those of the contract, and of whatever else the server says that it serves.
func allRPCs(t *testing.T, client *servertest.Client) (rpcs []protoreflect.MethodDescriptor) {
	stream, err := grpc_reflection_v1.NewServerReflectionClient(client.Conn).ServerReflectionInfo(t.Context())
	testutil.Check(t, err)
	listServices := &grpc_reflection_v1.ServerReflectionRequest_ListServices{}
	testutil.Check(t, stream.Send(&grpc_reflection_v1.ServerReflectionRequest{MessageRequest: listServices}))
	reply, err := stream.Recv()
	testutil.Check(t, err)
	services := map[protoreflect.FullName]bool{}
	for _, service := range reply.GetListServicesResponse().GetService() {
		services[protoreflect.FullName(service.GetName())] = true
	}
	protoregistry.GlobalFiles.RangeFilesByPackage("mcptt.gms.v1", func(file protoreflect.FileDescriptor) bool {
		for i := range file.Services().Len() {
			services[file.Services().Get(i).FullName()] = true
		}
		return true
	})
	for name := range services {
		service, err := protoregistry.GlobalFiles.FindDescriptorByName(name)
		testutil.Check(t, err)
		methods := service.(protoreflect.ServiceDescriptor).Methods()
		for i := range methods.Len() {
			rpcs = append(rpcs, methods.Get(i))
		}
	}
	return rpcs
}

// tryRPC sends an empty request. OK means that it got past the door, whatever its handler then made of it.
func tryRPC(t *testing.T, client *servertest.Client, rpc protoreflect.MethodDescriptor) codes.Code {
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	stream, err := client.Conn.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true},
		"/"+string(rpc.Parent().FullName())+"/"+string(rpc.Name()))
	testutil.Check(t, err)
	testutil.Check(t, stream.SendMsg(&emptypb.Empty{}))
	switch err := stream.RecvMsg(&emptypb.Empty{}); status.Code(err) {
	case codes.PermissionDenied:
		return denial(err.Error())
	case codes.Unauthenticated, codes.Unimplemented, codes.Internal, codes.Unavailable:
		return status.Code(err)
	case codes.Unknown:
		if !errors.Is(err, io.EOF) {
			t.Errorf("%s: %v", rpc.Name(), apierror.FromStatus(err))
		}
	}
	return codes.OK
}

// denial tells a refusal at the door from one by the core.
func denial(message string) codes.Code {
	if strings.Contains(message, "may not call") {
		return codes.PermissionDenied
	}
	return codes.OK
}

type route struct{ method, path string }

var pathVariable = regexp.MustCompile(`\{[^}]*\}`)

func routesOf(rpc protoreflect.MethodDescriptor) (routes []route) {
	first := proto.GetExtension(rpc.Options(), annotations.E_Http).(*annotations.HttpRule)
	for _, rule := range append([]*annotations.HttpRule{first}, first.GetAdditionalBindings()...) {
		for method, template := range map[string]string{
			"GET": rule.GetGet(), "POST": rule.GetPost(), "PUT": rule.GetPut(), "PATCH": rule.GetPatch(), "DELETE": rule.GetDelete(),
			rule.GetCustom().GetKind(): rule.GetCustom().GetPath(),
		} {
			if template != "" {
				routes = append(routes, route{method, pathVariable.ReplaceAllString(template, "absent")})
			}
		}
	}
	return routes
}

func tryRoute(client *servertest.Client, r route) codes.Code {
	response := client.Open(r.method, r.path, http.NoBody)
	defer response.Body.Close()
	switch status := response.StatusCode; {
	case status == http.StatusUnauthorized:
		return codes.Unauthenticated
	case status == http.StatusForbidden:
		body, _ := io.ReadAll(response.Body)
		return denial(string(body))
	case status == http.StatusMethodNotAllowed || status >= http.StatusInternalServerError:
		return codes.Internal
	case status == http.StatusNotFound:
		if body, _ := io.ReadAll(response.Body); strings.Contains(string(body), "ROUTE_NOT_FOUND") {
			return codes.Unimplemented
		}
	}
	return codes.OK
}
