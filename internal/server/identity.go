package server

import (
	"context"
	"crypto/tls"
	"errors"
	"slices"

	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/auth/limits"
	"mcptt.example/gms/internal/auth/oidc"
	"mcptt.example/gms/internal/format/pemfile"
	"mcptt.example/gms/internal/storage/state"
)

// OIDCConfig is the settings of the OpenID Connect provider, if there is one.
type OIDCConfig struct {
	oidc.Config
	// TLSCA names the PEM file that the provider's certificate must chain to. Empty means the system's authorities.
	TLSCA string
}

// newProvider returns nil if none is set.
func (c *Config) newProvider() (*oidc.Provider, error) {
	o := c.OIDC
	lists := slices.Concat(o.Scopes, o.Waived, o.Roles, o.ClientScopes)
	if o.Issuer+o.Audience+o.KeysURL+o.IDClaim+o.RoleClaim+o.OwnerClaim+o.ClientID+o.TLSCA == "" && len(lists) == 0 {
		return nil, nil
	}
	trust := &tls.Config{}
	var caErr error
	if o.TLSCA != "" {
		trust.RootCAs, caErr = pemfile.Authorities(o.TLSCA)
	}
	provider, err := oidc.New(o.Config, trust, func(address string) error {
		return checkURL("OpenID Connect", address, c.AllowPlaintext)
	})
	return provider, errors.Join(caErr, err)
}

func (s *Server) openTokens(ctx context.Context, db *state.DB) (*auth.Tokens, error) {
	tokens, err := auth.Open(ctx, db, s.config.Domain)
	if err != nil {
		return nil, err
	}
	tokens.Limiter = limits.New(s.config.Limits)
	tokens.Provider = s.provider
	if s.provider != nil {
		s.life.work(func(ctx context.Context) { s.provider.Run(ctx, s.config.Log) })
	}
	return tokens, nil
}
