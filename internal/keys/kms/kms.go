// Package kms is the key management server of TS 33.180 as a library: the master secrets and the keys that they issue,
// the messages of annex D, and a client for an outside KMS. It stores nothing and decides nobody's access.
//
// It lacks annex D's security extension, which signs requests and encrypts keys in the XML, so it relies on TLS.
package kms

import (
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"mcptt.example/gms/internal/keys/eccsi"
	"mcptt.example/gms/internal/keys/mikey"
	"mcptt.example/gms/internal/keys/sakke"
)

// DefaultPeriods are 30 days long, as in most systems.
var DefaultPeriods = mikey.Periods{Length: 30 * 24 * 60 * 60}

// A Certificate publishes a KMS (D.3.2). Keep and share it: its SAKKE key holds a table that is slow to build.
// The XML has no place for TextUID, so set that after parsing, before any use.
type Certificate struct {
	mikey.KMS
	Validity
	SecurityGateway bool
}

// Party returns a user of this KMS.
func (c *Certificate) Party(uri string) mikey.Party { return mikey.Party{URI: uri, KMS: &c.KMS} }

// A KeySet is a user's private keys for one key period (D.3.3).
type KeySet struct {
	mikey.Credentials
	Validity
}

// Validity limits the use of a certificate or a key set. A zero time is no limit.
type Validity struct {
	ValidFrom, ValidTo time.Time
	Revoked            bool
}

// CheckValid returns an error if the certificate or key set must not be used at t.
func (v Validity) CheckValid(t time.Time) error {
	switch {
	case v.Revoked:
		return errors.New("it is revoked")
	case t.Before(v.ValidFrom):
		return fmt.Errorf("it is not valid before %s", formatTime(v.ValidFrom))
	case !v.ValidTo.IsZero() && t.Truncate(time.Second).After(v.ValidTo): // ValidTo names the last valid second.
		return fmt.Errorf("it expired at %s", formatTime(v.ValidTo))
	}
	return nil
}

// KeySetAt returns the one of a user's key sets that may be used at t.
func KeySetAt(sets []*KeySet, t time.Time) (*KeySet, error) {
	problem := errors.New("there is none for that key period")
	for _, set := range sets {
		if set.Period != set.KMS.Periods.At(t) {
			continue
		}
		problem = set.CheckValid(t)
		if problem == nil {
			return set, nil
		}
	}
	return nil, fmt.Errorf("kms: no key set for %s: %w", formatTime(t), problem)
}

// A Master holds the master secrets of a KMS. Whoever has them can read every key ever sent to its users, and sign as
// any of them. It is safe for concurrent use.
type Master struct {
	sakke       *sakke.MasterKey
	eccsi       *eccsi.MasterKey
	certificate *Certificate
}

// Generate makes a KMS with new secrets. The URI and the periods are part of every user's keys, so they never change.
func Generate(uri string, periods mikey.Periods) (*Master, error) {
	return newMaster(uri, periods, sakke.GenerateMasterKey(), eccsi.GenerateMasterKey())
}

func newMaster(uri string, periods mikey.Periods, encryption *sakke.MasterKey, signing *eccsi.MasterKey) (*Master, error) {
	if err := errors.Join(checkURI("the KMS's URI", uri), periods.Check()); err != nil {
		return nil, fmt.Errorf("kms: %w", err)
	}
	public := mikey.KMS{URI: uri, Periods: periods, SAKKE: encryption.PublicKey(), ECCSI: signing.PublicKey()}
	return &Master{sakke: encryption, eccsi: signing, certificate: &Certificate{KMS: public}}, nil
}

// Certificate returns the KMS's certificate, always the same one.
func (m *Master) Certificate() *Certificate { return m.certificate }

// Issue returns a user's keys for a key period, in about a millisecond. Each call draws a new signing key, and the
// earlier ones stay valid.
func (m *Master) Issue(userURI string, period uint64) (*KeySet, error) {
	if err := checkURI("the user's URI", userURI); err != nil {
		return nil, fmt.Errorf("kms: %w", err)
	}
	user := m.certificate.Party(userURI)
	decryption, err := m.sakke.Issue(user.Identity(period))
	if err != nil {
		return nil, err
	}
	signing, err := m.eccsi.Issue(rand.Reader, user.Identity(period))
	if err != nil {
		return nil, err
	}
	return &KeySet{Credentials: mikey.Credentials{Party: user, Period: period, SAKKE: decryption, ECCSI: signing}}, nil
}

// storedMaster is the start of a marshalled Master. The URI follows.
type storedMaster struct {
	Format         byte
	Z              [sakke.MasterKeySize]byte
	KSAK           [eccsi.MasterKeySize]byte
	Length, Offset uint64
}

const masterFormat = 1

// MarshalSecrets returns all that Restore needs, with the secrets in the clear.
func (m *Master) MarshalSecrets() []byte {
	data := slices.Concat([]byte{masterFormat}, m.sakke.Bytes(), m.eccsi.Bytes())
	data = binary.BigEndian.AppendUint64(data, m.certificate.Periods.Length)
	data = binary.BigEndian.AppendUint64(data, m.certificate.Periods.Offset)
	return append(data, m.certificate.URI...)
}

// Restore reads what MarshalSecrets returned.
func Restore(data []byte) (*Master, error) {
	var stored storedMaster
	size, err := binary.Decode(data, binary.BigEndian, &stored)
	if err != nil || stored.Format != masterFormat {
		return nil, errors.New("kms: the stored master secrets are cut short, or from a later release")
	}
	encryption, err := sakke.ParseMasterKey(stored.Z[:])
	if err != nil {
		return nil, err
	}
	signing, err := eccsi.ParseMasterKey(stored.KSAK[:])
	if err != nil {
		return nil, err
	}
	return newMaster(string(data[size:]), mikey.Periods{Length: stored.Length, Offset: stored.Offset}, encryption, signing)
}
