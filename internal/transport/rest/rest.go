// Package rest serves the API as JSON over HTTP. grpc-gateway turns each request into a call to
// a gRPC handler, so that both protocols pass the same checks; this package adds what HTTP expects.
package rest

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/limits"
	"mcptt.example/gms/internal/auth/policy"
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
)

// Backend is the gRPC server behind the routes.
type Backend interface {
	Admit(ctx context.Context, method string, authorization []string) (policy.Caller, error)
	Limiter() *limits.Limiter
	Call(ctx context.Context, method string, authorization []string, req proto.Message) (proto.Message, error)
	Watch(ctx context.Context, authorization []string, req *gmsv1.WatchEventsRequest, send func(*gmsv1.Event) error) error
}

// Server is the HTTP server. Stop it before its backend, which serves the requests in progress.
type Server struct {
	http    *http.Server
	gateway *runtime.ServeMux
	json    *marshaler
	backend Backend
	monitor *telemetry.Monitor
	routes  routes
	mounts  []mount
	origins []string
}

// New returns a server for backend.
func New(backend Backend, monitor *telemetry.Monitor, log *slog.Logger) (*Server, error) {
	s := &Server{backend: backend, monitor: monitor, routes: contractRoutes(), json: newMarshaler()}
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
	return s, s.buildGateway()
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
}

func (s *Server) serveHTTP(w http.ResponseWriter, r *http.Request) {
	w.Header().Set("X-Content-Type-Options", "nosniff")
	// Replies hold keys, differ by role, and have status that the etag does not cover.
	w.Header().Set("Cache-Control", "no-store")
	if s.shareWithOrigin(w, r) {
		return
	}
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
