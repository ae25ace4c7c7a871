package keys

import (
	"context"
	"slices"
	"sync/atomic"
	"time"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/groups/keyring"
	"mcptt.example/gms/internal/keys/mikey"
)

// encapsulationKey is all that an encapsulation follows from.
type encapsulationKey struct {
	id     mikey.KeyID
	secret mikey.Secret
	to     mikey.Party
	period uint64
}

// encapsulationSlot is empty until the pool has had time for it.
type encapsulationSlot = atomic.Pointer[mikey.Encapsulation]

// encapsulationBytes is about what a filled slot and its key take, besides the recipient's URI.
const encapsulationBytes = 450

func errKMSUnavailable(cause error) error {
	return apierror.New(codes.Unavailable, reason.KMSUnavailable,
		`this server cannot wrap keys until its KMS has given it its own (%v); "gms status" says more`, cause)
}

func mikeyKey(group string, key keyring.Key) mikey.Key {
	secret, rand := key.GetMaterial()[:keyring.SecretSize], key.GetMaterial()[keyring.SecretSize:]
	return mikey.Key{
		ID: mikey.KeyID(key.GetId()), Secret: mikey.Secret(secret), RAND: rand,
		Activation: key.Activation, Expiry: key.Expiry, Revoked: key.GetRevoked(), Groups: []string{group},
	}
}

// wrap returns an I_MESSAGE for each key. Only the slow half is cached: radios refuse a message that is not freshly dated.
func (s *Service) wrap(ctx context.Context, rank priority, to mikey.Party, group string, keys []keyring.Key) ([][]byte, error) {
	for {
		period := to.KMS.Periods.At(time.Now())
		slots, err := s.encapsulate(ctx, rank, to, period, group, keys)
		if err != nil {
			return nil, err
		}
		// The wait in the pool can last into the next key period.
		if now := time.Now(); to.KMS.Periods.At(now) == period {
			return s.seal(slots, group, keys, now)
		}
	}
}

func (s *Service) encapsulate(
	ctx context.Context, rank priority, to mikey.Party, period uint64, group string, keys []keyring.Key,
) ([]*encapsulationSlot, error) {
	var slots []*encapsulationSlot
	for _, stored := range keys {
		key := mikeyKey(group, stored)
		slots = append(slots, s.encapsulations.Get(encapsulationKey{key.ID, key.Secret, to, period}, func() (*encapsulationSlot, int) {
			return new(encapsulationSlot), encapsulationBytes + len(to.URI)
		}))
	}
	if !slices.ContainsFunc(slots, func(slot *encapsulationSlot) bool { return slot.Load() == nil }) {
		return slots, nil
	}
	return slots, s.pool.do(ctx, rank, func() error {
		for i, slot := range slots {
			if slot.Load() != nil {
				continue
			}
			encapsulation, err := mikey.Encapsulate(mikeyKey(group, keys[i]), to, period)
			if err != nil {
				return err
			}
			slot.Store(encapsulation)
		}
		return nil
	})
}

func (s *Service) seal(slots []*encapsulationSlot, group string, keys []keyring.Key, now time.Time) ([][]byte, error) {
	own, err := s.source.keySet(now)
	if err != nil {
		return nil, errKMSUnavailable(err)
	}
	messages := make([][]byte, len(keys))
	for i, key := range keys {
		messages[i], err = slots[i].Load().Seal(mikeyKey(group, key), &own.Credentials, now)
		if err != nil {
			return nil, err
		}
	}
	return messages, nil
}
