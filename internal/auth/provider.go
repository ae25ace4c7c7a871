package auth

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"sync/atomic"
	"time"

	"github.com/go-jose/go-jose/v4/jwt"

	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
)

const (
	// earlierScope is what the first releases of TS 33.180 called scope.
	earlierScope = "3gpp:mcptt:group_management_server"
	// clockSkew is how far a provider's clock may be ahead of ours.
	clockSkew = time.Minute
)

// ProviderConfig names an OpenID Connect provider, such as the identity management server of TS 33.180.
type ProviderConfig struct {
	// Issuer must equal a token's iss, and Audience be among its aud.
	Issuer, Audience string
	// KeysURL has the provider's keys. Empty means the jwks_uri of its discovery document.
	KeysURL string
	// RoleClaim names the claim with the holder's role: its name, or a path such as realm_access.roles.
	// With none, every holder is a user.
	RoleClaim string
	// Roles are VALUE=ROLE pairs that say what the claim's values mean. With none, they are the names of our roles.
	Roles []string
}

// Provider checks the access tokens of an OpenID Connect provider. It needs Run.
type Provider struct {
	config   ProviderConfig
	roles    map[string]Role
	client   *http.Client
	checkURL func(string) error

	keys atomic.Pointer[keySet]
	// hurry asks Run to fetch the keys now.
	hurry   chan struct{}
	waiting atomic.Int32
}

// NewProvider makes no request, so that a provider that is down does not keep the server from starting.
// checkURL refuses a place that keys must not come from. trust is nil for the system's authorities.
func NewProvider(config ProviderConfig, trust *tls.Config, checkURL func(string) error) (*Provider, error) {
	roleOf, rolesErr := parseRoles(config)
	problems := []error{rolesErr}
	if config.Issuer == "" || config.Audience == "" {
		problems = append(problems, errors.New("OpenID Connect needs both --oidc-issuer and --oidc-audience"))
	}
	for _, address := range []string{config.Issuer, config.KeysURL} {
		if address != "" {
			problems = append(problems, checkURL(address))
		}
	}
	if err := errors.Join(problems...); err != nil {
		return nil, err
	}
	p := &Provider{config: config, roles: roleOf, checkURL: checkURL, hurry: make(chan struct{}, 1)}
	p.client = &http.Client{
		Transport:     &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: trust, DisableKeepAlives: true},
		CheckRedirect: func(next *http.Request, _ []*http.Request) error { return redirected(next.URL) },
	}
	p.keys.Store(&keySet{replaced: make(chan struct{})})
	return p, nil
}

func redirected(to *url.URL) error {
	return fmt.Errorf("it redirects to %s; keys are taken only from the address that is named", apierror.Quote(to.Redacted()))
}

func parseRoles(config ProviderConfig) (map[string]Role, error) {
	roleOf := map[string]Role{}
	if len(config.Roles) == 0 {
		for _, role := range Roles {
			roleOf[string(role)] = role
		}
	} else if config.RoleClaim == "" {
		return nil, errors.New("--oidc-roles needs --oidc-role-claim, to say which claim has those values")
	}
	for _, pair := range config.Roles {
		cut := strings.LastIndexByte(pair, '=')
		value, role := strings.TrimSpace(pair[:max(cut, 0)]), Role(strings.ToLower(strings.TrimSpace(pair[cut+1:])))
		if value == "" || !slices.Contains(Roles, role) {
			return nil, fmt.Errorf("--oidc-roles: %s is not VALUE=ROLE, with a role among %s", apierror.Quote(pair), policy.List(Roles))
		}
		if earlier, repeated := roleOf[value]; repeated && earlier != role {
			return nil, fmt.Errorf("--oidc-roles: %s is given both %s and %s", apierror.Quote(value), earlier, role)
		}
		roleOf[value] = role
	}
	return roleOf, nil
}

// verify applies RFC 9068 clause 4 and TS 33.180 annex B, but for the expiry, which is checked on every call.
func (p *Provider) verify(ctx context.Context, token *jwt.JSONWebToken, domain string) (Caller, error) {
	var standard jwt.Claims
	var all map[string]any
	// Nothing is believed until the signature has been checked below. A stranger's token causes no fetch.
	if token.UnsafeClaimsWithoutVerification(&standard, &all) != nil {
		return Caller{}, invalidToken("the token's claims are not those of a JWT")
	}
	if standard.Issuer != p.config.Issuer {
		return Caller{}, invalidToken(fmt.Sprintf(
			"the token was signed by no current key of this system, and its issuer %s is not the provider %s",
			apierror.Quote(standard.Issuer), p.config.Issuer))
	}
	key, err := p.signer(ctx, token)
	if err != nil {
		return Caller{}, err
	}
	scopes := strings.Fields(strings.Join(texts(all["scope"]), " "))
	mcpttID, _ := all["mcptt_id"].(string)
	id, idErr := mcpttid.Parse(mcpttID, domain)
	switch {
	case !standard.Audience.Contains(p.config.Audience):
		return Caller{}, invalidToken("the token is meant for another service: its aud must include " + p.config.Audience)
	case standard.Expiry == nil:
		return Caller{}, invalidToken("the token has no exp")
	case standard.NotBefore != nil && time.Until(standard.NotBefore.Time()) > clockSkew:
		return Caller{}, invalidToken("the token is not valid yet; check the clocks of this server and the provider")
	case !slices.Contains(scopes, scope) && !slices.Contains(scopes, earlierScope):
		return Caller{}, invalidToken("the token's scope must include " + scope)
	case idErr != nil:
		return Caller{}, invalidToken("the token's mcptt_id must be its holder's MCPTT ID: " + idErr.Error())
	}
	return Caller{ID: id, Role: p.roleIn(all), Expires: standard.Expiry.Time(), ProviderKey: key}, nil
}

// roleIn returns the strongest role that the claims grant.
func (p *Provider) roleIn(claims map[string]any) Role {
	if p.config.RoleClaim == "" {
		return User
	}
	// A name may have dots of its own, as those that are URLs do.
	claim, found := claims[p.config.RoleClaim]
	if !found {
		claim = claims
		for name := range strings.SplitSeq(p.config.RoleClaim, ".") {
			object, _ := claim.(map[string]any)
			claim = object[name]
		}
	}
	values := texts(claim)
	for _, role := range []Role{Admin, Dispatcher, Server} {
		if slices.ContainsFunc(values, func(value string) bool { return p.roles[value] == role }) {
			return role
		}
	}
	return User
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
