package auth

import (
	"sync"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"google.golang.org/grpc/codes"

	"mcptt.example/gms/internal/fault"
	"mcptt.example/gms/internal/state"
)

const (
	// maxTokenBytes is several times the size of a token for the longest ID.
	maxTokenBytes = 4 << 10
	maxCached     = 16 << 10
)

// ErrExpired refuses a token whose time is up, and ends a stream that outlives its token.
var ErrExpired = fault.New(codes.Unauthenticated, "TOKEN_EXPIRED", "the token has expired; get a new one")

var errForeign = invalidToken("this system did not sign the token; check that it is for this server")

func invalidToken(why string) error {
	return fault.New(codes.Unauthenticated, "TOKEN_INVALID", "%s", why)
}

// Verify returns the holder of a token.
func (t *Tokens) Verify(token string) (Caller, error) {
	view := t.db.View()
	s, cached := t.verified.get(token)
	if !cached {
		var err error
		if s, err = checkSignature(view, token); err != nil {
			return Caller{}, err
		}
		t.verified.put(token, s)
	}
	expires := s.expires
	record := issued.Get(view, s.tokenID)
	if record != nil {
		expires = record.GetExpireTime().AsTime()
	}
	switch {
	case !time.Now().Before(expires):
		return Caller{}, ErrExpired
	case record == nil:
		return Caller{}, invalidToken("this system has no record of the token, as happens after a restore from an earlier backup; get a new one")
	}
	return Caller{ID: record.GetUser(), Role: Role(record.GetRole()), Expires: expires}, nil
}

// signed is what a good signature vouches for. The rest comes from the token's record.
type signed struct {
	tokenID string
	expires time.Time
}

func checkSignature(view *state.View, token string) (signed, error) {
	if len(token) > maxTokenBytes {
		return signed{}, errForeign
	}
	parsed, err := jwt.ParseSigned(token, []jose.SignatureAlgorithm{jose.ES256})
	if err != nil {
		return signed{}, invalidToken("the token is not a JWT signed with ES256; check that it was copied whole")
	}
	record := signingKeys.Get(view, parsed.Headers[0].KeyID)
	if record == nil {
		return signed{}, errForeign
	}
	key, err := privateKey(record)
	if err != nil {
		return signed{}, err
	}
	var c claims
	if parsed.Claims(&key.PublicKey, &c) != nil {
		return signed{}, errForeign
	}
	return signed{tokenID: c.ID, expires: c.Expiry.Time()}, nil
}

// signatureCache remembers good signatures, because checking one costs more than most calls do.
type signatureCache struct {
	mu     sync.RWMutex
	tokens map[string]signed
}

func (c *signatureCache) get(token string) (signed, bool) {
	c.mu.RLock()
	defer c.mu.RUnlock()
	s, ok := c.tokens[token]
	return s, ok
}

func (c *signatureCache) put(token string, s signed) {
	c.mu.Lock()
	defer c.mu.Unlock()
	if c.tokens == nil || len(c.tokens) == maxCached {
		c.tokens = map[string]signed{}
	}
	c.tokens[token] = s
}
