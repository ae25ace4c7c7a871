package oidc

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	"mcptt.example/gms/internal/auth/policy"
)

func FuzzParseRoles(f *testing.F) {
	for _, seed := range []string{"desk=dispatcher", "cn=a=admin", "=admin", "desk", "admin", "desk=anyone", " = "} {
		f.Add(seed)
	}
	f.Fuzz(func(t *testing.T, pair string) {
		roleOf, _ := parseRoles(Config{RoleClaim: "groups", Roles: []string{pair}})
		for value, role := range roleOf {
			if value == "" || !strings.Contains(pair, "=") || !slices.Contains(policy.Roles, role) {
				t.Errorf("%q gives %q the role %q", pair, value, role)
			}
		}
	})
}

func TestSettingsThatCannotWorkAreRefused(t *testing.T) {
	const url = "https://id.example"
	for _, c := range []struct {
		config  Config
		refusal string
	}{
		{Config{Issuer: url, Audience: "gms"}, ""},
		{Config{Issuer: url}, "--oidc-waive"},
		{Config{Issuer: url, Waived: []string{"aud"}}, ""},
		{Config{Waived: []string{"iss", "aud"}}, "--oidc-keys-url"},
		{Config{Waived: []string{"iss", "aud"}, KeysURL: url}, ""},
		{Config{Waived: []string{"iss", "aud"}, KeysURL: url, ClientID: "console"}, "--oidc-client-id needs"},
		{Config{Issuer: url, Waived: []string{"aud", "scope"}}, "cannot have both"},
		{Config{Issuer: url, Audience: "gms", Waived: []string{"exp"}}, `"exp" is not`},
		{Config{Issuer: url, Audience: "gms", Scopes: []string{"openid gms"}}, "has a space"},
	} {
		if err := c.config.check(); (err == nil) != (c.refusal == "") || !strings.Contains(fmt.Sprint(err), c.refusal) {
			t.Errorf("%+v: got %v, want %q", c.config, err, c.refusal)
		}
	}
}
