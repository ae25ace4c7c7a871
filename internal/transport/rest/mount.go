package rest

import (
	"context"
	"net/http"
	"strings"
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

// Guard returns a handler for Mount that serves those who may call an RPC, given by its full name.
func (s *Server) Guard(rpc string, handler http.Handler) http.Handler {
	return http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, err := s.backend.Admit(r.Context(), rpc, r.Header.Values("Authorization")); err != nil {
			writeError(w, err)
			return
		}
		handler.ServeHTTP(w, r)
	})
}
