package server

import (
	"cmp"
	"context"
	"errors"
	"log/slog"
	"net"
	"path/filepath"
	"sync"
	"time"

	"google.golang.org/grpc"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/oidc"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/federation"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/regroup"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/transaction"
	"mcptt.example/gms/internal/telemetry"
	"mcptt.example/gms/internal/transport/grpcapi"
	"mcptt.example/gms/internal/transport/rest"
	"mcptt.example/gms/internal/users"
	"mcptt.example/gms/internal/users/policies"
	"mcptt.example/gms/internal/users/provision"
	"mcptt.example/gms/internal/watch"
)

// shutdownGrace is how long calls in progress have to finish.
const shutdownGrace = 5 * time.Second

// Server is a running GMS.
type Server struct {
	config                 Config
	life                   *lifetime
	grpc, http, federation net.Listener
	standard               standardListeners
	db                     *state.DB
	admin                  *adminToken
	started                time.Time
	monitor                *telemetry.Monitor
	proseFunction          func() *gmsv1.ProseFunctionStatus
	pc2TLS                 pc2TLS

	// These are nil unless the settings ask for them.
	metrics     net.Listener
	certificate *keyPair
	provider    *oidc.Provider
}

func newServer(config Config) *Server {
	config.Log = telemetry.WithRequestIDs(cmp.Or(config.Log, slog.New(slog.DiscardHandler)))
	return &Server{config: config, life: newLifetime(), started: time.Now(), monitor: telemetry.New(config.Version, config.Log)}
}

// Start returns when every listener is serving. The server runs until ctx ends.
// If Start fails, nothing is left running.
func Start(ctx context.Context, config Config) (*Server, error) {
	s := newServer(config)
	if err := s.life.begin(ctx, func() error { return s.start(ctx) }); err != nil {
		return nil, err
	}
	return s, nil
}

// Wait returns when the server has shut down: because its context ended, or with the failure of a listener.
func (s *Server) Wait() error { return s.life.wait() }

// GRPCAddr returns the bound address of the gRPC API.
func (s *Server) GRPCAddr() string { return s.grpc.Addr().String() }

// HTTPAddr returns the bound address of the REST API.
func (s *Server) HTTPAddr() string { return s.http.Addr().String() }

// FederationAddr returns the bound address on which partners call.
func (s *Server) FederationAddr() string { return s.federation.Addr().String() }

// MetricsAddr returns the bound address of the metrics, or "" if they have none of their own.
func (s *Server) MetricsAddr() string {
	if s.metrics == nil {
		return ""
	}
	return s.metrics.Addr().String()
}

// Domain returns the system's domain.
func (s *Server) Domain() string { return s.config.Domain }

// AdminToken returns the token in AdminTokenFile, or "" while the store is too full to issue one.
func (s *Server) AdminToken() string { return s.admin.token() }

// start touches the data directory last, so that a mistake in the settings does not fix the domain.
func (s *Server) start(ctx context.Context) error {
	c := &s.config
	if err := s.prepare(); err != nil {
		return err
	}
	if err := s.bind(); err != nil {
		return err
	}
	db, err := openData(ctx, s.life, c.DataDir, DataFile, c.AcceptLossAfter, c.Etcd, c.AllowPlaintext, c.Log)
	if err != nil {
		return err
	}
	s.db = db
	db.Observe(s.monitor.ObserveCommit)
	c.Domain, err = settleDomain(ctx, db, c.Domain)
	if err != nil {
		return err
	}
	if err := s.startTracing(ctx); err != nil {
		return err
	}
	core, err := s.startCore(ctx, db)
	if err != nil {
		return err
	}
	s.admin = &adminToken{path: filepath.Join(c.DataDir, AdminTokenFile), tokens: core.Tokens, log: c.Log}
	if err := s.admin.start(ctx); err != nil {
		return err
	}
	s.life.work(s.admin.run)
	if err := s.serve(core); err != nil {
		return err
	}
	s.publishAddress()
	return nil
}

func (s *Server) bind() (err error) {
	s.grpc, err = listen(s.life, "gRPC", s.config.GRPC)
	if err != nil {
		return err
	}
	s.http, err = listen(s.life, "HTTP", s.config.HTTP)
	if err != nil {
		return err
	}
	s.federation, err = listen(s.life, "federation", s.config.Federation)
	if err != nil {
		return err
	}
	if s.config.Metrics != "" {
		s.metrics, err = listen(s.life, "metrics", s.config.Metrics)
		if err != nil {
			return err
		}
	}
	return s.bindStandard()
}

