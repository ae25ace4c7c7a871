package telemetry

import (
	"context"
	"log/slog"
	"net/url"
	"strings"
	"sync/atomic"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdk "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/grpc/metadata"
)

const (
	// parentHeader is all of W3C Trace Context that we pass on. The rest is free text, which a partner has no need of.
	parentHeader = "traceparent"
	flushTimeout = 2 * time.Second
)

// TraceConfig says where spans go.
type TraceConfig struct {
	// Endpoint is the URL of an OTLP/HTTP collector. Empty turns tracing off.
	Endpoint string
	// Percent is the share of requests that are traced, of those whose caller has not decided.
	Percent uint32
}

// StartTracing must come before the first request. stop sends the spans that are waiting.
func (m *Monitor) StartTracing(ctx context.Context, config TraceConfig, version, domain string) (stop func(), err error) {
	endpoint, err := url.Parse(config.Endpoint)
	if err != nil {
		return nil, err
	}
	if strings.Trim(endpoint.Path, "/") == "" {
		endpoint.Path = "/v1/traces"
	}
	exporter, err := otlptracehttp.New(ctx, otlptracehttp.WithEndpointURL(endpoint.String()))
	if err != nil {
		return nil, err
	}
	provider := sdk.NewTracerProvider(
		sdk.WithBatcher(&loggingExporter{SpanExporter: exporter, log: m.log}), // When its queue is full it drops spans.
		sdk.WithSampler(sdk.ParentBased(sdk.TraceIDRatioBased(float64(config.Percent)/100))),
		sdk.WithResource(resource.NewSchemaless(
			attribute.String("service.name", "gms"),
			attribute.String("service.version", version),
			attribute.String("service.namespace", domain))))
	m.tracer = provider.Tracer("mcptt.example/gms")
	return func() {
		ctx, cancel := context.WithTimeout(context.Background(), flushTimeout)
		defer cancel()
		_ = provider.Shutdown(ctx) // A collector that is down must not fail the shutdown.
	}, nil
}

// loggingExporter reports the start of a run of failures in our log. The SDK would print each one in a form of its own.
type loggingExporter struct {
	sdk.SpanExporter
	log     *slog.Logger
	failing atomic.Bool
}

func (e *loggingExporter) ExportSpans(ctx context.Context, spans []sdk.ReadOnlySpan) error {
	err := e.SpanExporter.ExportSpans(ctx, spans)
	if wasFailing := e.failing.Swap(err != nil); err != nil && !wasFailing {
		e.log.Warn("traces are being dropped", "error", err)
	}
	return nil
}

// Call starts the span of a call that a traced request makes to another system. Otherwise, and on nil, it does nothing.
func (m *Monitor) Call(ctx context.Context, name, system string) (_ context.Context, end func(error)) {
	if m == nil || m.tracer == nil || !trace.SpanContextFromContext(ctx).IsValid() {
		return ctx, func(error) {}
	}
	ctx, span := m.tracer.Start(ctx, name, trace.WithSpanKind(trace.SpanKindClient),
		trace.WithAttributes(attribute.String("gms.peer", system)))
	return metadata.AppendToOutgoingContext(ctx, parentHeader, traceParent(ctx)), func(err error) {
		if err != nil {
			span.SetStatus(codes.Error, "")
		}
		span.End()
	}
}

func extract(ctx context.Context, header Header) context.Context {
	return propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{parentHeader: header(parentHeader)})
}

func traceParent(ctx context.Context) string {
	if !trace.SpanContextFromContext(ctx).IsValid() {
		return ""
	}
	carrier := propagation.MapCarrier{}
	propagation.TraceContext{}.Inject(ctx, carrier)
	return carrier[parentHeader]
}
