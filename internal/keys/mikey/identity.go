// Package mikey writes and reads the MIKEY-SAKKE I_MESSAGE (RFC 6509) that carries a key in TS 33.180, and derives the
// identifiers in it.
//
// A sender calls Encapsulate, which is slow and can be cached, and then Seal. A recipient calls Parse, and then Open.
package mikey

import (
	"crypto/sha256"
	"encoding/base64"
	"encoding/binary"
	"fmt"
	"math"
	"math/bits"
	"time"

	"mcptt.example/gms/internal/keys/eccsi"
	"mcptt.example/gms/internal/keys/sakke"
)

// A KMS is what everyone may know of a key management server: enough to encrypt to its users and verify their
// signatures.
type KMS struct {
	URI     string
	Periods Periods
	// TextUID is set if the KMS gives SAKKE and ECCSI the base64 text of a UID, not its bytes. Some products do.
	TextUID bool
	SAKKE   *sakke.PublicKey
	ECCSI   *eccsi.PublicKey
}

// A Party sends or receives keys: a user, or a server such as a GMS.
type Party struct {
	URI string
	KMS *KMS
}

// Credentials are the private keys of a party for one key period.
type Credentials struct {
	Party
	Period uint64
	SAKKE  *sakke.ReceiverKey
	ECCSI  *eccsi.SigningKey
}

// Check returns an error if a URI of the party cannot stand in a UID or a message.
func (p Party) Check() error {
	for _, uri := range []string{p.URI, p.KMS.URI} {
		if len(uri) == 0 || len(uri) > math.MaxUint16 {
			return fmt.Errorf("mikey: a URI has %d bytes, want 1 to %d", len(uri), math.MaxUint16)
		}
	}
	return nil
}

// UID returns the party's user identifier for a key period (TS 33.180 F.2.1).
func (p Party) UID(period uint64) [sha256.Size]byte {
	return sha256.Sum256(kdfInput(0,
		[]byte("MIKEY-SAKKE-UID"), []byte(p.URI), []byte(p.KMS.URI),
		fewestBytes(p.KMS.Periods.Length), fewestBytes(p.KMS.Periods.Offset), fewestBytes(period)))
}

// Identity returns the UID in the form that the party's KMS gives to SAKKE and ECCSI.
func (p Party) Identity(period uint64) []byte {
	uid := p.UID(period)
	if p.KMS.TextUID {
		return base64.StdEncoding.AppendEncode(nil, uid[:])
	}
	return uid[:]
}

// kdfInput joins a function code and parameters, each followed by its length (TS 33.220 B.2).
func kdfInput(code byte, parameters ...[]byte) []byte {
	input := []byte{code}
	for _, parameter := range parameters {
		input = append(input, parameter...)
		input = binary.BigEndian.AppendUint16(input, uint16(len(parameter)))
	}
	return input
}

func fewestBytes(n uint64) []byte {
	return binary.BigEndian.AppendUint64(nil, n)[min(bits.LeadingZeros64(n)/8, 7):]
}

// Periods divides the time since 1900 into key periods. Every party has new keys for each.
type Periods struct {
	Length, Offset uint64 // In seconds.
}

// Check returns an error unless the periods are usable. The other methods need that.
func (p Periods) Check() error {
	if p.Length == 0 || p.Length > math.MaxUint32 || p.Offset >= p.Length {
		return fmt.Errorf("mikey: a key period of %d s with an offset of %d s: want 1 s to 136 years, and a smaller offset",
			p.Length, p.Offset)
	}
	return nil
}

// At returns the number of the period that holds t.
func (p Periods) At(t time.Time) uint64 {
	return uint64(max(t.Unix()+ntpToUnix-int64(p.Offset), 0)) / p.Length
}

// Start returns when a period begins.
func (p Periods) Start(period uint64) time.Time {
	return time.Unix(int64(period*p.Length+p.Offset)-ntpToUnix, 0).UTC()
}

// ntpToUnix is the number of seconds from 1900 to 1970.
const ntpToUnix = 2208988800

// ToNTP returns t as a 64-bit NTP timestamp, in whole seconds.
func ToNTP(t time.Time) uint64 { return uint64(t.Unix()+ntpToUnix) << 32 }

// FromNTP reads a 64-bit NTP timestamp, in whole seconds. They wrap in 2036, so the result lies between 1968 and 2104
// (RFC 4330 section 3).
func FromNTP(timestamp uint64) time.Time {
	seconds := int64(timestamp >> 32)
	if seconds < 1<<31 {
		seconds += 1 << 32
	}
	return time.Unix(seconds-ntpToUnix, 0).UTC()
}
