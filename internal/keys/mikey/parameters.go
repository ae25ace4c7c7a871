package mikey

import (
	"crypto/aes"
	"crypto/cipher"
	"encoding/binary"
	"errors"
	"fmt"
	"time"
)

// The key parameters (TS 33.180 E.6) travel in an extension payload, as a protected payload (8.5.4).
const (
	statusNotRevoked        = 1
	statusSharedWithGateway = 2
	groupIDElement          = 0x7b

	protectedMessageType = 0x43
	algorithmAES128GCM   = 1
	ivSize               = 16
	associatedDataSize   = 32
	unixTimeSize         = 5
)

func (k *Key) marshalParameters() ([]byte, error) {
	var status byte
	if !k.Revoked {
		status |= statusNotRevoked
	}
	if k.SharedWithGateway {
		status |= statusSharedWithGateway
	}
	var w writer
	w.bytes(byte(k.ID.Purpose()), 0, 0, 0, status)
	w.number("the activation time", toUnix(k.Activation), unixTimeSize)
	w.number("the expiry time", toUnix(k.Expiry), unixTimeSize)
	w.field("the key's name", []byte(k.Name), 2)
	if purpose := k.ID.Purpose(); purpose == PCK || purpose == CSK {
		return w.data, w.err
	}
	var groups writer
	groups.number("the number of groups", uint64(len(k.Groups)), 1)
	for _, group := range k.Groups {
		groups.bytes(groupIDElement)
		groups.field("a group ID", []byte(group), 2)
	}
	w.field("the group IDs", groups.data, 2)
	return w.data, errors.Join(w.err, groups.err)
}

func (k *Key) parseParameters(data []byte) error {
	r := reader{rest: data}
	if !startsWithPurpose(data) {
		// E.6.1 asks for an element ID and a length first, but assigns no ID, and most products send neither.
		r.bytes(3)
	}
	r.byte() // The key type repeats the ID's purpose tag.
	status := r.number(4)
	k.Revoked = status&statusNotRevoked == 0
	k.SharedWithGateway = status&statusSharedWithGateway != 0
	k.Activation = fromUnix(r.number(unixTimeSize))
	k.Expiry = fromUnix(r.number(unixTimeSize))
	k.Name = string(r.field(2))
	if len(r.rest) == 0 {
		return r.err
	}
	groups := reader{rest: r.field(2)}
	if len(groups.rest) == 0 {
		return r.err
	}
	for range groups.byte() {
		groups.byte() // The element ID.
		k.Groups = append(k.Groups, string(groups.field(2)))
	}
	return groups.err
}

func startsWithPurpose(data []byte) bool { return len(data) > 0 && Purpose(data[0]) <= lastPurpose }

func toUnix(t time.Time) uint64 {
	if t.IsZero() {
		return 0
	}
	return uint64(t.Unix())
}

func fromUnix(seconds uint64) time.Time {
	if seconds == 0 {
		return time.Time{}
	}
	return time.Unix(int64(seconds), 0).UTC()
}

// protect encrypts the key parameters.
func protect(parameters []byte, secret Secret, csbID KeyID, iv []byte, now time.Time) ([]byte, error) {
	aead, err := parametersCipher(secret, csbID)
	if err != nil {
		return nil, err
	}
	var w writer
	w.bytes(protectedMessageType)
	w.number("the time", toUnix(now), unixTimeSize)
	w.bytes(0, 0, 0, 0, 0) // Payload ID and sequence number.
	w.bytes(algorithmAES128GCM)
	w.bytes(iv...)
	w.number("the CSB ID", uint64(csbID), 4)
	ciphertext := aead.Seal(nil, iv, parameters, w.data)
	w.bytes(0) // Element ID.
	w.field("the key parameters", ciphertext, 2)
	return w.data, w.err
}

// unprotect returns the key parameters. Products differ in the message type and the element ID, so it ignores both.
func unprotect(payload []byte, secret Secret, csbID KeyID) ([]byte, error) {
	if startsWithPurpose(payload) {
		return payload, nil // An obsolete form, signed but not encrypted.
	}
	r := reader{rest: payload}
	r.bytes(1 + unixTimeSize + 4 + 1) // Message type, time, payload ID and sequence number.
	algorithm := r.byte()
	iv := r.bytes(ivSize)
	r.bytes(4 + 1) // CSB ID and element ID.
	ciphertext := r.field(2)
	if r.err != nil {
		return nil, r.err
	}
	if algorithm != algorithmAES128GCM {
		return nil, fmt.Errorf("algorithm %d is not supported, only AES-128-GCM", algorithm)
	}
	aead, err := parametersCipher(secret, csbID)
	if err != nil {
		return nil, err
	}
	return aead.Open(nil, iv, ciphertext, payload[:associatedDataSize])
}

// parametersCipher is keyed with the DPCK (TS 33.180 F.1.5).
func parametersCipher(secret Secret, csbID KeyID) (cipher.AEAD, error) {
	derived := secret.derive(codeDPCK, binary.BigEndian.AppendUint32(nil, uint32(csbID)))
	block, err := aes.NewCipher(derived[len(derived)-aes.BlockSize:])
	if err != nil {
		return nil, err
	}
	return cipher.NewGCMWithNonceSize(block, ivSize)
}
