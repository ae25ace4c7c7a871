package rest

import (
	"cmp"
	"context"
	"net/http"
	"strconv"

	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/telemetry"
)

// observe gives every request an ID, counts it in the metrics, and releases its concurrency slot at the end.
func (s *Server) observe(next http.HandlerFunc) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		ctx, call := auth.Begin(r.Context())
		ctx, request := s.monitor.Begin(ctx, "http", "unknown", r.Header.Get)
		w.Header().Set(telemetry.IDHeader, request.ID)
		reply := &recorder{ResponseWriter: w}
		status := http.StatusInternalServerError // Unless the handler returns.
		defer func() {
			call.End()
			request.Caller = call.CallerID()
			request.End(ctx, strconv.Itoa(status), status >= http.StatusInternalServerError)
		}()
		next(reply, r.WithContext(ctx))
		status = cmp.Or(reply.status, http.StatusOK)
	}
}

// name sets the method under which a request is counted and traced.
func name(ctx context.Context, method string) *telemetry.Request {
	request := telemetry.RequestOf(ctx)
	request.Method = method
	return request
}

// recorder keeps the status of a reply.
type recorder struct {
	http.ResponseWriter
	status int
}

func (r *recorder) WriteHeader(status int) {
	if r.status < http.StatusOK {
		r.status = status
	}
	r.ResponseWriter.WriteHeader(status)
}

// Unwrap lets http.ResponseController flush and set deadlines.
func (r *recorder) Unwrap() http.ResponseWriter { return r.ResponseWriter }
