// Package rest serves the API as JSON over HTTP. grpc-gateway turns each request into a call to
// the gRPC server, so that both protocols pass the same checks; this package adds what HTTP expects.
package rest

import (
	"bytes"
	"context"
	"errors"
	"io"
	"log/slog"
	"math"
	"net"
	"net/http"
	"time"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/test/bufconn"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/fault"
	"mcptt.example/gms/internal/telemetry"
)

const (
	maxBodyBytes   = 4 << 20
	maxHeaderBytes = 64 << 10
	// maxStreams is for one HTTP/2 connection.
	maxStreams = 1000

	headerTimeout  = 10 * time.Second
	requestTimeout = time.Minute
	replyTimeout   = 2 * time.Minute
	idleTimeout    = 2 * time.Minute

	// streamWindow is how much of a watch may wait here for a slow reader.
	streamWindow = 256 << 10
)

// Backend is the gRPC server behind the routes.
type Backend interface {
	Admit(ctx context.Context, method string, authorization []string) (auth.Caller, error)
	// ServeScreened serves calls that have passed Admit.
	ServeScreened(net.Listener) error
}

// Server is the HTTP server. Stop it before its backend, which serves the requests in progress.
type Server struct {
	http    *http.Server
	gateway *runtime.ServeMux
	conn    *grpc.ClientConn
	backend Backend
	monitor *telemetry.Monitor
	routes  routes
	mounts  []mount
}

// New returns a server that calls backend through memory.
func New(backend Backend, monitor *telemetry.Monitor, log *slog.Logger) (*Server, error) {
	pipe := bufconn.Listen(streamWindow)
	conn, err := grpc.NewClient("passthrough:///gms",
		grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return pipe.DialContext(ctx) }),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithStaticStreamWindowSize(streamWindow),
		grpc.WithStaticConnWindowSize(16*streamWindow),
		// The core bounds its replies. A limit here would show as HTTP 429.
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(math.MaxInt32)),
		grpc.WithChainUnaryInterceptor(keepEmptyObjects, applyConditions))
	if err != nil {
		return nil, err
	}
	s := &Server{conn: conn, backend: backend, monitor: monitor, routes: contractRoutes()}
	if err := s.buildGateway(); err != nil {
		return nil, errors.Join(err, conn.Close())
	}
	s.http = &http.Server{
		Handler:           s.observe(s.serveHTTP),
		MaxHeaderBytes:    maxHeaderBytes,
		ReadHeaderTimeout: headerTimeout,
		ReadTimeout:       requestTimeout,
		WriteTimeout:      replyTimeout,
		IdleTimeout:       idleTimeout,
		HTTP2:             &http.HTTP2Config{MaxConcurrentStreams: maxStreams, SendPingTimeout: time.Minute, WriteByteTimeout: lineTimeout},
		ErrorLog:          slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	go func() { _ = backend.ServeScreened(pipe) }() // Only stopping the backend ends this, and closes the pipe.
	return s, nil
}

func (s *Server) buildGateway() error {
	noHeaders := func(string) (string, bool) { return "", false }
	s.gateway = runtime.NewServeMux(
		// Unlike the default marshaler, this one refuses unknown fields and enum values.
		runtime.WithMarshalerOption(runtime.MIMEWildcard, &runtime.JSONPb{}),
		runtime.WithUnescapingMode(runtime.UnescapingModeAllExceptReserved),
		// curl -d says that it sends a form, and that must not turn a POST into a GET.
		runtime.WithDisablePathLengthFallback(),
		runtime.WithIncomingHeaderMatcher(noHeaders), // Authorization is passed on regardless.
		runtime.WithOutgoingHeaderMatcher(noHeaders),
		runtime.WithOutgoingTrailerMatcher(noHeaders),
		runtime.WithMetadata(func(ctx context.Context, _ *http.Request) metadata.MD { return telemetry.Metadata(ctx) }),
		runtime.WithMiddlewares(s.screen),
		runtime.WithErrorHandler(gatewayError),
		runtime.WithRoutingErrorHandler(s.routingError))
	ctx := context.Background()
	return errors.Join(
		gmsv1.RegisterGroupServiceHandler(ctx, s.gateway, s.conn),
		gmsv1.RegisterEventServiceHandler(ctx, s.gateway, s.conn),
		gmsv1.RegisterPeerServiceHandler(ctx, s.gateway, s.conn),
		gmsv1.RegisterTokenServiceHandler(ctx, s.gateway, s.conn),
		gmsv1.RegisterSystemServiceHandler(ctx, s.gateway, s.conn),
		s.gateway.HandlePath(http.MethodGet, "/v1/events:watch", s.watch)) // The later handler wins.
}

