package telemetry

import (
	"context"
	"log/slog"
	"math/rand/v2"
	"strconv"
	"strings"
	"time"

	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/trace"
	"google.golang.org/grpc/metadata"
)

// IDHeader carries a request's ID, in HTTP and in gRPC metadata.
const IDHeader = "x-request-id"

// Header returns the first value of a request's header, or "".
type Header func(name string) string

// Incoming is the Header of the gRPC call that ctx belongs to.
func Incoming(ctx context.Context) Header {
	return func(name string) string {
		if values := metadata.ValueFromIncomingContext(ctx, name); len(values) > 0 {
			return values[0]
		}
		return ""
	}
}

// Request is one request that is being served. The goroutine that serves it may set its fields until End.
type Request struct {
	ID string
	// Method is a label of the metrics, so it must come from a fixed set, and never from the caller.
	Method string
	// Caller is for the log.
	Caller string
	// Waits marks a stream or a long poll, whose duration says nothing about speed.
	Waits bool

	monitor  *Monitor
	protocol string
	header   Header
	start    time.Time
	span     trace.Span
}

type requestKey struct{}

// Begin starts a request, under the ID that it came with if that is fit for a log.
func (m *Monitor) Begin(ctx context.Context, protocol, method string, header Header) (context.Context, *Request) {
	r := &Request{ID: header(IDHeader), Method: method, monitor: m, protocol: protocol, header: header, start: time.Now()}
	if !isID(r.ID) {
		r.ID = strconv.FormatUint(rand.Uint64()|1<<63, 16)
	}
	return context.WithValue(ctx, requestKey{}, r), r
}

// RequestOf returns the request that ctx belongs to, or nil.
func RequestOf(ctx context.Context) *Request {
	r, _ := ctx.Value(requestKey{}).(*Request)
	return r
}

func isID(text string) bool {
	return text != "" && len(text) <= 64 && !strings.ContainsFunc(text, func(r rune) bool {
		return (r < 'a' || r > 'z') && (r < 'A' || r > 'Z') && (r < '0' || r > '9') && !strings.ContainsRune("-_.", r)
	})
}

// Trace gives the request a span, if tracing is on. It is not called for probes and polls.
func (r *Request) Trace(ctx context.Context) context.Context {
	if r.monitor.tracer != nil {
		ctx, r.span = r.monitor.tracer.Start(extract(ctx, r.header), r.Method, trace.WithSpanKind(trace.SpanKindServer))
	}
	return ctx
}

// End records the outcome: a gRPC code or an HTTP status, and whether that is a failure of ours.
// It records no path, query or message, since those name people and groups.
func (r *Request) End(ctx context.Context, code string, failed bool) {
	m, took := r.monitor, time.Since(r.start)
	m.requests.WithLabelValues(r.protocol, r.Method, code).Inc()
	if !r.Waits {
		m.durations.WithLabelValues(r.protocol, r.Method).Observe(took.Seconds())
	}
	if m.log.Enabled(ctx, slog.LevelDebug) {
		m.log.DebugContext(ctx, "request", "protocol", r.protocol, "method", r.Method, "code", code, "caller", r.Caller, "duration", took)
	}
	if r.span != nil {
		r.span.SetAttributes(
			attribute.String("gms.protocol", r.protocol),
			attribute.String("gms.code", code),
			attribute.String("gms.request_id", r.ID))
		if failed {
			r.span.SetStatus(codes.Error, code)
		}
		r.span.End()
	}
}

// RPCName shortens the full name of an RPC to its service and method, such as GroupService/GetGroup.
func RPCName(full string) string { return full[strings.LastIndexByte(full, '.')+1:] }

// WithRequestIDs returns a logger that names the request, and the trace, of each line that is logged with a context.
func WithRequestIDs(log *slog.Logger) *slog.Logger { return slog.New(idHandler{log.Handler()}) }

type idHandler struct{ slog.Handler }

func (h idHandler) Handle(ctx context.Context, record slog.Record) error {
	if r := RequestOf(ctx); r != nil {
		record = record.Clone()
		record.AddAttrs(slog.String("request", r.ID))
		if span := trace.SpanContextFromContext(ctx); span.IsSampled() {
			record.AddAttrs(slog.String("trace", span.TraceID().String()))
		}
	}
	return h.Handler.Handle(ctx, record)
}

func (h idHandler) WithAttrs(attrs []slog.Attr) slog.Handler {
	return idHandler{h.Handler.WithAttrs(attrs)}
}

func (h idHandler) WithGroup(name string) slog.Handler { return idHandler{h.Handler.WithGroup(name)} }
