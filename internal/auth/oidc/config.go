package oidc

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
)

// Scope is the access that TS 33.180 annex B names for a group management server.
const Scope = "3gpp:mc:ptt_group_management_service"

// earlierScope is what the first releases of TS 33.180 called Scope.
const earlierScope = "3gpp:mcptt:group_management_server"

// The claims that Config.Waived can name.
const (
	issuerClaim   = "iss"
	audienceClaim = "aud"
	scopeClaim    = "scope"
)

// Config names an OpenID Connect provider, such as the identity management server of TS 33.180.
type Config struct {
	// Issuer must equal a token's iss, and Audience be among its aud.
	Issuer, Audience string
	// Scopes has those of which a token needs one. With none, they are those of TS 33.180.
	Scopes []string
	// Waived names the claims that a token may lack. One that it has must still match the setting, if that is given.
	Waived []string
	// KeysURL has the provider's keys. Empty means the jwks_uri of its discovery document.
	KeysURL string
	// IDClaim names the claim with the holder's MCPTT ID, as RoleClaim does. Empty means mcptt_id.
	IDClaim string
	// RoleClaim names the claim with the holder's role: its name, or a path such as realm_access.roles.
	// With none, every holder is a user.
	RoleClaim string
	// OwnerClaim names the claim with the holder's agencies, as RoleClaim does. With none, no holder is limited.
	OwnerClaim string
	// Roles are VALUE=ROLE pairs that say what the claim's values mean. With none, they are the names of our roles.
	Roles []string
	// ClientID is the console's name at the provider. Empty means that the console does not sign in there.
	ClientID string
	// ClientScopes are what the console asks for. With none, they are openid and the first of Scopes.
	ClientScopes []string
}

func (c Config) waives(claim string) bool { return slices.Contains(c.Waived, claim) }

func (c Config) withDefaults() Config {
	c.IDClaim = cmp.Or(c.IDClaim, "mcptt_id")
	if len(c.Scopes) == 0 {
		c.Scopes = []string{Scope, earlierScope}
	}
	if len(c.ClientScopes) == 0 {
		c.ClientScopes = []string{"openid", c.Scopes[0]}
	}
	return c
}

// check names every setting that is missing or at odds with another.
func (c Config) check() error {
	var problems []error
	refuseIf := func(wrong bool, format string, args ...any) {
		if wrong {
			problems = append(problems, fmt.Errorf(format, args...))
		}
	}
	for _, claim := range c.Waived {
		refuseIf(claim != issuerClaim && claim != audienceClaim && claim != scopeClaim,
			"--oidc-waive: %s is not one of iss, aud and scope", apierror.Quote(claim))
	}
	for _, scope := range c.Scopes {
		refuseIf(strings.ContainsFunc(scope, unicode.IsSpace), "--oidc-scope: %s has a space; use commas", apierror.Quote(scope))
	}
	refuseIf(c.Issuer == "" && !c.waives(issuerClaim) || c.Audience == "" && !c.waives(audienceClaim),
		"OpenID Connect needs both --oidc-issuer and --oidc-audience, or --oidc-waive for tokens that have no iss or aud")
	refuseIf(c.Issuer == "" && c.waives(issuerClaim) && c.KeysURL == "", "without --oidc-issuer, the keys need --oidc-keys-url")
	refuseIf(c.waives(audienceClaim) && c.waives(scopeClaim),
		"--oidc-waive cannot have both aud and scope: a token for any other service of the provider would work here")
	refuseIf(c.ClientID != "" && c.Issuer == "", "--oidc-client-id needs --oidc-issuer, to find where people sign in")
	refuseIf(c.ClientID == "" && len(c.ClientScopes) > 0, "--oidc-client-scope needs --oidc-client-id")
	return errors.Join(problems...)
}

func parseRoles(config Config) (map[string]policy.Role, error) {
	roleOf := map[string]policy.Role{}
	if len(config.Roles) == 0 {
		for _, role := range policy.Roles {
			roleOf[string(role)] = role
		}
	} else if config.RoleClaim == "" {
		return nil, errors.New("--oidc-roles needs --oidc-role-claim, to say which claim has those values")
	}
	for _, pair := range config.Roles {
		cut := strings.LastIndexByte(pair, '=')
		value := strings.TrimSpace(pair[:max(cut, 0)])
		role := policy.Role(strings.ToLower(strings.TrimSpace(pair[cut+1:])))
		if value == "" || !slices.Contains(policy.Roles, role) {
			return nil, fmt.Errorf("--oidc-roles: %s is not VALUE=ROLE, with a role among %s",
				apierror.Quote(pair), policy.List(policy.Roles))
		}
		if earlier, repeated := roleOf[value]; repeated && earlier != role {
			return nil, fmt.Errorf("--oidc-roles: %s is given both %s and %s", apierror.Quote(value), earlier, role)
		}
		roleOf[value] = role
	}
	return roleOf, nil
}
