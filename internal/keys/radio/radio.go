// Package radio does what a radio does with group keys: it gets its own keys from a KMS, and opens I_MESSAGEs with them.
// "gms group keys --verify", the tests and the benchmark use it. The server does not.
package radio

import (
	"context"
	"crypto/sha256"
	"fmt"
	"slices"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/keys/kms"
	"mcptt.example/gms/internal/keys/mikey"
)

// Radio is one user of a KMS. It is not safe for concurrent use.
type Radio struct {
	Certificate *kms.Certificate
	// KeySets are those that it has fetched so far.
	KeySets []*kms.KeySet
	client  *kms.Client
}

// New fetches the KMS's certificate, and the keys of the identity in the token.
func New(ctx context.Context, config kms.ClientConfig) (*Radio, error) {
	client, err := kms.NewClient(config)
	if err != nil {
		return nil, err
	}
	certificate, err := client.Certificate(ctx)
	if err != nil {
		return nil, err
	}
	sets, err := client.KeySets(ctx, certificate, "", time.Time{})
	if err != nil {
		return nil, err
	}
	return &Radio{Certificate: certificate, KeySets: sets, client: client}, nil
}

// Opened is the content of a message whose signature is good.
type Opened struct {
	mikey.Key
	// Sender is the URI of whoever signed it.
	Sender string
}

// Fingerprint is equal for equal keys, and reveals nothing of them.
func (o Opened) Fingerprint() string {
	sum := sha256.Sum256(slices.Concat([]byte("gms key fingerprint"), o.Secret[:], o.RAND))
	return fmt.Sprintf("%x", sum[:8])
}

// Open verifies and decrypts a message from a sender who has the same KMS.
func (r *Radio) Open(ctx context.Context, data []byte) (Opened, error) {
	message, err := mikey.Parse(data)
	if err != nil {
		return Opened{}, err
	}
	user := r.KeySets[0].URI
	if message.To != user || message.ToKMS != r.Certificate.URI {
		return Opened{}, fmt.Errorf("the message is for %q at the KMS %q, but the keys are those of %q at %q",
			message.To, message.ToKMS, user, r.Certificate.URI)
	}
	if err := r.Certificate.CheckValid(message.Time); err != nil {
		return Opened{}, fmt.Errorf("the KMS's certificate cannot be used: %w", err)
	}
	if _, err := kms.KeySetAt(r.KeySets, message.Time); err != nil {
		sets, err := r.client.KeySets(ctx, r.Certificate, user, message.Time)
		if err != nil {
			return Opened{}, err
		}
		r.KeySets = append(r.KeySets, sets...)
	}
	set, err := kms.KeySetAt(r.KeySets, message.Time)
	if err != nil {
		return Opened{}, err
	}
	key, err := message.Open(r.Certificate.Party(message.From), &set.Credentials)
	return Opened{key, message.From}, err
}

// OpenAll opens the messages of a list, and checks that each says what the list does.
func (r *Radio) OpenAll(ctx context.Context, list *gmsv1.GroupKeys) ([]Opened, error) {
	var all []Opened
	for _, listed := range list.GetKeys() {
		key, err := r.Open(ctx, listed.GetMessage())
		if err != nil {
			return nil, fmt.Errorf("the key %s does not open: %w", listed.GetId(), err)
		}
		sameTimes := key.Activation.Equal(listed.GetActivateTime().AsTime()) &&
			(key.Expiry.IsZero() && listed.GetExpireTime() == nil || key.Expiry.Equal(listed.GetExpireTime().AsTime()))
		if key.ID.String() != listed.GetId() || key.Revoked != listed.GetRevoked() || !sameTimes ||
			!slices.Contains(key.Groups, list.GetGroup()) {
			return nil, fmt.Errorf("the message of the key %s has another ID, group, time or status than the list", listed.GetId())
		}
		all = append(all, key)
	}
	return all, nil
}
