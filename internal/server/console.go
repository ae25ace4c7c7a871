package server

import (
	"context"
	"errors"
	"path/filepath"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/transport/console"
	"mcptt.example/gms/internal/transport/rest"
	"mcptt.example/gms/internal/users"
)

const (
	// ConsoleURLFile is in the data directory of a running server, and has the address of its console.
	ConsoleURLFile = "console.url"
	// SignInTTL is how long a sign-in link works: a shift. A browser's history may keep the link for longer.
	SignInTTL = 12 * time.Hour
)

func (s *Server) serveConsole(web *rest.Server) {
	handler := console.Handler()
	web.Mount("/", handler)
	web.Mount("/assets", handler)

	path := filepath.Join(s.config.DataDir, ConsoleURLFile)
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

// SignInToken issues an administrator's token that lasts for SignInTTL.
func (s *Server) SignInToken(ctx context.Context) (string, error) {
	token, err := s.admin.tokens.Create(ctx, &gmsv1.CreateTokenRequest{User: users.BuiltInAdmin, Role: string(auth.Admin), Ttl: durationpb.New(SignInTTL)})
	return token.GetToken(), err
}
