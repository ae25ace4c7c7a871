package grpcapi

// Radios is the part of the core that provisions radios.
type Radios struct{}

func (s *Server) registerRadios(core Core) {}