func (s *Server) startCore(ctx context.Context, db *state.DB) (grpcapi.Core, error) {
	c := s.config
	tokens, err := s.openTokens(ctx, db)
	if err != nil {
		return grpcapi.Core{}, err
	}
	allocator, err := s.startAllocator(db)
	if err != nil {
		return grpcapi.Core{}, err
	}
	partners, err := federation.Open(ctx, db, c.Domain, cmp.Or(c.FederationAdvertise, s.FederationAddr()), c.Log)
	if err != nil {
		return grpcapi.Core{}, err
	}
	s.life.onStop(func() error {
		partners.Close()
		return nil
	})
	core := grpcapi.Core{Store: db, Tokens: tokens, Partners: partners, Feed: watch.New(db, c.Domain)}
	core.Groups = groups.New(db, c.Domain, allocator, c.Log)
	core.Keys, err = s.startKeys(ctx, core.Groups)
	if err != nil {
		return grpcapi.Core{}, err
	}
	core.Regroup = regroup.New(db, core.Groups, partners, core.Keys, c.Log)
	core.Monitor, partners.Monitor = s.monitor, s.monitor
	core.Status = func(caller policy.Caller) *gmsv1.SystemStatus { return s.status(core, caller) }
	core.Users, core.Policies = users.New(db, core.Groups, s.homeServer()), policies.New(db)
	core.Provision = provision.New(db, c.Domain, core.Users, core.Keys, c.Radio.DMServerID)
	s.life.work(core.Groups.Run)
	s.life.work(func(ctx context.Context) { core.Users.Run(ctx, c.Log) })
	s.life.work(func(ctx context.Context) { transaction.ForgetOld(ctx, db, c.Log) })
	s.life.work(core.Regroup.Run)
	s.life.work(func(ctx context.Context) {
		core.Feed.Run(ctx, history.Retention{Age: c.HistoryAge, Count: c.HistoryCount, AuditAge: c.AuditAge}, c.Log)
	})
	return core, nil
}

func (s *Server) serve(core grpcapi.Core) error {
	api := grpcapi.New(core, s.config.Log)
	web, err := rest.New(api, s.monitor, s.config.Log)
	if err != nil {
		return err
	}
	web.AllowOrigins(s.config.CORSOrigins)
	s.life.work(api.FollowHealth)
	s.serveConsole(web)
	s.serveRadios(core, web)
	s.serveKMS(core, web)
	s.serveStandard(core, web)
	partners := core.Partners.NewServer(core.Regroup.Handler(), core.Tokens.AdmitPartner)
	s.serveMetrics(core, web)
	s.life.serve("gRPC", func() error { return api.Serve(secure(s.grpc, s.certificate, "h2")) })
	s.life.serve("HTTP", func() error { return web.Serve(secure(s.http, s.certificate, "h2", "http/1.1")) })
	s.life.serve("federation", func() error { return partners.Serve(s.federation) })
	s.life.onStop(func() error {
		ctx, cancel := context.WithTimeout(context.Background(), shutdownGrace)
		defer cancel()
		api.Drain()
		var stopping sync.WaitGroup
		stopping.Go(func() { stopGRPC(ctx, partners) })
		web.Stop(ctx)
		stopGRPC(ctx, api.Server)
		api.Wait()
		stopping.Wait()
		return nil
	})
	return nil
}

// stopGRPC lets the calls in progress finish, and cuts off those that remain when ctx ends.
func stopGRPC(ctx context.Context, server *grpc.Server) {
	defer context.AfterFunc(ctx, server.Stop)()
	server.GracefulStop()
}

// publishAddress does not fail the start: on a full disk the server must still come up to serve reads.
func (s *Server) publishAddress() {
	path := filepath.Join(s.config.DataDir, GRPCAddrFile)
	if err := writeLine(path, s.GRPCAddr()); err != nil {
		s.config.Log.Warn("local clients will need --server", "error", errors.Join(err, removeIfPresent(path)))
	}
	s.life.onStop(func() error { return removeIfPresent(path) })
}
