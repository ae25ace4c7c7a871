package server

import (
	"net"

	"mcptt.example/gms/internal/grpcapi"
	"mcptt.example/gms/internal/rest"
)

// StandardConfig is the settings of XCAP and SIP.
type StandardConfig struct{}

type standardListeners struct{}

func (s *Server) bindStandard() error { return nil }

// secure puts the API's TLS, if any, on a listener.
func (s *Server) serveStandard(core grpcapi.Core, web *rest.Server, secure func(net.Listener) net.Listener) error {
	return nil
}