// Serve answers requests on a listener until Stop.
func (s *Server) Serve(listener net.Listener) error {
	if err := s.http.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
		return err
	}
	return nil
}

// Stop lets the requests in progress finish, and cuts off those that remain when ctx ends.
func (s *Server) Stop(ctx context.Context) {
	if s.http.Shutdown(ctx) != nil {
		_ = s.http.Close()
	}
	_ = s.conn.Close()
}

func (s *Server) serveHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	// Replies hold keys, differ by role, and have status that the etag does not cover.
	w.Header().Set("Cache-Control", "no-store")
	mount, page := s.mounted(r.URL.Path), s.page(r.URL.Path)
	switch {
	case mount != nil:
		mount.serve(w, r)
	case page == nil:
		s.gateway.ServeHTTP(w, r)
	case r.Method == http.MethodGet || r.Method == http.MethodHead:
		name(r.Context(), r.URL.Path)
		page(w, r)
	default:
		refuseMethod(w, r, []string{http.MethodGet, http.MethodHead})
	}
}

// exchange is the HTTP side of a call, for the interceptors that see its messages.
type exchange struct {
	request *http.Request
	header  http.Header
}

type exchangeKey struct{}

// screen runs between routing and decoding, and refuses what the gateway would ignore.
func (s *Server) screen(next runtime.HandlerFunc) runtime.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request, pathValues map[string]string) {
		pattern, _ := runtime.HTTPPattern(r.Context())
		route := s.routes[r.Method+" "+pattern.String()]
		ctx := r.Context()
		request := name(ctx, telemetry.RPCName(route.rpc))
		if request.Waits = route.isStream; !route.isStream {
			ctx = request.Trace(ctx)
		}
		r = r.Clone(ctx)
		// The gRPC server checks again. This keeps a stranger's body from being read.
		_, err := s.backend.Admit(ctx, route.rpc, r.Header.Values("Authorization"))
		if route.isStream {
			auth.CallOf(ctx).End() // From here on it counts as a watch.
		}
		if err == nil {
			r.URL.RawQuery, err = route.checkQuery(r.URL.RawQuery)
		}
		if err == nil {
			err = readBody(w, r, route.hasBody)
		}
		if err != nil {
			writeError(w, err)
			return
		}
		next(w, r.WithContext(context.WithValue(r.Context(), exchangeKey{}, exchange{r, w.Header()})), pathValues)
	}
}

// readBody takes the whole body into memory, so that the gateway meets no failure but bad JSON.
func readBody(w http.ResponseWriter, r *http.Request, wanted bool) error {
	if r.ContentLength > maxBodyBytes {
		return errTooLarge
	}
	body, err := io.ReadAll(http.MaxBytesReader(w, r.Body, maxBodyBytes))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return errTooLarge
	}
	if err != nil {
		return fault.New(codes.InvalidArgument, "REQUEST_INCOMPLETE", "the body broke off, or did not arrive within %v; nothing was changed", requestTimeout)
	}
	if len(body) > 0 && !wanted {
		return fault.Invalid("body", "this route takes none; use query parameters")
	}
	r.Body = io.NopCloser(bytes.NewReader(body))
	r.Header.Del("Content-Type") // Whatever it says, the body is JSON and never a form.
	return nil
}
