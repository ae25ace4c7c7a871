package rest

import (
	"context"
	"errors"
	"net/http"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/telemetry"
)

func (s *Server) buildGateway() error {
	noHeaders := func(string) (string, bool) { return "", false }
	s.gateway = runtime.NewServeMux(
		runtime.WithMarshalerOption(runtime.MIMEWildcard, s.json),
		runtime.WithUnescapingMode(runtime.UnescapingModeAllExceptReserved),
		// curl -d says that it sends a form, and that must not turn a POST into a GET.
		runtime.WithDisablePathLengthFallback(),
		runtime.WithWriteContentLength(),
		runtime.WithIncomingHeaderMatcher(noHeaders),
		runtime.WithMiddlewares(s.screen),
		runtime.WithErrorHandler(gatewayError),
		runtime.WithRoutingErrorHandler(s.routingError))
	ctx, conn := context.Background(), localConn{s.backend}
	return errors.Join(
		gmsv1.RegisterGroupServiceHandlerClient(ctx, s.gateway, gmsv1.NewGroupServiceClient(conn)),
		gmsv1.RegisterEventServiceHandlerClient(ctx, s.gateway, gmsv1.NewEventServiceClient(conn)),
		gmsv1.RegisterPeerServiceHandlerClient(ctx, s.gateway, gmsv1.NewPeerServiceClient(conn)),
		gmsv1.RegisterTokenServiceHandlerClient(ctx, s.gateway, gmsv1.NewTokenServiceClient(conn)),
		gmsv1.RegisterSystemServiceHandlerClient(ctx, s.gateway, gmsv1.NewSystemServiceClient(conn)),
		gmsv1.RegisterUserServiceHandlerClient(ctx, s.gateway, gmsv1.NewUserServiceClient(conn)),
		gmsv1.RegisterKeyServiceHandlerClient(ctx, s.gateway, gmsv1.NewKeyServiceClient(conn)),
		gmsv1.RegisterPolicyServiceHandlerClient(ctx, s.gateway, gmsv1.NewPolicyServiceClient(conn)),
		gmsv1.RegisterPlanServiceHandlerClient(ctx, s.gateway, gmsv1.NewPlanServiceClient(conn)),
		gmsv1.RegisterProvisioningServiceHandlerClient(ctx, s.gateway, gmsv1.NewProvisioningServiceClient(conn)),
		s.gateway.HandlePath(http.MethodGet, "/v1/events:watch", s.watch)) // The later handler wins.
}

// exchange is the HTTP side of a call, for when its messages are known.
type exchange struct {
	request *http.Request
	header  http.Header
	// release gives back the memory of the request, before a slow reader can delay that.
	release func()
}

type exchangeKey struct{}

// localConn is what the gateway takes for a gRPC connection.
type localConn struct{ backend Backend }

func (c localConn) Invoke(ctx context.Context, rpc string, req, reply any, _ ...grpc.CallOption) error {
	x, request := ctx.Value(exchangeKey{}).(exchange), req.(proto.Message)
	x.keepEmptyObjects(request)
	if err := x.makeConditional(request); err != nil {
		return err
	}
	// Not the gateway's context, whose outgoing metadata would carry the caller's token on to a partner.
	answer, err := c.backend.Call(x.request.Context(), rpc, x.request.Header["Authorization"], request)
	x.release()
	if err == nil {
		err = x.checkConditions(answer)
	}
	if err == nil {
		proto.Merge(reply.(proto.Message), answer)
	}
	return err
}

func (localConn) NewStream(context.Context, *grpc.StreamDesc, string, ...grpc.CallOption) (grpc.ClientStream, error) {
	return nil, errors.New("a route that streams needs a handler of its own, as watch is")
}

// screen runs between routing and decoding, and refuses what the gateway would ignore.
func (s *Server) screen(next runtime.HandlerFunc) runtime.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request, pathValues map[string]string) {
		pattern, _ := runtime.HTTPPattern(r.Context())
		route := s.routes[r.Method+" "+pattern.String()]
		ctx := r.Context()
		request := name(ctx, telemetry.RPCName(route.rpc))
		request.Waits = route.isStream
		if !route.isStream {
			ctx = request.Trace(ctx)
		}
		r = r.Clone(ctx)
		// The backend checks again. This check keeps the body of a refused call from being read.
		caller, err := s.backend.Admit(ctx, route.rpc, r.Header.Values("Authorization"))
		if route.isStream {
			auth.CallOf(ctx).End() // From here on it counts as a watch.
		}
		if err == nil {
			r.URL.RawQuery, err = route.checkQuery(r.URL.RawQuery)
		}
		var release func()
		if err == nil {
			release, err = s.receiveBody(w, r, caller, route.hasBody)
		}
		if err != nil {
			writeError(w, err)
			return
		}
		defer release()
		next(w, r.WithContext(context.WithValue(r.Context(), exchangeKey{}, exchange{r, w.Header(), release})), pathValues)
	}
}
