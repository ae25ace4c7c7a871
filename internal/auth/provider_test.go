package auth

import (
	"context"
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"encoding/base64"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"

	"mcptt.example/gms/internal/auth/oidc"
	"mcptt.example/gms/internal/auth/oidctest"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/storage/state/statetest"
)

func anyURL(string) error { return nil }

// trusting returns tokens that accept those of a provider. config needs no issuer or audience.
func trusting(t *testing.T, idp *oidctest.Provider, config oidc.Config) *Tokens {
	t.Helper()
	config.Audience = oidctest.Audience
	if config.Issuer == "" {
		config.Issuer = idp.URL
	}
	roots := x509.NewCertPool()
	roots.AddCert(idp.Certificate())
	provider, err := oidc.New(config, &tls.Config{RootCAs: roots}, anyURL)
	if err != nil {
		t.Fatal(err)
	}
	var running sync.WaitGroup
	running.Go(func() { provider.Run(t.Context(), slog.New(slog.DiscardHandler)) })
	t.Cleanup(running.Wait)
	tokens := open(t, statetest.New(t))
	tokens.Provider = provider
	return tokens
}

func wantAdmission(t *testing.T, tokens *Tokens, token, reason string) policy.Caller {
	t.Helper()
	caller, err := tokens.Authenticate(t.Context(), token)
	wantReason(t, err, reason)
	return caller
}

func TestProviderTokens(t *testing.T) {
	t.Parallel()
	idp := oidctest.Start(t)
	private, err := rsa.GenerateKey(rand.Reader, 2048)
	if err != nil {
		t.Fatal(err)
	}
	rsaKey := oidctest.KeyFor(private, jose.RS256)
	idp.Publish(idp.Key, rsaKey)
	tokens := trusting(t, idp, oidc.Config{})
	with := func(name string, value any) string { return idp.Token(idp.Key, oidctest.Claims{name: value}) }
	unnamed, impostor := idp.Key, oidctest.NewKey(t)
	unnamed.KeyID, impostor.KeyID = "", idp.Key.KeyID
	payload := strings.Split(idp.Token(idp.Key, nil), ".")[1]
	secret := jose.JSONWebKey{Key: x509.MarshalPKCS1PublicKey(&private.PublicKey), KeyID: rsaKey.KeyID, Algorithm: string(jose.HS256)}

	for name, c := range map[string]struct{ token, reason string }{
		"ES256":                  {idp.Token(idp.Key, nil), ""},
		"RS256":                  {idp.Token(rsaKey, nil), ""},
		"no key ID":              {idp.Token(unnamed, nil), ""},
		"scope as an array":      {with("scope", []string{"openid", oidc.Scope}), ""},
		"the earlier scope":      {with("scope", "3gpp:mcptt:group_management_server"), ""},
		"several audiences":      {with("aud", []string{"kms", "gms"}), ""},
		"host in capitals":       {with("mcptt_id", "SIP:engine-7@METRO.example"), ""},
		"clock a little ahead":   {with("nbf", time.Now().Add(30*time.Second).Unix()), ""},
		"role with no setting":   {with("role", "admin"), ""},
		"alg none":               {base64.RawURLEncoding.EncodeToString([]byte(`{"alg":"none"}`)) + "." + payload + ".", "TOKEN_INVALID"},
		"public key as a secret": {idp.Token(secret, nil), "TOKEN_INVALID"},
		"wrong key":              {idp.Token(impostor, nil), "TOKEN_INVALID"},
		"wrong issuer":           {with("iss", idp.URL+"/other"), "TOKEN_INVALID"},
		"wrong audience":         {with("aud", "kms"), "TOKEN_INVALID"},
		"no audience":            {with("aud", nil), "TOKEN_INVALID"},
		"expired":                {with("exp", time.Now().Add(-time.Second).Unix()), "TOKEN_EXPIRED"},
		"no expiry":              {with("exp", nil), "TOKEN_INVALID"},
		"not valid yet":          {with("nbf", time.Now().Add(time.Hour).Unix()), "TOKEN_INVALID"},
		"an ID token":            {with("scope", nil), "TOKEN_INVALID"},
		"another scope":          {with("scope", oidc.Scope+"_2"), "TOKEN_INVALID"},
		"no MCPTT ID":            {with("mcptt_id", nil), "TOKEN_INVALID"},
		"MCPTT ID is not an ID":  {with("mcptt_id", "engine 7"), "TOKEN_INVALID"},
	} {
		t.Run(name, func(t *testing.T) {
			caller := wantAdmission(t, tokens, c.token, c.reason)
			if c.reason == "" && (caller.ID != "sip:engine-7@metro.example" || caller.Role != policy.User) {
				t.Errorf("the caller is %s, a %s", caller.ID, caller.Role)
			}
		})
	}
	wantAdmission(t, tokens, issue(t, tokens, policy.Admin, nil).GetToken(), "")
}

