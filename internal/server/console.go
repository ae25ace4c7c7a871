package server

import (
	"context"
	"errors"
	"path/filepath"

	"google.golang.org/protobuf/types/known/durationpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/local"
	"mcptt.example/gms/internal/transport/console"
	"mcptt.example/gms/internal/transport/rest"
	"mcptt.example/gms/internal/users"
)

func (s *Server) serveConsole(web *rest.Server) {
	handler := console.Handler(s.provider)
	web.Mount(console.SignInPath, handler)
	web.Mount("/", handler)
	web.Mount("/assets", handler)

	path := filepath.Join(s.config.DataDir, local.ConsoleURLFile)
	if err := writeLine(path, s.ConsoleURL()); err != nil {
		s.config.Log.Warn(`"gms console" will need --url`, "error", errors.Join(err, removeIfPresent(path)))
	}
	s.life.onStop(func() error { return removeIfPresent(path) })
}

// ConsoleURL returns the address of the console, with the host that the HTTP listener is bound to.
func (s *Server) ConsoleURL() string {
	if s.config.TLSCert != "" {
		return "https://" + s.HTTPAddr() + "/"
	}
	return "http://" + s.HTTPAddr() + "/"
}

// SignInToken issues an administrator's token that lasts as long as a sign-in link.
func (s *Server) SignInToken(ctx context.Context) (string, error) {
	request := &gmsv1.CreateTokenRequest{User: users.BuiltInAdmin, Role: string(policy.Admin), Ttl: durationpb.New(local.SignInTTL)}
	token, err := s.admin.tokens.Create(ctx, auth.System, request)
	return token.GetToken(), err
}
