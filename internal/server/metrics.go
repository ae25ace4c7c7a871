package server

import (
	"context"
	"errors"
	"io"
	"log/slog"
	"net"
	"net/http"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/local"
	"mcptt.example/gms/internal/pc2/prosefunction"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/telemetry"
	"mcptt.example/gms/internal/transport/grpcapi"
	"mcptt.example/gms/internal/transport/rest"
)

const scrapeTimeout = 10 * time.Second

// startTracing comes before the listeners serve, so that it stops after them and sends the spans of the last calls.
func (s *Server) startTracing(ctx context.Context) error {
	c := s.config
	if c.Trace.Endpoint == "" {
		return nil
	}
	stop, err := s.monitor.StartTracing(ctx, c.Trace, c.Version, c.Domain)
	if err == nil {
		s.life.onStop(func() error {
			stop()
			return nil
		})
	}
	return err
}

// serveMetrics asks for a token unless the API is on loopback, since the metrics name the partners.
func (s *Server) serveMetrics(core grpcapi.Core, web *rest.Server) {
	s.monitor.OnScrape(func(gauge telemetry.Gauge) { s.readGauges(core, gauge) })
	handler := s.monitor.Handler()
	if s.metrics != nil || !local.IsLoopback(s.config.HTTP) {
		handler = web.GuardMetrics(handler)
	}
	web.Mount("/metrics", handler)
	if s.metrics != nil {
		serveProbes(s.life, secure(s.metrics, s.certificate), s.monitor, s.db, s.config.Log)
	}
}

func (s *Server) readGauges(core grpcapi.Core, gauge telemetry.Gauge) {
	status := s.status(core, auth.System)
	storeGauge(gauge, s.db)
	gauge("gms_problems", "Problems that gms status lists.", float64(len(status.GetProblems())))
	gauge("gms_groups", "Groups, temporary ones included.", float64(status.GetGroupCount()))
	gauge("gms_temporary_groups", "Temporary groups.", float64(status.GetTemporaryGroupCount()))
	gauge("gms_watches", "Watches and subscriptions that are open.", float64(status.GetWatchCount()))
	for kind, count := range map[string]uint32{
		"identifiers": status.GetPendingGroups(), "releases": status.GetPendingReleases(), "confirmations": status.GetPendingConstituents(),
	} {
		gauge("gms_owed_work", "Work that waits for the ProSe Function or a partner.", float64(count), "kind", kind)
	}
	for _, peer := range status.GetPeers() {
		gauge("gms_partner_up",
			"0 if the latest call to the partner failed.", one(peer.GetState() != gmsv1.Peer_UNREACHABLE), "partner", peer.GetDomain())
	}
	f := status.GetProseFunction()
	gauge("gms_prose_function_up", "1 if the ProSe Function is connected.", one(f.GetConnected()))
	poolGauges(gauge, f)
	if s.provider != nil {
		gauge("gms_identity_provider_up", "0 if the latest fetch of the provider's keys failed.", one(s.provider.Err() == nil))
	}
	certificateGauges(gauge, s.keyPairs()...)
}

func storeGauge(gauge telemetry.Gauge, db *state.DB) {
	gauge("gms_store_up", "0 while the server is cut off from its store.", one(db.Err() == nil))
}

func poolGauges(gauge telemetry.Gauge, f *gmsv1.ProseFunctionStatus) {
	for _, pool := range f.GetPools() {
		gauge("gms_pool_size", "Identifiers in the pool.", float64(pool.GetSize()), "pool", pool.GetName())
		gauge("gms_pool_used", "Identifiers that are leased or resting.", float64(pool.GetUsed()), "pool", pool.GetName())
	}
}

func certificateGauges(gauge telemetry.Gauge, pairs ...*keyPair) {
	for _, pair := range pairs {
		gauge(
			"gms_certificate_expiry_timestamp_seconds",
			"When the certificate in use expires.", float64(pair.get().Leaf.NotAfter.Unix()), "file", pair.file)
	}
}

func one(condition bool) float64 {
	if condition {
		return 1
	}
	return 0
}

func (f *ProSeFunction) serveMetrics(c ProSeFunctionConfig, db *state.DB, allocator *prosefunction.Allocator) error {
	if c.Metrics == "" {
		return nil
	}
	certificate, err := followKeyPair(c.TLSCert, c.TLSKey, c.Log)
	addressErr := checkAddress("metrics", c.Metrics, c.TLSCert != "" || c.AllowPlaintext, "--tls-cert, --tls-key and --tls-ca")
	if err := errors.Join(err, addressErr); err != nil {
		return err
	}
	listener, err := listen(f.life, "metrics", c.Metrics)
	if err != nil {
		return err
	}
	monitor := telemetry.New(c.Version, c.Log)
	db.Observe(monitor.ObserveCommit)
	monitor.OnScrape(func(gauge telemetry.Gauge) {
		storeGauge(gauge, db)
		poolGauges(gauge, allocatorStatus(allocator))
		if certificate != nil {
			certificateGauges(gauge, certificate)
		}
	})
	serveProbes(f.life, secure(listener, certificate), monitor, db, c.Log)
	return nil
}

// serveProbes serves the metrics, liveness and readiness, and nothing else, to callers without a token.
func serveProbes(l *lifetime, listener net.Listener, monitor *telemetry.Monitor, db *state.DB, log *slog.Logger) {
	ok := func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, "ok\n") }
	routes := http.NewServeMux()
	routes.Handle("GET /metrics", monitor.Handler())
	routes.HandleFunc("GET /healthz", ok)
	routes.HandleFunc("GET /readyz", func(w http.ResponseWriter, r *http.Request) {
		if db.Err() != nil {
			http.Error(w, "the server is cut off from its store", http.StatusServiceUnavailable)
			return
		}
		ok(w, r)
	})
	server := &http.Server{
		Handler: routes, MaxHeaderBytes: 16 << 10,
		ReadTimeout: scrapeTimeout, WriteTimeout: scrapeTimeout, IdleTimeout: 2 * time.Minute,
		ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
	}
	log.Info("serving metrics", "address", listener.Addr().String())
	l.serve("metrics", func() error {
		if err := server.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
	l.onStop(server.Close)
}
