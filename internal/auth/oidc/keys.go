package oidc

import (
	"cmp"
	"context"
	"crypto"
	"crypto/rsa"
	"encoding/json"
	"fmt"
	"io"
	"log/slog"
	"net/http"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/retry"
)

const (
	// refreshPeriod is how long a key that the provider has withdrawn may still be trusted.
	refreshPeriod = time.Minute
	// fetchGap keeps a flood of bad tokens from becoming a flood on the provider.
	fetchGap     = time.Second
	fetchTimeout = 5 * time.Second

	maxDocumentBytes = 1 << 20
	maxKeyWaiters    = 4096
	minRSABits       = 2048 // RFC 7518 clause 3.3
)

var errNoKeys = apierror.New(codes.Unavailable, reason.ProviderUnreachable,
	"the token cannot be checked, because the identity provider's keys cannot be fetched; try again, or use a token of this system")

// keySet is the outcome of one fetch. One that failed keeps the keys of the one before.
type keySet struct {
	// byThumbprint goes by RFC 7638 as well as by ID, since a provider may give a new key an old ID.
	byThumbprint map[string]jose.JSONWebKey
	requested    time.Time
	err          error
	replaced     chan struct{}
}

// Run keeps the provider's keys current until ctx ends.
func (p *Provider) Run(ctx context.Context, log *slog.Logger) {
	due := time.Now()
	retry.Repeat(ctx, log, "fetch the identity provider's keys", fetchGap, func(ctx context.Context) error {
		select {
		case <-time.After(time.Until(due)):
		case <-p.fetchNow:
		case <-ctx.Done():
			return nil
		}
		old, next := p.keys.Load(), &keySet{requested: time.Now(), replaced: make(chan struct{})}
		due = next.requested.Add(refreshPeriod)
		next.byThumbprint, next.err = p.fetchKeys(ctx)
		if next.err != nil {
			next.byThumbprint, due = old.byThumbprint, next.requested.Add(2*fetchTimeout)
		}
		p.keys.Store(next)
		close(old.replaced)
		return cmp.Or(next.err, p.refreshSignIn(ctx))
	})
}

// Err says why the latest fetch of the keys failed, or is nil.
func (p *Provider) Err() error { return p.keys.Load().err }

// Publishes reports whether the provider still has the key that a Caller names.
func (p *Provider) Publishes(thumbprint string) bool {
	_, found := p.keys.Load().byThumbprint[thumbprint]
	return found
}

// signer returns the thumbprint of the key that signed a token. Before it gives up, it waits for
// keys that were requested for after the token arrived (OpenID Connect Core clause 10.1.1).
func (p *Provider) signer(ctx context.Context, token *jwt.JSONWebToken) (string, error) {
	arrived, header := time.Now(), token.Headers[0]
	for {
		set := p.keys.Load()
		for thumbprint, key := range set.byThumbprint {
			fits := (header.KeyID == "" || header.KeyID == key.KeyID) && (key.Algorithm == "" || key.Algorithm == header.Algorithm)
			if fits && token.Claims(key.Key) == nil {
				return thumbprint, nil
			}
		}
		switch {
		case set.requested.Before(arrived):
			if err := p.awaitFetch(ctx, set); err != nil {
				return "", err
			}
		case set.err != nil:
			return "", errNoKeys
		default:
			return "", invalidToken("no key of the provider signed the token")
		}
	}
}

func (p *Provider) awaitFetch(ctx context.Context, after *keySet) error {
	defer p.waiting.Add(-1)
	if p.waiting.Add(1) > maxKeyWaiters {
		return errNoKeys
	}
	select {
	case p.fetchNow <- struct{}{}:
	default:
	}
	select {
	case <-after.replaced:
		return nil
	case <-time.After(fetchGap + fetchTimeout):
		return errNoKeys
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (p *Provider) fetchKeys(ctx context.Context) (map[string]jose.JSONWebKey, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	address, err := p.keysURL(ctx)
	if err != nil {
		return nil, err
	}
	var document struct {
		Keys []json.RawMessage `json:"keys"`
	}
	if err := p.get(ctx, address, &document); err != nil {
		return nil, err
	}
	keys := map[string]jose.JSONWebKey{}
	for _, encoded := range document.Keys {
		// A key that we cannot use must not spoil the others (RFC 7517 clause 5).
		var key jose.JSONWebKey
		if key.UnmarshalJSON(encoded) != nil || !key.IsPublic() || key.Use != "" && key.Use != "sig" {
			continue
		}
		if public, isRSA := key.Key.(*rsa.PublicKey); isRSA && public.N.BitLen() < minRSABits {
			continue
		}
		if thumbprint, err := key.Thumbprint(crypto.SHA256); err == nil {
			keys[string(thumbprint)+key.KeyID+" "+key.Algorithm] = key
		}
	}
	if len(keys) == 0 {
		return nil, fmt.Errorf("%s has no public key for signatures", apierror.Quote(address))
	}
	return keys, nil
}

func (p *Provider) get(ctx context.Context, address string, into any) error {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, address, nil)
	if err != nil {
		return err
	}
	response, err := p.client.Do(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	if response.StatusCode != http.StatusOK {
		return fmt.Errorf("%s answers with HTTP %d", apierror.Quote(address), response.StatusCode)
	}
	if err := json.NewDecoder(io.LimitReader(response.Body, maxDocumentBytes)).Decode(into); err != nil {
		return fmt.Errorf("%s is not the JSON of a provider, within %d KiB: %w", apierror.Quote(address), maxDocumentBytes>>10, err)
	}
	return nil
}
