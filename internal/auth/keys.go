package auth

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"fmt"
	"strconv"
	"strings"
	"time"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	// maxSigningKeys lets one commit withdraw them all.
	maxSigningKeys = 100
	keyTimeLayout  = "20060102T150405"
)

var (
	// A key's ID starts with the time at which it was made, so the last one is the newest.
	signingKeys = state.NewTable[*records.Key]("token-key")
	issuedByKey = state.NewIndex(issued, func(t *records.Token) []string {
		if t.GetRevokeTime() != nil {
			return nil
		}
		return []string{t.GetSigningKey()}
	})
)

// RotateKey makes a new signing key. An older one is kept for as long as a token that it signed works.
func (t *Tokens) RotateKey(
	ctx context.Context, caller policy.Caller, req *gmsv1.RotateSigningKeyRequest,
) (*gmsv1.RotateSigningKeyResponse, error) {
	var id string
	err := t.db.Apply(ctx, req.GetValidateOnly(), func(tx *state.Tx) (err error) {
		id, err = addSigningKey(tx)
		if err != nil {
			return err
		}
		details := history.Details{"revokeTokens": strconv.FormatBool(req.GetRevokeTokens())}
		history.Record(tx, caller.ID, gmsv1.Event_SIGNING_KEY_ROTATED, id, details)
		dropUnusedKeys(tx)
		if req.GetRevokeTokens() {
			for old := range signingKeys.All(tx.Base()) {
				signingKeys.Delete(tx, old)
			}
		}
		if signingKeys.Len(tx.View) > maxSigningKeys {
			return apierror.New(codes.FailedPrecondition, reason.TooManyKeys,
				"tokens of %d earlier keys still work; revoke those of the oldest key, or wait until they expire", maxSigningKeys)
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	return &gmsv1.RotateSigningKeyResponse{SigningKey: id}, nil
}

func addSigningKey(tx *state.Tx) (id string, err error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return "", err
	}
	encoded, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return "", err
	}
	made := time.Now()
	// The new key must sort last, even within one second or after the clock was set back.
	if earliest := keyTime(newestKey(tx.View)).Add(time.Second); made.Before(earliest) {
		made = earliest
	}
	id = made.UTC().Format(keyTimeLayout) + "-" + rand.Text()[:6]
	signingKeys.Put(tx, id, &records.Key{PrivateKey: encoded})
	return id, nil
}

func keyTime(id string) time.Time {
	stamp, _, _ := strings.Cut(id, "-")
	made, _ := time.Parse(keyTimeLayout, stamp)
	return made
}

func newestKey(v *state.View) (newest string) {
	for id := range signingKeys.All(v) {
		newest = id
	}
	return newest
}

// keyOf returns the ID of the key that signed a token, or "" if that key has been withdrawn.
func keyOf(v *state.View, token *records.Token) string {
	if signingKeys.Get(v, token.GetSigningKey()) == nil {
		return ""
	}
	return token.GetSigningKey()
}

func dropUnusedKeys(tx *state.Tx) {
	newest := newestKey(tx.View)
	for id := range signingKeys.All(tx.Base()) {
		if id != newest && !isInUse(tx.View, id) {
			signingKeys.Delete(tx, id)
		}
	}
}

func isInUse(v *state.View, key string) bool {
	for range issuedByKey.Find(v, key) {
		return true
	}
	return false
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