func TestTokensOfOtherShapes(t *testing.T) {
	t.Parallel()
	idp := oidctest.Start(t)
	type claims = oidctest.Claims
	waive := func(names ...string) oidc.Config { return oidc.Config{Waived: names} }
	entra := oidc.Config{Scopes: []string{"Groups.Use"}, IDClaim: "upn"}
	for name, c := range map[string]struct {
		config  oidc.Config
		claims  claims
		refusal string
	}{
		"Okta":                     {claims: claims{"scope": nil, "scp": []string{"openid", oidc.Scope}}},
		"Entra ID":                 {entra, claims{"scp": "User.Read Groups.Use", "mcptt_id": "x", "upn": "engine-7@metro.example"}, ""},
		"scp without our scope":    {claims: claims{"scope": nil, "scp": "openid"}, refusal: "scp must include"},
		"the scope is replaced":    {entra, claims{"upn": "engine-7"}, "Groups.Use"},
		"the ID claim is replaced": {entra, claims{"scp": "Groups.Use"}, "upn must be"},
		"minimal TS 33.180":        {waive("iss", "aud"), claims{"iss": nil, "aud": nil}, ""},
		"iss is not waived":        {waive("aud"), claims{"iss": nil, "aud": nil}, "--oidc-waive iss"},
		"aud is not waived":        {waive("iss"), claims{"iss": nil, "aud": nil}, "--oidc-waive aud"},
		"waived, but wrong iss":    {waive("iss"), claims{"iss": "https://other.example"}, "is not the provider"},
		"waived, but wrong aud":    {waive("aud"), claims{"aud": "kms"}, "another service"},
		"no scope":                 {waive("scope"), claims{"scope": nil}, ""},
		"waived, but wrong scope":  {waive("scope"), claims{"scope": "openid"}, "must include"},
	} {
		caller, err := trusting(t, idp, c.config).Authenticate(t.Context(), idp.Token(idp.Key, c.claims))
		if (caller.ID == "sip:engine-7@metro.example") != (c.refusal == "") || !strings.Contains(fmt.Sprint(err), c.refusal) {
			t.Errorf("%s: got %q, %v; want the refusal %q", name, caller.ID, err, c.refusal)
		}
	}
}

