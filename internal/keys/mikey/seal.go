package mikey

import (
	"crypto/rand"
	"fmt"
	"io"
	"time"
)

// An Encapsulation is a key's secret, encrypted to one recipient for one of the recipient's key periods. It holds no
// secret and never changes, so it can be cached for that key, recipient and period.
type Encapsulation struct {
	keyID  KeyID
	to     Party
	period uint64
	data   []byte
}

// Encapsulate does the slow part of sending a key, which takes milliseconds. It uses only the key's ID and secret.
func Encapsulate(key Key, to Party, period uint64) (*Encapsulation, error) {
	if err := to.Check(); err != nil {
		return nil, err
	}
	data, err := to.KMS.SAKKE.Encapsulate(to.Identity(period), key.Secret)
	if err != nil {
		return nil, err
	}
	return &Encapsulation{keyID: key.ID, to: to, period: period, data: data}, nil
}

// Seal returns the signed I_MESSAGE, with the key's current parameters. It takes microseconds. The recipient finds both
// parties' key periods from the message's time, so the encapsulation and the credentials must be those for now.
func (e *Encapsulation) Seal(key Key, from *Credentials, now time.Time) ([]byte, error) {
	return e.seal(rand.Reader, key, from, now)
}

func (e *Encapsulation) seal(random io.Reader, key Key, from *Credentials, now time.Time) ([]byte, error) {
	if err := e.check(key, from, now); err != nil {
		return nil, err
	}
	parameters, err := key.marshalParameters()
	if err != nil {
		return nil, err
	}
	iv := make([]byte, ivSize)
	if _, err := io.ReadFull(random, iv); err != nil {
		return nil, fmt.Errorf("mikey: reading random bytes: %w", err)
	}
	csbID := key.ID.Salted(key.Secret, e.to.URI)
	extension, err := protect(parameters, key.Secret, csbID, iv, now)
	if err != nil {
		return nil, err
	}

	var w writer
	w.bytes(version, dataTypeSAKKE, payloadTimestamp, prfHMACSHA256)
	w.number("the CSB ID", uint64(csbID), 4)
	w.bytes(0, mapEmpty)

	w.bytes(payloadRAND, timestampNTPUTC)
	w.number("the time", ToNTP(now), 8)

	w.bytes(payloadIdentity)
	w.field("RAND", key.RAND, 1)

	w.bytes(payloadIdentity, roleSender, identityURI)
	w.field("the sender's URI", []byte(from.URI), 2)
	w.bytes(payloadIdentity, roleRecipient, identityURI)
	w.field("the recipient's URI", []byte(e.to.URI), 2)
	w.bytes(payloadIdentity, roleSenderKMS, identityURI)
	w.field("the sender's KMS URI", []byte(from.KMS.URI), 2)
	w.bytes(payloadSAKKE, roleRecipientKMS, identityURI)
	w.field("the recipient's KMS URI", []byte(e.to.KMS.URI), 2)

	w.bytes(payloadExtension, sakkeParameterSet, sakkeSchemeUID)
	w.field("the SAKKE data", e.data, 2)

	w.bytes(payloadSignature, extensionKeyParameters)
	w.field("the key parameters", extension, 2)

	w.number("the signature's header", signatureHeader, 2)
	if w.err != nil {
		return nil, w.err
	}
	signature, err := from.ECCSI.Sign(random, w.data)
	if err != nil {
		return nil, err
	}
	return append(w.data, signature...), nil
}

func (e *Encapsulation) check(key Key, from *Credentials, now time.Time) error {
	if key.ID != e.keyID {
		return fmt.Errorf("mikey: the encapsulation is of key %v, not %v", e.keyID, key.ID)
	}
	if len(key.RAND) < minRANDSize {
		return fmt.Errorf("mikey: RAND has %d bytes, want at least %d", len(key.RAND), minRANDSize)
	}
	if FromNTP(ToNTP(now)).Unix() != now.Unix() {
		return fmt.Errorf("mikey: a message cannot be dated %d, only 1968 to 2104", now.Year())
	}
	if err := checkPeriod("the encapsulation", e.period, e.to.KMS, now); err != nil {
		return err
	}
	return checkPeriod("the sender's key set", from.Period, from.KMS, now)
}

func checkPeriod(name string, period uint64, kms *KMS, t time.Time) error {
	if want := kms.Periods.At(t); period != want {
		return fmt.Errorf("mikey: %s is for key period %d, but the message is dated in period %d", name, period, want)
	}
	return nil
}
