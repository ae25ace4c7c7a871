package rest

import (
	"context"
	"net/http"
	"strings"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc"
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

func (s *Server) mounted(path string) http.Handler {
	for _, m := range s.mounts {
		if path == m.path || m.path != "/" && strings.HasPrefix(path, m.path+"/") {
			return m.handler
		}
	}
	return nil
}

// Register adds the routes of a service, given its generated Register...Handler. Call it before Serve.
func (s *Server) Register(routes func(context.Context, *runtime.ServeMux, *grpc.ClientConn) error) error {
	return routes(context.Background(), s.gateway, s.conn)
}
