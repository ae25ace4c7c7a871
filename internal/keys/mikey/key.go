package mikey

import (
	"crypto/hmac"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"fmt"
	"io"
	"time"

	"mcptt.example/gms/internal/keys/sakke"
)

// A Key is what a message carries: a secret and its parameters (TS 33.180 E.6).
type Key struct {
	ID     KeyID
	Secret Secret
	// RAND belongs to the key, not to a message: radios derive their SRTP keys from it, so all must get the same.
	RAND []byte

	Activation time.Time // Zero means the time of the message.
	Expiry     time.Time // Zero means never.
	Revoked    bool
	// SharedWithGateway tells the recipient that a security gateway has the key too.
	SharedWithGateway bool
	Name              string
	Groups            []string // The groups that the key is for. A PCK or CSK has none.
}

const minRANDSize = 16 // RFC 3830 6.11

// NewGMK returns a group master key with a random ID, secret and RAND.
func NewGMK() Key {
	id := binary.BigEndian.Uint32(randomBytes(4)) & belowPurpose
	return Key{ID: KeyID(id), Secret: Secret(randomBytes(len(Secret{}))), RAND: randomBytes(minRANDSize)}
}

func randomBytes(n int) []byte {
	b := make([]byte, n)
	rand.Read(b)
	return b
}

// A Secret is the 128 bits of a key.
type Secret [sakke.SecretSize]byte

// Format keeps the secret out of what package fmt prints.
func (Secret) Format(f fmt.State, _ rune) { _, _ = io.WriteString(f, "(secret)") }

// Function codes of TS 33.180 F.1.
const (
	codeUserSalt = 0x50
	codeDPCK     = 0x53
)

func (s Secret) derive(code byte, parameter []byte) []byte {
	mac := hmac.New(sha256.New, s[:])
	mac.Write(kdfInput(code, parameter))
	return mac.Sum(nil)
}

// A KeyID is a purpose tag of 4 bits, then 28 bits that tell keys apart.
type KeyID uint32

const belowPurpose = 1<<28 - 1

// Purpose returns the purpose tag.
func (id KeyID) Purpose() Purpose { return Purpose(id >> 28) }

// String returns eight hex digits.
func (id KeyID) String() string { return fmt.Sprintf("%08x", uint32(id)) }

// Salted turns a GMK-ID into the GUK-ID of one recipient, and back (TS 33.180 F.1.3). Other keys have no salt.
func (id KeyID) Salted(secret Secret, recipientURI string) KeyID {
	if id.Purpose() != GMK {
		return id
	}
	salt := secret.derive(codeUserSalt, []byte(recipientURI))
	return id ^ KeyID(binary.BigEndian.Uint32(salt[len(salt)-4:])&belowPurpose)
}

// A Purpose says what a key protects (TS 33.180 annex G).
type Purpose byte

// The purpose tags that this package treats apart.
const (
	GMK Purpose = 0 // Group master key.
	PCK Purpose = 1 // Private call key.
	CSK Purpose = 2 // Client-server key.

	lastPurpose Purpose = 6
)
