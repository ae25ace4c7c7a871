// Package eccsi implements elliptic curve-based certificateless signatures (RFC 6507) on P-256 with SHA-256: a
// signature is verified with the signer's identity and the public key of the signer's KMS.
//
// No branch or memory address depends on a secret, except to refuse one that is invalid. Keys are safe for concurrent
// use. The code has had no outside audit.
package eccsi

import (
	"bytes"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"slices"
)

// Sizes in bytes.
const (
	SignatureSize = 2*scalarSize + pointSize // r|s|PVT
	MasterKeySize = scalarSize
)

// A MasterKey is the KMS secret authentication key (KSAK). Whoever has it can sign as any user of the KMS.
type MasterKey struct {
	ksak   *scalar
	public *PublicKey
}

// GenerateMasterKey returns a new random master key.
func GenerateMasterKey() *MasterKey { return newMasterKey(must(randomScalar(rand.Reader))) }

// ParseMasterKey reads what MasterKey.Bytes returned.
func ParseMasterKey(b []byte) (*MasterKey, error) {
	ksak, err := parseScalar(b)
	if err != nil {
		return nil, fmt.Errorf("eccsi: master key: %w", err)
	}
	return newMasterKey(ksak), nil
}

func newMasterKey(ksak *scalar) *MasterKey {
	return &MasterKey{ksak: ksak, public: &PublicKey{encoded: baseTimes(ksak).Bytes()}}
}

// Bytes returns the KSAK.
func (m *MasterKey) Bytes() []byte { return m.ksak.Bytes(order) }

// PublicKey returns the KPAK.
func (m *MasterKey) PublicKey() *PublicKey { return m.public }

// Issue returns a new key for an identity (RFC 6507 5.1.1). Outside tests, random is crypto/rand.Reader.
func (m *MasterKey) Issue(random io.Reader, id []byte) (*SigningKey, error) {
	for {
		v, err := randomScalar(random)
		if err != nil {
			return nil, err
		}
		pvt := baseTimes(v).Bytes()
		hs := m.public.hashIdentity(id, pvt)
		ssk := reduce(hs).Mul(v, order).Add(m.ksak, order)
		if ssk.IsZero()|reduce(hs).IsZero() == 0 {
			return &SigningKey{ssk: ssk, pvt: pvt, hs: hs}, nil
		}
	}
}

// A PublicKey is the KMS public authentication key (KPAK).
type PublicKey struct{ encoded []byte }

// ParsePublicKey reads 04|x|y, and checks that the point is on the curve.
func ParsePublicKey(b []byte) (*PublicKey, error) {
	if _, err := parsePoint(b); err != nil {
		return nil, fmt.Errorf("eccsi: public key: %w", err)
	}
	return &PublicKey{encoded: slices.Clone(b)}, nil
}

// Bytes returns the KPAK as 04|x|y.
func (k *PublicKey) Bytes() []byte { return slices.Clone(k.encoded) }

// Verify checks that the identity signed the message (RFC 6507 5.2.2).
func (k *PublicKey) Verify(id, message, signature []byte) error {
	if len(signature) != SignatureSize {
		return fmt.Errorf("eccsi: the signature has %d bytes, want %d", len(signature), SignatureSize)
	}
	r, s, pvt := signature[:scalarSize], signature[scalarSize:2*scalarSize], signature[2*scalarSize:]
	hs := k.hashIdentity(id, pvt)
	y, err := k.signerPoint(hs, pvt)
	if err != nil {
		return err
	}
	sum := baseTimes(reduce(hash(hs, r, message)))
	sum.Add(sum, times(y, reduce(r)))
	x, err := times(sum, reduce(s)).BytesX()
	if err != nil || !bytes.Equal(x, r) || reduce(r).IsZero() == 1 {
		return errors.New("eccsi: the signature is from another identity or KMS, or the message was altered")
	}
	return nil
}

// hashIdentity returns HS.
func (k *PublicKey) hashIdentity(id, pvt []byte) []byte { return hash(generator, k.encoded, id, pvt) }

// signerPoint returns Y = [HS]PVT + KPAK, which is [SSK]G.
func (k *PublicKey) signerPoint(hs, pvt []byte) (*point, error) {
	token, err := parsePoint(pvt)
	if err != nil {
		return nil, fmt.Errorf("eccsi: public validation token: %w", err)
	}
	y := times(token, reduce(hs))
	return y.Add(y, must(parsePoint(k.encoded))), nil
}

// A SigningKey is the secret signing key (SSK) and the public validation token (PVT) of one identity.
type SigningKey struct {
	ssk     *scalar
	pvt, hs []byte
}

// ParseSigningKey checks that the KMS issued the pair for the identity (RFC 6507 5.1.2).
func ParseSigningKey(kms *PublicKey, id, ssk, pvt []byte) (*SigningKey, error) {
	secret, err := parseScalar(ssk)
	if err != nil {
		return nil, fmt.Errorf("eccsi: signing key: %w", err)
	}
	hs := kms.hashIdentity(id, pvt)
	y, err := kms.signerPoint(hs, pvt)
	if err != nil {
		return nil, err
	}
	if baseTimes(secret).Equal(y) != 1 {
		return nil, errors.New("eccsi: the signing key is not from this KMS for this identity")
	}
	return &SigningKey{ssk: secret, pvt: slices.Clone(pvt), hs: hs}, nil
}

// SSK returns the secret signing key.
func (k *SigningKey) SSK() []byte { return k.ssk.Bytes(order) }

// PVT returns the public validation token as 04|x|y.
func (k *SigningKey) PVT() []byte { return slices.Clone(k.pvt) }

// Sign signs a message (RFC 6507 5.2.1). Outside tests, random is crypto/rand.Reader: two signatures made from the same
// random bytes reveal the key.
func (k *SigningKey) Sign(random io.Reader, message []byte) ([]byte, error) {
	for {
		j, err := randomScalar(random)
		if err != nil {
			return nil, err
		}
		r := must(baseTimes(j).BytesX())
		divisor := reduce(r).Mul(k.ssk, order).Add(reduce(hash(k.hs, r, message)), order)
		if divisor.IsZero() == 0 {
			s := invert(divisor).Mul(j, order)
			return slices.Concat(r, s.Bytes(order), k.pvt), nil
		}
	}
}

func hash(parts ...[]byte) []byte {
	h := sha256.New()
	for _, part := range parts {
		h.Write(part)
	}
	return h.Sum(nil)
}
