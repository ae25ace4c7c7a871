package oidc

import (
	"cmp"
	"context"
	"slices"
	"strings"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"
	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
)

// clockSkew is how far a provider's clock may be ahead of ours.
const clockSkew = time.Minute

// claims is the payload of a token.
type claims map[string]any

func invalidToken(format string, args ...any) error {
	return apierror.New(codes.Unauthenticated, reason.TokenInvalid, format, args...)
}

// Verify returns the holder of a token. It applies RFC 9068 clause 4 and TS 33.180 annex B, but for the expiry,
// which is checked on every call. domain completes an MCPTT ID that has none.
func (p *Provider) Verify(ctx context.Context, token *jwt.JSONWebToken, domain string) (policy.Caller, error) {
	var standard jwt.Claims
	var all claims
	if token.UnsafeClaimsWithoutVerification(&standard, &all) != nil {
		return policy.Caller{}, invalidToken("the token's claims are not those of a JWT")
	}
	// The issuer comes before the signature, so that the token of another issuer causes no fetch of the keys.
	if err := p.checkIssuer(standard.Issuer); err != nil {
		return policy.Caller{}, err
	}
	key, err := p.signer(ctx, token)
	if err != nil {
		return policy.Caller{}, err
	}
	if err := cmp.Or(p.checkAudience(standard.Audience), checkTimes(standard), p.checkScope(all)); err != nil {
		return policy.Caller{}, err
	}
	caller, err := p.holder(all, domain)
	caller.Expires, caller.ProviderKey = standard.Expiry.Time(), key
	return caller, err
}

func (p *Provider) checkIssuer(issuer string) error {
	switch c := p.config; {
	case c.waives(issuerClaim) && (issuer == "" || c.Issuer == ""), issuer == c.Issuer:
		return nil
	case issuer == "":
		return invalidToken("the token has no iss; if the provider gives none, the server needs --oidc-waive iss")
	}
	return invalidToken("the token was signed by no current key of this system, and its issuer %s is not the provider %s",
		apierror.Quote(issuer), p.config.Issuer)
}

func (p *Provider) checkAudience(audience jwt.Audience) error {
	switch c := p.config; {
	case c.waives(audienceClaim) && (len(audience) == 0 || c.Audience == ""), audience.Contains(c.Audience):
		return nil
	case len(audience) == 0:
		return invalidToken("the token has no aud; if the provider gives none, the server needs --oidc-waive aud")
	}
	return invalidToken("the token is meant for another service: its aud must include %s", p.config.Audience)
}

func checkTimes(standard jwt.Claims) error {
	switch {
	case standard.Expiry == nil:
		return invalidToken("the token has no exp")
	case standard.NotBefore != nil && time.Until(standard.NotBefore.Time()) > clockSkew:
		return invalidToken("the token is not valid yet; check the clocks of this server and the provider")
	}
	return nil
}

// checkScope also reads scp, which Okta gives as an array and Entra ID as a string.
func (p *Provider) checkScope(all claims) error {
	granted := strings.Fields(strings.Join(append(texts(all[scopeClaim]), texts(all["scp"])...), " "))
	if len(granted) == 0 && p.config.waives(scopeClaim) {
		return nil
	}
	if slices.ContainsFunc(p.config.Scopes, func(scope string) bool { return slices.Contains(granted, scope) }) {
		return nil
	}
	return invalidToken("the token's scope or scp must include %s", p.config.Scopes[0])
}

// holder is the one place where claims say who the caller is.
func (p *Provider) holder(all claims, domain string) (policy.Caller, error) {
	named, _ := all.find(p.config.IDClaim).(string)
	id, err := mcpttid.Parse(named, domain)
	if err != nil {
		return policy.Caller{}, invalidToken("the token's %s must be its holder's MCPTT ID: %v", p.config.IDClaim, err)
	}
	caller := policy.Caller{ID: id, Role: p.strongestRole(texts(all.find(p.config.RoleClaim)))}
	if p.config.OwnerClaim != "" {
		caller.Owners = policy.ClaimedOwners(caller.Role, texts(all.find(p.config.OwnerClaim)))
	}
	return caller, nil
}

func (p *Provider) strongestRole(values []string) policy.Role {
	for _, role := range policy.Roles {
		if slices.ContainsFunc(values, func(value string) bool { return p.roles[value] == role }) {
			return role
		}
	}
	return policy.User
}

// find returns the claim with a name or at a path, or nil. A name may have dots of its own, as a URL does.
func (all claims) find(path string) any {
	if path == "" {
		return nil
	}
	if claim, found := all[path]; found {
		return claim
	}
	var claim any = map[string]any(all)
	for name := range strings.SplitSeq(path, ".") {
		object, _ := claim.(map[string]any)
		claim = object[name]
	}
	return claim
}

// texts reads a claim that is a string or an array of them.
func texts(claim any) (found []string) {
	items, isArray := claim.([]any)
	if !isArray {
		items = []any{claim}
	}
	for _, item := range items {
		if text, ok := item.(string); ok {
			found = append(found, text)
		}
	}
	return found
}
