// Package oidc checks the access tokens of an OpenID Connect provider.
package oidc

import (
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"sync/atomic"

	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
)

// Provider checks the access tokens of an OpenID Connect provider. It needs Run.
type Provider struct {
	config   Config
	roles    map[string]policy.Role
	client   *http.Client
	checkURL func(string) error

	keys   atomic.Pointer[keySet]
	signIn atomic.Pointer[SignIn]
	// fetchNow asks Run to fetch the keys now.
	fetchNow chan struct{}
	waiting  atomic.Int32
}

// New makes no request, so that a provider that is down does not keep the server from starting.
// checkURL refuses a place that keys must not come from. trust is nil for the system's authorities.
func New(config Config, trust *tls.Config, checkURL func(string) error) (*Provider, error) {
	roleOf, rolesErr := parseRoles(config)
	problems := []error{rolesErr, config.check()}
	for _, address := range []string{config.Issuer, config.KeysURL} {
		if address != "" {
			problems = append(problems, checkURL(address))
		}
	}
	if err := errors.Join(problems...); err != nil {
		return nil, err
	}
	p := &Provider{config: config.withDefaults(), roles: roleOf, checkURL: checkURL, fetchNow: make(chan struct{}, 1)}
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
