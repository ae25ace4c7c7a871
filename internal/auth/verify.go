package auth

import (
	"context"
	"crypto/sha256"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/state"
)

const (
	// maxTokenBytes leaves room for a provider that lists a person's groups in the token.
	maxTokenBytes = 16 << 10
	// verifiedBytes has room for about 100,000 tokens.
	verifiedBytes = 32 << 20
)

// algorithms has neither "none" nor one with a shared secret (RFC 8725 clause 3.1).
var algorithms = []jose.SignatureAlgorithm{
	jose.ES256, jose.ES384, jose.ES512, jose.RS256, jose.RS384, jose.RS512, jose.PS256, jose.PS384, jose.PS512, jose.EdDSA,
}

// ErrExpired refuses a token whose time is up, and ends a stream that outlives its token.
var ErrExpired = apierror.New(codes.Unauthenticated, reason.TokenExpired, "the token has expired; get a new one")

var (
	errRevoked = apierror.New(codes.Unauthenticated, reason.TokenRevoked, "the token has been revoked; get a new one")
	errForeign = invalidToken(
		"this system did not sign the token, or has withdrawn the key; check that it is for this server, or get a new one")
	errNoRecord = invalidToken("this system has no record of the token, as happens after a restore from an earlier backup; get a new one")
)

func invalidToken(why string) error {
	return apierror.New(codes.Unauthenticated, reason.TokenInvalid, "%s", why)
}

// Verify returns the holder of a token, and no more. Requests come in by Authenticate.
func (t *Tokens) Verify(token string) (policy.Caller, error) {
	return t.verify(context.Background(), token)
}

func (t *Tokens) verify(ctx context.Context, token string) (policy.Caller, error) {
	if len(token) > maxTokenBytes {
		return policy.Caller{}, invalidToken("the token is longer than 16 KiB")
	}
	caller, err := t.verified.Load(sha256.Sum256([]byte(token)), func() (policy.Caller, int, error) {
		// Other calls with this token may wait for the outcome, so it must not end with this one.
		caller, err := t.checkSignature(context.WithoutCancel(ctx), token)
		return caller, len(caller.ID) + len(caller.ProviderKey), err
	})
	if err != nil {
		return policy.Caller{}, err
	}
	if !time.Now().Before(caller.Expires) {
		return policy.Caller{}, ErrExpired
	}
	if err := t.checkNotRevoked(t.db.View(), caller); err != nil {
		return policy.Caller{}, err
	}
	return caller, nil
}

// checkNotRevoked says why a token that was good when its signature was checked no longer is.
func (t *Tokens) checkNotRevoked(v *state.View, caller policy.Caller) error {
	if caller.ProviderKey != "" && !t.Provider.Publishes(caller.ProviderKey) {
		return invalidToken("the provider has withdrawn the key that signed the token; get a new one")
	}
	if caller.TokenID == "" {
		return nil
	}
	switch record := issued.Get(v, caller.TokenID); {
	case record == nil:
		return errNoRecord
	case record.GetRevokeTime() != nil || keyOf(v, record) == "":
		return errRevoked
	}
	return nil
}

func (t *Tokens) checkSignature(ctx context.Context, token string) (policy.Caller, error) {
	parsed, err := jwt.ParseSigned(token, algorithms)
	if err != nil {
		return policy.Caller{}, invalidToken(
			"the token is not a JWT signed with a public-key algorithm such as ES256; check that it was copied whole")
	}
	v, keyID := t.db.View(), parsed.Headers[0].KeyID
	stored := signingKeys.Get(v, keyID)
	if stored == nil {
		if t.Provider == nil {
			return policy.Caller{}, errForeign
		}
		return t.Provider.Verify(ctx, parsed, t.domain)
	}
	key, err := privateKey(stored)
	if err != nil {
		return policy.Caller{}, err
	}
	var c claims
	if parsed.Claims(&key.PublicKey, &c) != nil {
		return policy.Caller{}, errForeign
	}
	// The signature vouches only for the token's ID. The rest comes from its record.
	switch record := issued.Get(v, c.ID); {
	case record == nil && !time.Now().Before(c.Expiry.Time()):
		return policy.Caller{}, ErrExpired
	case record == nil:
		return policy.Caller{}, errNoRecord
	case keyOf(v, record) != keyID: // An old key that has leaked cannot stand in for a newer one.
		return policy.Caller{}, errForeign
	default:
		return policy.Caller{
			ID:      record.GetUser(),
			Role:    policy.Role(record.GetRole()),
			Owners:  policy.StoredOwners(record.GetOwners()),
			Expires: record.GetExpireTime().AsTime(),
			TokenID: c.ID,
		}, nil
	}
}
