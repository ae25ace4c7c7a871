package rest

import (
	"io"
	"net/http"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/health/grpc_health_v1"

	"mcptt.example/gms/api"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

const plainText = "text/plain; charset=utf-8"

// page returns the handler of a path that needs no token, or nil.
func (s *Server) page(path string) http.HandlerFunc {
	switch path {
	case "/openapi.json":
		return fixed("application/json", api.OpenAPI)
	case "/healthz":
		return fixed(plainText, "ok\n")
	case "/readyz":
		return s.ready
	}
	return nil
}

func fixed(contentType, body string) http.HandlerFunc {
	return func(w http.ResponseWriter, _ *http.Request) {
		w.Header().Set("Content-Type", contentType)
		_, _ = io.WriteString(w, body)
	}
}

// ready gives the answer of the gRPC health service.
func (s *Server) ready(w http.ResponseWriter, r *http.Request) {
	health, err := s.backend.Call(r.Context(), grpc_health_v1.Health_Check_FullMethodName, nil, &grpc_health_v1.HealthCheckRequest{})
	if err != nil || health.(*grpc_health_v1.HealthCheckResponse).GetStatus() != grpc_health_v1.HealthCheckResponse_SERVING {
		writeError(w, apierror.New(codes.Unavailable, reason.NotReady, "the server is not taking calls; try again"))
		return
	}
	fixed(plainText, "ok\n")(w, r)
}
