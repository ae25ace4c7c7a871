// Package sakke implements Sakai-Kasahara key encryption (RFC 6508) with parameter set 1 of RFC 6509: it encrypts a
// 16-byte secret to an identity, given only the public key of that identity's KMS.
//
// No branch or memory address depends on a secret, except to refuse one that is invalid. Keys are safe for concurrent
// use. The code has had no outside audit.
package sakke

import (
	"crypto/rand"
	"crypto/sha256"
	"crypto/subtle"
	"errors"
	"fmt"
	"slices"
	"sync"

	"filippo.io/bigmod"
)

// Sizes in bytes.
const (
	SecretSize       = 16 // The shared secret value (SSV).
	EncapsulatedSize = pointSize + SecretSize
	MasterKeySize    = elementSize
)

var (
	generatorComb = sync.OnceValue(func() comb[point] { return newComb(affinePoint{generatorX, generatorY}.toEdwards()) })
	gComb         = sync.OnceValue(func() comb[pairingValue] { return newComb(pairingValue{re: one, im: g}) })

	errUnusableID = errors.New("sakke: this KMS can have no key for this identity")
)

// A MasterKey is the KMS's master secret z. Whoever has it can read every secret sent to the KMS's users.
type MasterKey struct {
	z      *bigmod.Nat
	public *PublicKey
}

// GenerateMasterKey returns a new random master key.
func GenerateMasterKey() *MasterKey {
	for {
		secret := make([]byte, MasterKeySize)
		rand.Read(secret)
		secret[0] >>= 8*MasterKeySize - q.BitLen()
		if key, err := ParseMasterKey(secret); err == nil {
			return key
		}
	}
}

// ParseMasterKey reads what MasterKey.Bytes returned.
func ParseMasterKey(b []byte) (*MasterKey, error) {
	z, err := bigmod.NewNat().SetBytes(b, q)
	if err != nil || len(b) != MasterKeySize || z.IsZero()|z.IsOne() == 1 {
		return nil, fmt.Errorf("sakke: a master key is a number from 2 to q-1, in %d bytes", MasterKeySize)
	}
	return &MasterKey{z: z, public: newPublicKey(generatorComb().times(z).affine())}, nil
}

// Bytes returns z.
func (m *MasterKey) Bytes() []byte { return m.z.Bytes(q) }

// PublicKey returns Z = [z]P.
func (m *MasterKey) PublicKey() *PublicKey { return m.public }

// Issue returns the key of an identity (RFC 6508 6.1.1).
func (m *MasterKey) Issue(id []byte) (*ReceiverKey, error) {
	b, err := identityNumber(id)
	if err != nil {
		return nil, err
	}
	sum := b.Add(m.z, q)
	if sum.IsZero() == 1 {
		return nil, errUnusableID
	}
	rsk := generatorComb().times(bigmod.NewNat().Exp(sum, qMinus2, q)).affine()
	return &ReceiverKey{kms: m.public, id: slices.Clone(id), rsk: &rsk}, nil
}

// A PublicKey is the KMS's public key Z. Its first encapsulation builds a table that the later ones use, so keep it.
type PublicKey struct {
	z    affinePoint
	comb func() comb[point]
}

func newPublicKey(z affinePoint) *PublicKey {
	return &PublicKey{z: z, comb: sync.OnceValue(func() comb[point] { return newComb(z.toEdwards()) })}
}

// ParsePublicKey reads 04|x|y, and checks that it is a point of order q.
func ParsePublicKey(b []byte) (*PublicKey, error) {
	z, err := parsePoint(b)
	if err != nil {
		return nil, fmt.Errorf("sakke: public key: %w", err)
	}
	if !z.toEdwards().hasOrderQ() {
		return nil, errors.New("sakke: public key: the point does not have order q")
	}
	return newPublicKey(z), nil
}

// Bytes returns Z as 04|x|y.
func (k *PublicKey) Bytes() []byte { return k.z.bytes() }

