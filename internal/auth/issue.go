// Package auth issues tokens, and says who a caller is. Package policy says what they may do.
package auth

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/limits"
	"mcptt.example/gms/internal/auth/oidc"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/cache"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	maxOwners  = 32
	defaultTTL = 90 * 24 * time.Hour
	maxTTL     = 3653 * 24 * time.Hour // Any ten years.
)

var (
	// A token works only while it has a record here, under its jti.
	issued         = state.NewTable[*records.Token]("token")
	issuedByExpiry = state.NewTimeIndex(issued, (*records.Token).GetExpireTime)
	issuedByUser   = state.NewIndex(issued, func(t *records.Token) []string { return []string{t.GetUser()} })
)

// claims is the payload of a token (TS 33.180 annex B), with our role.
type claims struct {
	jwt.Claims
	MCPTTID string      `json:"mcptt_id"`
	Role    policy.Role `json:"role"`
	Scope   string      `json:"scope"`
}

// Tokens issues and checks the access tokens of one system. Set its fields before the first call.
type Tokens struct {
	// Provider, if set, is trusted to issue tokens too.
	Provider *oidc.Provider
	Limiter  *limits.Limiter

	db     *state.DB
	domain string
	// verified has the holders of good signatures by digest, since checking one costs more than most calls do.
	verified *cache.Cache[[sha256.Size]byte, policy.Caller]
	watches  watches
}

// Open returns the tokens of the system in db, and makes its signing key if it has none.
func Open(ctx context.Context, db *state.DB, domain string) (*Tokens, error) {
	err := db.Update(ctx, func(tx *state.Tx) (err error) {
		if signingKeys.Len(tx.View) == 0 {
			_, err = addSigningKey(tx)
		}
		return err
	})
	if err != nil {
		return nil, fmt.Errorf("store the key that signs tokens: %w", err)
	}
	return &Tokens{
		Limiter:  limits.New(limits.Defaults()),
		db:       db,
		domain:   domain,
		verified: cache.New[[sha256.Size]byte, policy.Caller](verifiedBytes),
		watches:  watches{storeErr: db.Err},
	}, nil
}

// System is the caller when the server issues a token for its own use.
var System = policy.Caller{ID: history.SystemActor, Role: policy.Admin}

// Create issues a token.
func (t *Tokens) Create(ctx context.Context, caller policy.Caller, req *gmsv1.CreateTokenRequest) (*gmsv1.Token, error) {
	draft, err := t.newRecord(req)
	if err != nil {
		return nil, err
	}
	// The table grows only here, so sweeping here bounds it.
	if err := issuedByExpiry.DeleteOlder(ctx, t.db, 0); err != nil {
		return nil, err
	}
	id := rand.Text()
	var token *gmsv1.Token
	err = t.db.Update(ctx, func(tx *state.Tx) (err error) {
		record := proto.CloneOf(draft)
		record.SigningKey = newestKey(tx.View)
		issued.Put(tx, id, record)
		dropUnusedKeys(tx)
		token = describe(tx.View, id, record)
		history.Record(tx, caller.ID, gmsv1.Event_TOKEN_ISSUED, id, detailsOf(record))
		token.Token, err = t.sign(tx.View, id, record)
		return err
	})
	if err != nil {
		return nil, err
	}
	return token, nil
}

func (t *Tokens) newRecord(req *gmsv1.CreateTokenRequest) (*records.Token, error) {
	var bad apierror.List
	user, err := mcpttid.Parse(req.GetUser(), t.domain)
	if err != nil {
		bad.Add("user", "%v", err)
	}
	if !slices.Contains(policy.Roles, policy.Role(req.GetRole())) {
		bad.Add("role", "%s is not a role: use one of %s", apierror.Quote(req.GetRole()), policy.List(policy.Roles))
	}
	if len(req.GetOwners()) > maxOwners {
		bad.AddReason("owners", reason.LimitExceeded, "has %d entries, and the limit is %d", len(req.GetOwners()), maxOwners)
	} else {
		fields.Rules{List: &bad}.Labels("owners", req.GetOwners())
	}
	ttl := defaultTTL
	if req.GetTtl() != nil {
		ttl = req.GetTtl().AsDuration()
		if !req.GetTtl().IsValid() || ttl < time.Second || ttl > maxTTL {
			bad.Add("ttl", "must be from one second to ten years")
		}
	}
	now := time.Now()
	return &records.Token{
		User:       user,
		Role:       req.GetRole(),
		Owners:     req.GetOwners(),
		CreateTime: timestamppb.New(now),
		ExpireTime: timestamppb.New(now.Add(ttl)),
	}, bad.Err()
}

func (t *Tokens) sign(v *state.View, id string, record *records.Token) (string, error) {
	key, err := privateKey(signingKeys.Get(v, record.GetSigningKey()))
	if err != nil {
		return "", err
	}
	signer, err := jose.NewSigner(
		jose.SigningKey{Algorithm: jose.ES256, Key: jose.JSONWebKey{Key: key, KeyID: record.GetSigningKey()}},
		(&jose.SignerOptions{}).WithType("JWT"))
	if err != nil {
		return "", err
	}
	return jwt.Signed(signer).Claims(claims{
		Claims: jwt.Claims{
			ID:     id,
			Issuer: t.domain,
			// Rounded up to the second. The record has the exact time.
			Expiry: jwt.NewNumericDate(record.GetExpireTime().AsTime().Add(time.Second - 1)),
		},
		MCPTTID: record.GetUser(),
		Role:    policy.Role(record.GetRole()),
		Scope:   oidc.Scope,
	}).Serialize()
}
