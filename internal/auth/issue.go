package auth

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"slices"
	"time"

	"github.com/go-jose/go-jose/v4"
	"github.com/go-jose/go-jose/v4/jwt"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/fault"
	"mcptt.example/gms/internal/ident"
	"mcptt.example/gms/internal/records"
	"mcptt.example/gms/internal/state"
)

const (
	// scope is the access that TS 33.180 annex B names for a group management server.
	scope = "3gpp:mc:ptt_group_management_service"

	defaultTTL = 90 * 24 * time.Hour
	maxTTL     = 3653 * 24 * time.Hour // Any ten years.
)

var (
	// A key's ID starts with the time at which it was made, so the last one is the newest.
	signingKeys = state.NewTable[*records.Key]("token-key")
	// A token works only while it has a record here, under its jti.
	issued         = state.NewTable[*records.Token]("token")
	issuedByExpiry = state.NewTimeIndex(issued, (*records.Token).GetExpireTime)
)

// claims is the payload of a token (TS 33.180 annex B), with our role.
type claims struct {
	jwt.Claims
	MCPTTID string `json:"mcptt_id"`
	Role    Role   `json:"role"`
	Scope   string `json:"scope"`
}

// Tokens issues and checks the access tokens of one system.
type Tokens struct {
	// Barred, if set before the first call, says why the holder of a good token is refused.
	Barred func(*state.View, Caller) error

	db       *state.DB
	domain   string
	verified signatureCache
}

// Open returns the tokens of the system in db, and makes its signing key if it has none.
func Open(ctx context.Context, db *state.DB, domain string) (*Tokens, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	encoded, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return nil, err
	}
	keyID := time.Now().UTC().Format("20060102T150405-") + rand.Text()[:6]
	err = db.Update(ctx, func(tx *state.Tx) error {
		if signingKeys.Len(tx.View) == 0 {
			signingKeys.Put(tx, keyID, &records.Key{PrivateKey: encoded})
		}
		return nil
	})
	if err != nil {
		return nil, fmt.Errorf("store the key that signs tokens: %w", err)
	}
	return &Tokens{db: db, domain: domain}, nil
}

// Create issues a token.
func (t *Tokens) Create(ctx context.Context, req *gmsv1.CreateTokenRequest) (*gmsv1.Token, error) {
	record, err := t.newRecord(req)
	if err != nil {
		return nil, err
	}
	id := rand.Text()
	signed, err := t.sign(id, record)
	if err != nil {
		return nil, err
	}
	// The table grows only here, so sweeping here bounds it.
	if err := issuedByExpiry.DeleteUntil(ctx, t.db, time.Now()); err != nil {
		return nil, err
	}
	err = t.db.Update(ctx, func(tx *state.Tx) error {
		issued.Put(tx, id, record)
		return nil
	})
	if err != nil {
		return nil, err
	}
	return &gmsv1.Token{
		Id: id, User: record.GetUser(), Role: record.GetRole(),
		CreateTime: record.GetCreateTime(), ExpireTime: record.GetExpireTime(), Token: signed,
	}, nil
}

func (t *Tokens) newRecord(req *gmsv1.CreateTokenRequest) (*records.Token, error) {
	var bad fault.List
	user, err := ident.Parse(req.GetUser(), t.domain)
	if err != nil {
		bad.Add("user", "%v", err)
	}
	if !slices.Contains(roles, Role(req.GetRole())) {
		bad.Add("role", "%s is not a role: use one of %s", fault.Quote(req.GetRole()), list(roles))
	}
	ttl := defaultTTL
	if req.GetTtl() != nil {
		if ttl = req.GetTtl().AsDuration(); !req.GetTtl().IsValid() || ttl < time.Second || ttl > maxTTL {
			bad.Add("ttl", "must be from one second to ten years")
		}
	}
	now := time.Now()
	return &records.Token{User: user, Role: req.GetRole(), CreateTime: timestamppb.New(now), ExpireTime: timestamppb.New(now.Add(ttl))}, bad.Err()
}

func (t *Tokens) sign(id string, record *records.Token) (string, error) {
	var keyID string
	var newest *records.Key
	for id, key := range signingKeys.All(t.db.View()) {
		keyID, newest = id, key
	}
	key, err := privateKey(newest)
	if err != nil {
		return "", err
	}
	signer, err := jose.NewSigner(
		jose.SigningKey{Algorithm: jose.ES256, Key: jose.JSONWebKey{Key: key, KeyID: keyID}},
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
		Role:    Role(record.GetRole()),
		Scope:   scope,
	}).Serialize()
}

func privateKey(record *records.Key) (*ecdsa.PrivateKey, error) {
	parsed, err := x509.ParsePKCS8PrivateKey(record.GetPrivateKey())
	if err != nil {
		return nil, fmt.Errorf("read the key that signs tokens: %w", err)
	}
	key, ok := parsed.(*ecdsa.PrivateKey)
	if !ok {
		return nil, fmt.Errorf("the key that signs tokens is a %T, not an ECDSA key", parsed)
	}
	return key, nil
}