// Encapsulate encrypts a secret to an identity (RFC 6508 6.2.1). The same arguments always give the same result.
func (k *PublicKey) Encapsulate(id []byte, secret [SecretSize]byte) ([]byte, error) {
	b, err := identityNumber(id)
	if err != nil {
		return nil, err
	}
	r := hashToScalar(slices.Concat(secret[:], id))
	// R = [r]([b]P + Z) is computed as [rb]P + [r]Z, whose bases are the same for every identity.
	rPoint := generatorComb().times(b.Mul(r, q)).combine(k.comb().times(r))
	if rPoint.isIdentity() {
		return nil, errUnusableID
	}
	gToR := gComb().times(r)
	inverses := invertAll(rPoint.denominator(), gToR.re)
	hint := mask(secret, gToR.im.mul(inverses[1]))
	return append(rPoint.toAffine(inverses[0]).bytes(), hint[:]...), nil
}

// A ReceiverKey is the receiver secret key (RSK) of one identity.
type ReceiverKey struct {
	kms *PublicKey
	id  []byte
	rsk *affinePoint // A pointer, so that printing the key does not print the secret.
}

// ParseReceiverKey reads 04|x|y, and checks that the KMS issued it for the identity (RFC 6508 6.1.2).
func ParseReceiverKey(kms *PublicKey, id, rsk []byte) (*ReceiverKey, error) {
	b, err := identityNumber(id)
	if err != nil {
		return nil, err
	}
	secret, err := parsePoint(rsk)
	if err != nil {
		return nil, fmt.Errorf("sakke: receiver key: %w", err)
	}
	public := generatorComb().times(b).combine(kms.z.toEdwards()).affine()
	if !pairing(public, secret).equal(g) {
		return nil, errors.New("sakke: the receiver key is not from this KMS for this identity")
	}
	return &ReceiverKey{kms: kms, id: slices.Clone(id), rsk: &secret}, nil
}

// Bytes returns the RSK as 04|x|y.
func (k *ReceiverKey) Bytes() []byte { return k.rsk.bytes() }

// Decapsulate recovers the secret (RFC 6508 6.2.2).
func (k *ReceiverKey) Decapsulate(encapsulated []byte) ([SecretSize]byte, error) {
	var none [SecretSize]byte
	if len(encapsulated) != EncapsulatedSize {
		return none, fmt.Errorf("sakke: the encapsulated data has %d bytes, want %d", len(encapsulated), EncapsulatedSize)
	}
	rPoint, err := parsePoint(encapsulated[:pointSize])
	if err != nil {
		return none, fmt.Errorf("sakke: encapsulated data: %w", err)
	}
	secret := mask([SecretSize]byte(encapsulated[pointSize:]), pairing(rPoint, *k.rsk))
	// This also refuses every R whose order is not q.
	again, err := k.kms.Encapsulate(k.id, secret)
	if err != nil || subtle.ConstantTimeCompare(again, encapsulated) != 1 {
		return none, errors.New("sakke: the secret is for another identity, or was altered")
	}
	return secret, nil
}

func identityNumber(id []byte) (*bigmod.Nat, error) {
	if len(id) == 0 || len(id) >= elementSize {
		return nil, fmt.Errorf("sakke: the identity has %d bytes, want 1 to %d", len(id), elementSize-1)
	}
	return bigmod.NewNat().SetBytes(id, q)
}

// mask turns a secret into its hint, and back.
func mask(data [SecretSize]byte, gToR element) [SecretSize]byte {
	subtle.XORBytes(data[:], data[:], expand(gToR.bytes(), 1)[sha256.Size-SecretSize:])
	return data
}

// aboveHashes exceeds every 128-byte number. bigmod reads a number only against a modulus above it.
var aboveHashes = must(bigmod.NewModulus(slices.Repeat([]byte{0xff}, elementSize+1)))

func hashToScalar(data []byte) *bigmod.Nat {
	hash := must(bigmod.NewNat().SetBytes(expand(data, elementSize/sha256.Size), aboveHashes))
	return bigmod.NewNat().Mod(hash, q)
}

// expand is HashToIntegerRange (RFC 6508 5.1) without the final reduction.
func expand(data []byte, blocks int) []byte {
	a := sha256.Sum256(data)
	var h [sha256.Size]byte
	var out []byte
	for range blocks {
		h = sha256.Sum256(h[:])
		block := sha256.Sum256(slices.Concat(h[:], a[:]))
		out = append(out, block[:]...)
	}
	return out
}
