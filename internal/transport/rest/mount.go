package rest

import (
	"context"
	"net/http"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
)

type mount struct {
	path    string
	handler http.Handler
}

// Mount gives a path, and all below it, to a handler that makes its own access checks.
// Unlike http.ServeMux it cleans no path, which would damage an XCAP node selector. Call it before Serve.
func (s *Server) Mount(path string, handler http.Handler) {
	s.mounts = append(s.mounts, mount{path, handler})
}

func (s *Server) mounted(path string) *mount {
	for i, m := range s.mounts {
		if path == m.path || m.path != "/" && strings.HasPrefix(path, m.path+"/") {
			return &s.mounts[i]
		}
	}
	return nil
}

func (m *mount) serve(w http.ResponseWriter, r *http.Request) {
	ctx, cancel := context.WithTimeout(name(r.Context(), m.path).Trace(r.Context()), replyTimeout)
	defer cancel()
	m.handler.ServeHTTP(w, r.WithContext(ctx))
}

// GuardMetrics lets only those who may read the metrics reach a handler.
func (s *Server) GuardMetrics(handler http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		caller, err := s.backend.Admit(r.Context(), gmsv1.SystemService_GetStatus_FullMethodName, r.Header.Values("Authorization"))
		if err == nil {
			err = policy.CheckMetricsRead(caller)
		}
		if err != nil {
			writeError(w, err)
			return
		}
		handler.ServeHTTP(w, r)
	})
}
