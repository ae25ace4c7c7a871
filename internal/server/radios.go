package server

import (
	"mcptt.example/gms/internal/grpcapi"
	"mcptt.example/gms/internal/rest"
)

// RadioConfig is the settings of profiles and provisioning.
type RadioConfig struct{}

func (s *Server) startProvisioning(core *grpcapi.Core) error { return nil }

func (s *Server) serveRadios(core grpcapi.Core, api *grpcapi.Server, web *rest.Server) error {
	return nil
}
