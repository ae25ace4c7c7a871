// Package grpcapi serves the API over gRPC. It authenticates, calls the core and maps errors;
// the rules of groups are not here.
package grpcapi

import (
	"context"
	"io"
	"log/slog"
	"maps"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/reflection"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/decoding"
	"mcptt.example/gms/internal/federation"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/keys"
	"mcptt.example/gms/internal/regroup"
	"mcptt.example/gms/internal/telemetry"
	"mcptt.example/gms/internal/users"
	"mcptt.example/gms/internal/users/policies"
	"mcptt.example/gms/internal/users/provision"
	"mcptt.example/gms/internal/watch"
)

const (
	maxRequestBytes  = 4 << 20
	maxHeaderBytes   = 64 << 10
	handshakeTimeout = 10 * time.Second
	// callTimeout bounds a unary call, from its headers to its answer.
	callTimeout = 2 * time.Minute
	// idleTimeout closes a connection that has no call. Clients connect again by themselves.
	idleTimeout = 15 * time.Minute
)

var errShuttingDown = apierror.New(codes.Unavailable, reason.ShuttingDown,
	"the server is shutting down; connect again, and resume a watch from its last cursor")

// Store is all that the API needs of the storage itself.
type Store interface {
	// Err says why the server may be behind its store, or is nil.
	Err() error
	Backup(ctx context.Context, w io.Writer) error
}

// Core is what the API calls.
type Core struct {
	Store     Store
	Tokens    *auth.Tokens
	Groups    *groups.Service
	Feed      *watch.Service
	Partners  *federation.Partners
	Regroup   *regroup.Service
	Monitor   *telemetry.Monitor
	Status    func(policy.Caller) *gmsv1.SystemStatus
	Users     *users.Service
	Policies  *policies.Service
	Provision *provision.Service
	Keys      *keys.Service
}

// Server is the gRPC server. It has no transport security of its own: give it a TLS listener.
// To shut it down, call Drain, then GracefulStop or Stop, then Wait.
type Server struct {
	*grpc.Server
	store        Store
	tokens       *auth.Tokens
	monitor      *telemetry.Monitor
	health       *healthService
	log          *slog.Logger
	events       eventService
	unaryMethods map[string]unaryMethod

	// serving ends at Drain.
	serving context.Context
	drain   context.CancelFunc
	streams sync.WaitGroup
	// publicStreams counts those that need no token, and so have no caller to count against.
	publicStreams atomic.Int32
}

// New returns a server for core, with health and reflection.
func New(core Core, log *slog.Logger) *Server {
	s := &Server{
		store:        core.Store,
		tokens:       core.Tokens,
		monitor:      core.Monitor,
		log:          log,
		events:       newEventService(core),
		unaryMethods: map[string]unaryMethod{},
	}
	s.serving, s.drain = context.WithCancel(context.Background())
	s.Server = grpc.NewServer(
		grpc.StreamInterceptor(s.stream),
		decoding.ServerOption(),
		grpc.InTapHandle(s.limitTime),
		grpc.MaxRecvMsgSize(maxRequestBytes),
		grpc.MaxHeaderListSize(maxHeaderBytes),
		grpc.ConnectionTimeout(handshakeTimeout),
		// gRPC's own estimate of a window costs a ping for nearly every call.
		// A stream's window is what a call that waits can make us hold. gRPC widens it for a message that is being read.
		grpc.StaticStreamWindowSize(64<<10), grpc.StaticConnWindowSize(maxRequestBytes),
		// A worker's stack has grown already. When all are busy, a call gets a new goroutine.
		grpc.NumStreamWorkers(64),
		grpc.WaitForHandlers(true),
		// A radio that leaves coverage closes nothing, so we ask.
		grpc.KeepaliveParams(keepalive.ServerParameters{Time: time.Minute, Timeout: 30 * time.Second, MaxConnectionIdle: idleTimeout}),
		// By default a client that pings more than once in five minutes is dropped.
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: 500 * time.Millisecond, PermitWithoutStream: true}))

	gmsv1.RegisterGroupServiceServer(s, groupService{Core: core})
	gmsv1.RegisterEventServiceServer(s, s.events)
	gmsv1.RegisterPeerServiceServer(s, peerService{Core: core})
	gmsv1.RegisterTokenServiceServer(s, tokenService{Core: core})
	gmsv1.RegisterSystemServiceServer(s, newSystemService(core, s.log))
	gmsv1.RegisterUserServiceServer(s, userService{Core: core})
	gmsv1.RegisterKeyServiceServer(s, keyService{Core: core})
	gmsv1.RegisterPolicyServiceServer(s, policyService{Core: core})
	gmsv1.RegisterPlanServiceServer(s, planService{Core: core})
	gmsv1.RegisterProvisioningServiceServer(s, provisioningService{Core: core})
	s.health = &healthService{Server: health.NewServer(), storeErr: core.Store.Err}
	s.health.services = append(slices.Collect(maps.Keys(s.GetServiceInfo())), "")
	s.health.refresh()
	grpc_health_v1.RegisterHealthServer(s, s.health)
	reflection.Register(s)
	return s
}

// FollowHealth tells those who watch the health service of each change, until ctx ends.
func (s *Server) FollowHealth(ctx context.Context) { s.health.follow(ctx) }

// Drain fails the health check and ends every stream, on which GracefulStop would wait for ever.
func (s *Server) Drain() {
	s.health.Shutdown()
	s.drain()
}

// Wait returns when the handlers of a stopped server have left the core.
func (s *Server) Wait() { s.streams.Wait() }
