package oidc

import (
	"cmp"
	"context"
	"fmt"
	"strings"

	"mcptt.example/gms/internal/base/apierror"
)

// discovery is what we use of the provider's metadata (OpenID Connect Discovery clause 3).
type discovery struct {
	Issuer                string `json:"issuer"`
	KeysURL               string `json:"jwks_uri"`
	AuthorizationEndpoint string `json:"authorization_endpoint"`
	TokenEndpoint         string `json:"token_endpoint"`
}

// discover follows OpenID Connect Discovery clause 4.
func (p *Provider) discover(ctx context.Context) (discovery, error) {
	var document discovery
	if err := p.get(ctx, strings.TrimSuffix(p.config.Issuer, "/")+"/.well-known/openid-configuration", &document); err != nil {
		return discovery{}, err
	}
	if document.Issuer != p.config.Issuer {
		return discovery{}, fmt.Errorf("the provider calls itself %s, and --oidc-issuer must be exactly that",
			apierror.Quote(document.Issuer))
	}
	return document, nil
}

// keysURL returns where the keys are.
func (p *Provider) keysURL(ctx context.Context) (string, error) {
	if p.config.KeysURL != "" {
		return p.config.KeysURL, nil
	}
	document, err := p.discover(ctx)
	if err != nil {
		return "", err
	}
	return document.KeysURL, p.checkURL(document.KeysURL)
}

// SignIn is what a public client needs for the authorization code flow with PKCE (RFC 7636). None of it is secret.
type SignIn struct {
	Issuer                string `json:"issuer"`
	ClientID              string `json:"clientId"`
	Scope                 string `json:"scope"`
	AuthorizationEndpoint string `json:"authorizationEndpoint"`
	TokenEndpoint         string `json:"tokenEndpoint"`
}

// SignIn returns nil if there is no provider or no client ID, or the endpoints are not known yet.
func (p *Provider) SignIn() *SignIn {
	if p == nil {
		return nil
	}
	return p.signIn.Load()
}

// refreshSignIn keeps the last known endpoints if it fails.
func (p *Provider) refreshSignIn(ctx context.Context) error {
	if p.config.ClientID == "" {
		return nil
	}
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	document, err := p.discover(ctx)
	if err == nil {
		err = cmp.Or(p.checkURL(document.AuthorizationEndpoint), p.checkURL(document.TokenEndpoint))
	}
	if err != nil {
		return fmt.Errorf("find where the console signs in: %w", err)
	}
	p.signIn.Store(&SignIn{
		Issuer:                p.config.Issuer,
		ClientID:              p.config.ClientID,
		Scope:                 strings.Join(p.config.ClientScopes, " "),
		AuthorizationEndpoint: document.AuthorizationEndpoint,
		TokenEndpoint:         document.TokenEndpoint,
	})
	return nil
}