func TestRoleClaim(t *testing.T) {
	t.Parallel()
	idp := oidctest.Start(t)
	mapping := []string{"cn=gms-admins=admin", "desk = Dispatcher"}
	for _, c := range []struct {
		claim  string
		roles  []string
		claims oidctest.Claims
		want   policy.Role
	}{
		{"role", nil, oidctest.Claims{"role": "server"}, policy.Server},
		{"role", nil, oidctest.Claims{"role": []any{"user", 7, "admin"}}, policy.Admin},
		{"role", nil, oidctest.Claims{"role": "anyone"}, policy.User},
		{"role", nil, nil, policy.User},
		{"realm_access.roles", nil, oidctest.Claims{"realm_access": oidctest.Claims{"roles": []string{"dispatcher"}}}, policy.Dispatcher},
		{"realm_access.roles", nil, oidctest.Claims{"realm_access": "admin"}, policy.User},
		{"https://metro.example/role", nil, oidctest.Claims{"https://metro.example/role": "admin"}, policy.Admin},
		{"groups", mapping, oidctest.Claims{"groups": []string{"desk"}}, policy.Dispatcher},
		{"groups", mapping, oidctest.Claims{"groups": []string{"desk", "cn=gms-admins"}}, policy.Admin},
		{"groups", mapping, oidctest.Claims{"groups": []string{"admin"}}, policy.User},
	} {
		tokens := trusting(t, idp, oidc.Config{RoleClaim: c.claim, Roles: c.roles})
		if got := wantAdmission(t, tokens, idp.Token(idp.Key, c.claims), "").Role; got != c.want {
			t.Errorf("%v under %s and %q gives %s, want %s", c.claims, c.claim, c.roles, got, c.want)
		}
	}
}

func TestProviderRotatesItsKey(t *testing.T) {
	t.Parallel()
	idp := oidctest.Start(t)
	tokens := trusting(t, idp, oidc.Config{})
	old, next := idp.Token(idp.Key, nil), oidctest.NewKey(t)
	watch := watchAs(t, tokens, wantAdmission(t, tokens, old, ""))

	idp.Publish(next)
	wantAdmission(t, tokens, idp.Token(next, nil), "")
	wantAdmission(t, tokens, old, "TOKEN_INVALID")
	<-watch.Done()
	wantReason(t, context.Cause(watch), "TOKEN_INVALID")
}

func TestProviderOutage(t *testing.T) {
	t.Parallel()
	idp := oidctest.Start(t)
	idp.Down.Store(true)
	tokens := trusting(t, idp, oidc.Config{})
	wantAdmission(t, tokens, idp.Token(idp.Key, nil), "PROVIDER_UNREACHABLE")
	wantAdmission(t, tokens, issue(t, tokens, policy.Admin, nil).GetToken(), "")

	idp.Down.Store(false)
	wantAdmission(t, tokens, idp.Token(idp.Key, nil), "")

	idp.Down.Store(true)
	wantAdmission(t, tokens, idp.Token(oidctest.NewKey(t), nil), "PROVIDER_UNREACHABLE")
	wantAdmission(t, tokens, idp.Token(idp.Key, nil), "")
	if err := tokens.Provider.Err(); err == nil || !strings.Contains(err.Error(), "HTTP 503") {
		t.Errorf("the provider's error is %v", err)
	}
}

func TestBadTokensDoNotFloodTheProvider(t *testing.T) {
	t.Parallel()
	idp := oidctest.Start(t)
	start := time.Now()
	tokens := trusting(t, idp, oidc.Config{})
	var calls sync.WaitGroup
	for range 50 {
		token := idp.Token(oidctest.NewKey(t), nil)
		calls.Go(func() { wantAdmission(t, tokens, token, "TOKEN_INVALID") })
	}
	calls.Wait()
	if fetches, most := idp.Fetches.Load(), 1+int32(time.Since(start)/time.Second); fetches > most {
		t.Errorf("%d fetches, want at most %d", fetches, most)
	}
}

func TestDiscoveryMustNameTheIssuer(t *testing.T) {
	t.Parallel()
	idp := oidctest.Start(t)
	token := idp.Token(idp.Key, oidctest.Claims{"iss": idp.URL + "/"})
	wantAdmission(t, trusting(t, idp, oidc.Config{Issuer: idp.URL + "/"}), token, "PROVIDER_UNREACHABLE")
	wantAdmission(t, trusting(t, idp, oidc.Config{Issuer: idp.URL + "/", KeysURL: idp.URL + "/keys"}), token, "")
}
