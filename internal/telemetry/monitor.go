// Package telemetry is how a server shows what it is doing: metrics, request IDs in its log, and traces.
package telemetry

import (
	"errors"
	"log/slog"
	"net/http"
	"sync/atomic"
	"time"

	"github.com/prometheus/client_golang/prometheus"
	"github.com/prometheus/client_golang/prometheus/collectors"
	"github.com/prometheus/client_golang/prometheus/promauto"
	"github.com/prometheus/client_golang/prometheus/promhttp"
	"go.opentelemetry.io/otel/trace"

	"mcptt.example/gms/internal/storage/kv"
)

// buckets, in seconds, reach from a read of memory to the longest wait for a write.
var buckets = []float64{.0001, .00025, .0005, .001, .0025, .005, .01, .025, .05, .1, .25, .5, 1, 2.5, 5, 10, 30}

// Monitor has the instruments of one server. Nothing is global, so a process can hold several servers.
type Monitor struct {
	registry  *prometheus.Registry
	requests  *prometheus.CounterVec
	durations *prometheus.HistogramVec
	commits   *prometheus.HistogramVec
	lag       prometheus.Histogram
	commitErr atomic.Pointer[error]

	log *slog.Logger
	// tracer is nil while tracing is off.
	tracer trace.Tracer
}

// New returns a monitor that logs each request at the debug level.
func New(version string, log *slog.Logger) *Monitor {
	registry := prometheus.NewRegistry()
	registry.MustRegister(collectors.NewGoCollector(), collectors.NewProcessCollector(collectors.ProcessCollectorOpts{}))
	metrics := promauto.With(registry)
	metrics.NewGauge(prometheus.GaugeOpts{
		Name: "gms_build_info", Help: "Always 1, with the release as a label.", ConstLabels: prometheus.Labels{"version": version},
	}).Set(1)
	m := &Monitor{
		registry: registry,
		log:      log,
		requests: metrics.NewCounterVec(prometheus.CounterOpts{
			Name: "gms_requests_total", Help: "Requests that have ended, by their gRPC code or HTTP status.",
		}, []string{"protocol", "method", "code"}),
		durations: metrics.NewHistogramVec(prometheus.HistogramOpts{
			Name: "gms_request_duration_seconds", Help: "Time to answer a request. Streams are left out.", Buckets: buckets,
		}, []string{"protocol", "method"}),
		commits: metrics.NewHistogramVec(prometheus.HistogramOpts{
			Name: "gms_commit_duration_seconds", Help: "Time that the store took over a commit.", Buckets: buckets,
		}, []string{"result"}),
		lag: metrics.NewHistogram(prometheus.HistogramOpts{
			Name: "gms_watch_lag_seconds", Help: "Time from a change to its being sent on a watch that had caught up.", Buckets: buckets,
		}),
	}
	m.commits.WithLabelValues("failed") // A rate misses the first step of a series that did not exist before it.
	return m
}

// Handler serves the metrics to Prometheus.
func (m *Monitor) Handler() http.Handler {
	return promhttp.HandlerFor(m.registry, promhttp.HandlerOpts{MaxRequestsInFlight: 8})
}

// ObserveCommit is a state.CommitObserver.
func (m *Monitor) ObserveCommit(took time.Duration, err error) {
	result := "ok"
	switch {
	case errors.Is(err, kv.ErrConflict):
		result, err = "conflict", nil
	case err != nil:
		result = "failed"
	}
	m.commitErr.Store(&err)
	m.commits.WithLabelValues(result).Observe(took.Seconds())
}

// CommitErr says why the latest commit failed, or is nil.
func (m *Monitor) CommitErr() error {
	if err := m.commitErr.Load(); err != nil {
		return *err
	}
	return nil
}

// ObserveLag records that a change made at a time has been sent to a watcher.
func (m *Monitor) ObserveLag(changed time.Time) { m.lag.Observe(max(0, time.Since(changed).Seconds())) }

// Gauge reports one value. labels are pairs of names and values.
type Gauge func(name, help string, value float64, labels ...string)

// OnScrape adds gauges whose values are read when Prometheus asks.
func (m *Monitor) OnScrape(read func(Gauge)) {
	m.registry.MustRegister(gauges(read))
}

type gauges func(Gauge)

// Describe names nothing, since the gauges may differ from one scrape to the next.
func (gauges) Describe(chan<- *prometheus.Desc) {}

func (read gauges) Collect(metrics chan<- prometheus.Metric) {
	read(func(name, help string, value float64, pairs ...string) {
		labels := prometheus.Labels{}
		for i := 0; i < len(pairs); i += 2 {
			labels[pairs[i]] = pairs[i+1]
		}
		metrics <- prometheus.MustNewConstMetric(prometheus.NewDesc(name, help, nil, labels), prometheus.GaugeValue, value)
	})
}
