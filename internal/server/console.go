package server

import "mcptt.example/gms/internal/rest"

func (s *Server) serveConsole(web *rest.Server) {}
