// Package oidctest runs an OpenID Connect provider on loopback, for tests.
package oidctest

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/json"
	"maps"
	"net/http"
	"net/http/httptest"
	"sync/atomic"
	"testing"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
)

// Audience is the aud of its tokens.
const Audience = "gms"

// Claims are those of a token. A nil value leaves a usual claim out.
type Claims = map[string]any

// Provider publishes keys over HTTPS, and signs whatever a test asks for.
type Provider struct {
	*httptest.Server
	// Key is published at the start.
	Key jose.JSONWebKey
	// Down makes it answer 503.
	Down atomic.Bool
	// Fetches counts the requests for its keys.
	Fetches atomic.Int32

	t         testing.TB
	published atomic.Pointer[[]any]
}

// Start returns a provider that stops when the test ends. Its URL is its issuer.
func Start(t testing.TB) *Provider {
	p := &Provider{t: t, Key: NewKey(t)}
	p.Publish(p.Key)
	p.Server = httptest.NewUnstartedServer(http.HandlerFunc(p.serve))
	p.StartTLS()
	t.Cleanup(p.Close)
	return p
}

func (p *Provider) serve(w http.ResponseWriter, r *http.Request) {
	switch {
	case p.Down.Load():
		w.WriteHeader(http.StatusServiceUnavailable)
	case r.URL.Path == "/.well-known/openid-configuration":
		url := "https://" + r.Host
		_ = json.NewEncoder(w).Encode(Claims{
			"issuer": url, "jwks_uri": url + "/keys", "authorization_endpoint": url + "/authorize", "token_endpoint": url + "/token",
		})
	case r.URL.Path == "/keys":
		p.Fetches.Add(1)
		_ = json.NewEncoder(w).Encode(Claims{"keys": *p.published.Load()})
	default:
		http.NotFound(w, r)
	}
}

// NewKey returns a key for ES256 that nobody publishes yet.
func NewKey(t testing.TB) jose.JSONWebKey {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		t.Fatal(err)
	}
	return KeyFor(key, jose.ES256)
}

// KeyFor gives a private key an ID and an algorithm.
func KeyFor(key crypto.Signer, algorithm jose.SignatureAlgorithm) jose.JSONWebKey {
	return jose.JSONWebKey{Key: key, KeyID: rand.Text(), Algorithm: string(algorithm), Use: "sig"}
}

// Publish replaces the key set. As real ones may, it also has a key of a type that gms does not know.
func (p *Provider) Publish(keys ...jose.JSONWebKey) {
	set := []any{Claims{"kty": "AKP", "kid": "later"}}
	for _, key := range keys {
		set = append(set, key.Public())
	}
	p.published.Store(&set)
}

// Token returns a good access token for engine-7, after any changes to its claims.
func (p *Provider) Token(key jose.JSONWebKey, changes Claims) string {
	p.t.Helper()
	claims := Claims{
		"iss": p.URL, "aud": Audience, "exp": time.Now().Add(time.Hour).Unix(), "jti": rand.Text(),
		"mcptt_id": "sip:engine-7@metro.example", "scope": "openid 3gpp:mc:ptt_group_management_service",
	}
	maps.Copy(claims, changes)
	maps.DeleteFunc(claims, func(_ string, value any) bool { return value == nil })
	signer, err := jose.NewSigner(jose.SigningKey{Algorithm: jose.SignatureAlgorithm(key.Algorithm), Key: key}, nil)
	if err != nil {
		p.t.Fatal(err)
	}
	token, err := jwt.Signed(signer).Claims(claims).Serialize()
	if err != nil {
		p.t.Fatal(err)
	}
	return token
}
