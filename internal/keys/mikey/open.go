package mikey

import (
	"errors"
	"fmt"
	"slices"
	"time"

	"mcptt.example/gms/internal/keys/eccsi"
)

// A Message is a parsed I_MESSAGE. Its fields say which keys to open it with, and are only claims until Open succeeds.
type Message struct {
	CSBID KeyID // The key's ID; for a GMK, the GUK-ID.
	Time  time.Time
	// The URIs of the parties and their KMSs. Each is empty if the message hides or omits it.
	From, To, FromKMS, ToKMS string

	rand, encapsulated, parameters []byte
	signed, signature              []byte
}

// Parse reads an I_MESSAGE. The payloads may come in any order, with the signature last.
func Parse(data []byte) (*Message, error) {
	m, err := parse(slices.Clone(data))
	if err != nil {
		return nil, fmt.Errorf("mikey: not a valid I_MESSAGE: %w", err)
	}
	return m, nil
}

func parse(data []byte) (*Message, error) {
	m := new(Message)
	r := &reader{rest: data}
	next, err := m.parseHeader(r)
	for err == nil && r.err == nil && next != payloadSignature {
		payload := next
		next = r.byte()
		err = m.parsePayload(payload, r)
	}
	if r.err != nil {
		return nil, r.err // Any other error is then about zeros that the message does not hold.
	}
	if err != nil {
		return nil, err
	}
	if r.number(2) != signatureHeader || len(r.rest) != eccsi.SignatureSize {
		return nil, fmt.Errorf("it does not end with an ECCSI signature of %d bytes", eccsi.SignatureSize)
	}
	m.signed, m.signature = data[:len(data)-len(r.rest)], r.rest
	switch {
	case m.Time.IsZero():
		return nil, errors.New("it has no timestamp")
	case len(m.rand) < minRANDSize:
		return nil, fmt.Errorf("it has no RAND of at least %d bytes", minRANDSize)
	case m.encapsulated == nil:
		return nil, errors.New("it has no SAKKE payload")
	}
	return m, nil
}

func (m *Message) parseHeader(r *reader) (next byte, err error) {
	if v, dataType := r.byte(), r.byte(); v != version || dataType != dataTypeSAKKE {
		return 0, fmt.Errorf("it has version %d and data type %d, want %d and %d", v, dataType, version, dataTypeSAKKE)
	}
	next = r.byte()
	r.byte() // The PRF, which only SRTP needs.
	m.CSBID = KeyID(r.number(4))
	sessions, mapType := int(r.byte()), r.byte()
	switch mapType {
	case mapEmpty:
	case mapSRTP:
		r.bytes(9 * sessions)
	case mapGeneric: // RFC 6043 6.1.1
		for range sessions {
			r.bytes(2)                    // Session ID and protocol.
			r.bytes(int(r.byte() & 0x7f)) // Policy numbers.
			r.field(2)                    // Session data.
			r.field(1)                    // SPI.
		}
	default:
		return 0, fmt.Errorf("map type %d is not supported", mapType)
	}
	return next, nil
}

func (m *Message) parsePayload(payload byte, r *reader) error {
	switch payload {
	case payloadTimestamp:
		if kind := r.byte(); kind != timestampNTPUTC && kind != timestampNTP {
			return fmt.Errorf("timestamp type %d is not supported", kind)
		}
		if !m.Time.IsZero() {
			return errors.New("it has two timestamps")
		}
		m.Time = FromNTP(r.number(8))
	case payloadRAND:
		return setOnce(&m.rand, r.field(1), "RAND")
	case payloadIdentity:
		return m.parseIdentity(r)
	case payloadPolicy:
		r.bytes(2) // Policy number and protocol.
		r.field(2)
	case payloadSAKKE:
		if set, scheme := r.byte(), r.byte(); set != sakkeParameterSet || scheme != sakkeSchemeUID {
			return fmt.Errorf("SAKKE parameter set %d with ID scheme %d is not supported", set, scheme)
		}
		return setOnce(&m.encapsulated, r.field(2), "SAKKE")
	case payloadExtension:
		if kind, data := r.byte(), r.field(2); kind == extensionKeyParameters {
			return setOnce(&m.parameters, data, "key parameter")
		}
	default:
		return fmt.Errorf("payload type %d is not supported", payload)
	}
	return nil
}

func setOnce(field *[]byte, data []byte, name string) error {
	if *field != nil {
		return fmt.Errorf("it has two %s payloads", name)
	}
	*field = data
	return nil
}

func (m *Message) parseIdentity(r *reader) error {
	role := r.byte()
	r.byte() // The type of the identity.
	data := r.field(2)
	var uri *string
	switch role {
	case roleSender:
		uri = &m.From
	case roleRecipient:
		uri = &m.To
	case roleSenderKMS:
		uri = &m.FromKMS
	case roleRecipientKMS:
		uri = &m.ToKMS
	default:
		return nil // Open derives the UIDs of hidden parties itself.
	}
	if *uri != "" {
		return fmt.Errorf("it has two identities with role %d", role)
	}
	*uri = string(data)
	return nil
}

// Open verifies that from signed the message, and decrypts its key. That takes tens of milliseconds. The credentials
// must be those for m.Time. Whether that time is recent enough, and the key revoked or expired, is for the caller to judge.
func (m *Message) Open(from Party, to *Credentials) (Key, error) {
	if err := m.checkParties(from, to); err != nil {
		return Key{}, err
	}
	sender := from.Identity(from.KMS.Periods.At(m.Time))
	if err := from.KMS.ECCSI.Verify(sender, m.signed, m.signature); err != nil {
		return Key{}, err
	}
	secret, err := to.SAKKE.Decapsulate(m.encapsulated)
	if err != nil {
		return Key{}, err
	}
	key := Key{ID: m.CSBID.Salted(secret, to.URI), Secret: secret, RAND: slices.Clone(m.rand)}
	if m.parameters == nil {
		return key, nil
	}
	parameters, err := unprotect(m.parameters, secret, m.CSBID)
	if err == nil {
		err = key.parseParameters(parameters)
	}
	if err != nil {
		return Key{}, fmt.Errorf("mikey: the key parameters payload: %w", err)
	}
	return key, nil
}

func (m *Message) checkParties(from Party, to *Credentials) error {
	for _, uri := range []struct{ name, got, want string }{
		{"sender", m.From, from.URI},
		{"sender's KMS", m.FromKMS, from.KMS.URI},
		{"recipient", m.To, to.URI},
		{"recipient's KMS", m.ToKMS, to.KMS.URI},
	} {
		if uri.got != "" && uri.got != uri.want {
			return fmt.Errorf("mikey: the message's %s is %.256q, not %.256q", uri.name, uri.got, uri.want)
		}
	}
	if err := from.Check(); err != nil {
		return err
	}
	return checkPeriod("the recipient's key set", to.Period, to.KMS, m.Time)
}
