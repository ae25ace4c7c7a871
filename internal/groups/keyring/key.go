package keyring

import (
	"crypto/rand"
	"encoding/binary"
	"slices"
	"time"

	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	// SecretSize is the size of a GMK. The RAND of its messages follows it in a key's material.
	SecretSize = 16
	// RANDSize is the least size of that RAND (RFC 3830 clause 6.11).
	RANDSize = 16
	// purposeBits start a key's ID, and are zero for a GMK (TS 33.180 annex G).
	purposeBits = 4
)

// waitingActivation is the activation that radios are told of a key that waits for partners. MIKEY has no "not yet".
var waitingActivation = time.Date(2100, time.January, 1, 0, 0, 0, 0, time.UTC)

// Key is a stored key with the times that radios are told.
type Key struct {
	*records.GroupKey
	// Expiry is zero for never.
	Activation, Expiry time.Time
}

// IsWaiting reports whether a key activates only when every partner has it.
func IsWaiting(key *records.GroupKey) bool { return key != nil && key.GetActivateTime() == 0 }

// Live returns the keys of a group that have not expired, the oldest first.
func Live(v *state.View, group string, temporary bool, now time.Time) []Key {
	var live []Key
	for _, stored := range Table.Get(v, group).GetKeys() {
		if hasExpired(stored, now.Unix()) {
			continue
		}
		key := Key{GroupKey: stored, Activation: time.Unix(stored.GetActivateTime(), 0)}
		if IsWaiting(stored) {
			key.Activation = waitingActivation
		}
		// Without a successor, a key lasts a second lifetime: radios that stay off the network must still hear each other.
		limit := time.Unix(stored.GetActivateTime()+2*scheduleOf(v).GetLifetime(), 0)
		switch {
		case stored.GetExpireTime() != 0:
			key.Expiry = time.Unix(stored.GetExpireTime(), 0)
		case !temporary && limit.After(now):
			key.Expiry = limit
		}
		live = append(live, key)
	}
	return live
}

func hasExpired(key *records.GroupKey, now int64) bool {
	return key.GetExpireTime() != 0 && key.GetExpireTime() <= now
}

// newest returns nil for a ring without keys.
func newest(ring *records.Keyring) *records.GroupKey {
	if keys := ring.GetKeys(); len(keys) > 0 {
		return keys[len(keys)-1]
	}
	return nil
}

// Find returns the key of a ring that has an ID, or nil.
func Find(ring *records.Keyring, id uint32) *records.GroupKey {
	if i := slices.IndexFunc(ring.GetKeys(), func(key *records.GroupKey) bool { return key.GetId() == id }); i >= 0 {
		return ring.GetKeys()[i]
	}
	return nil
}

// newKey returns a random key whose ID is not in the ring.
func newKey(ring *records.Keyring) *records.GroupKey {
	key := &records.GroupKey{Material: make([]byte, SecretSize+RANDSize)}
	rand.Read(key.GetMaterial())
	for key.GetId() == 0 || Find(ring, key.GetId()) != nil {
		var id [4]byte
		rand.Read(id[:])
		key.Id = binary.BigEndian.Uint32(id[:]) >> purposeBits
	}
	return key
}
