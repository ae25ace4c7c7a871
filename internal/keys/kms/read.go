package kms

import (
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"strings"

	"mcptt.example/gms/internal/keys/eccsi"
	"mcptt.example/gms/internal/keys/mikey"
	"mcptt.example/gms/internal/keys/sakke"
)

// Checking a certificate or a key set takes about 10 ms, so a document may hold only so many.
const (
	maxCertificates = 256
	maxKeySets      = 64
)

// An Error is a refusal by a KMS: a KmsError, or an HTTP status.
type Error struct {
	Code    int
	Message string
}

func (e *Error) Error() string {
	return fmt.Sprintf("kms: refused with code %d: %.200q", e.Code, e.Message)
}

// ParseInit reads the answer to Init.
func ParseInit(document []byte) (*Certificate, error) {
	message, err := parseResponse(document)
	if err != nil {
		return nil, err
	}
	if message.Init == nil || len(message.Init.all()) != 1 {
		return nil, errors.New("kms: the response has no KmsInit with one certificate")
	}
	return message.Init.all()[0].parse()
}

// ParseCertCache reads the answer to CertCache or Cert.
func ParseCertCache(document []byte) ([]*Certificate, error) {
	message, err := parseResponse(document)
	if err != nil {
		return nil, err
	}
	if message.CertCache == nil {
		return nil, errors.New("kms: the response has no KmsCertCache")
	}
	return parseEach(message.CertCache.all(), maxCertificates, "certificates", certificateXML.parse)
}

// ParseKeyProv reads the answer to KeyProv, and checks that the KMS of the certificate issued each key to its user.
// A revoked key set comes back without keys.
func ParseKeyProv(document []byte, c *Certificate) ([]*KeySet, error) {
	message, err := parseResponse(document)
	if err != nil {
		return nil, err
	}
	if message.KeyProv == nil {
		return nil, errors.New("kms: the response has no KmsKeyProv")
	}
	return parseEach(message.KeyProv.KeySets, maxKeySets, "key sets", func(x keySetXML) (*KeySet, error) {
		set, err := x.parse(c)
		if err != nil {
			return nil, fmt.Errorf("kms: the key set of %.80q for period %d: %w", x.UserURI, x.Period, err)
		}
		return set, nil
	})
}

// ParseCertificate reads a KmsCertificate document.
func ParseCertificate(document []byte) (*Certificate, error) {
	var x struct {
		XMLName xml.Name `xml:"KmsCertificate"`
		certificateXML
	}
	if err := xml.Unmarshal(document, &x); err != nil {
		return nil, fmt.Errorf("kms: not a KmsCertificate: %w", err)
	}
	return x.parse()
}

// parseResponse ignores XML signatures: TLS has authenticated the KMS.
func parseResponse(document []byte) (*messageXML, error) {
	var x responseXML
	if err := xml.Unmarshal(document, &x); err != nil {
		return nil, fmt.Errorf("kms: not a KmsResponse: %w", err)
	}
	if x.Signed != nil {
		x.Message, x.Error = x.Signed.Message, x.Signed.Error
	} else if x.XMLName.Local != "KmsResponse" {
		return nil, fmt.Errorf("kms: not a KmsResponse, but %.40q", x.XMLName.Local)
	}
	if x.Error != nil {
		return nil, &Error{Code: x.Error.Code, Message: x.Error.Message}
	}
	return cmp.Or(x.Message, &messageXML{}), nil
}

func parseEach[X, T any](elements []X, limit int, name string, parse func(X) (T, error)) ([]T, error) {
	if len(elements) > limit {
		return nil, fmt.Errorf("kms: the response has %d %s, and the limit is %d", len(elements), name, limit)
	}
	var all []T
	for _, element := range elements {
		parsed, err := parse(element)
		if err != nil {
			return nil, err
		}
		all = append(all, parsed)
	}
	return all, nil
}

func (x *certificatesXML) all() []certificateXML {
	var all []certificateXML
	for _, signed := range x.Signed {
		all = append(all, signed.Certificate)
	}
	return append(all, x.Certificates...)
}

func (x certificateXML) parse() (*Certificate, error) {
	c := &Certificate{SecurityGateway: x.SecurityGateway}
	c.URI = strings.TrimSpace(x.KMSURI)
	c.Periods = mikey.Periods{Length: x.PeriodLength, Offset: x.PeriodOffset}
	var validityErr, sakkeErr, eccsiErr error
	c.Validity, validityErr = parseValidity(x.ValidFrom, x.ValidTo, x.Revoked)
	c.SAKKE, sakkeErr = sakke.ParsePublicKey(x.Z)
	c.ECCSI, eccsiErr = eccsi.ParsePublicKey(x.KPAK)
	err := cmp.Or(checkURI("KmsUri", c.URI), x.checkSupported(), c.Periods.Check(), validityErr, sakkeErr, eccsiErr)
	if err != nil {
		return nil, fmt.Errorf("kms: the certificate of %.80q: %w", c.URI, err)
	}
	return c, nil
}

func (x certificateXML) checkSupported() error {
	if format := strings.TrimSpace(x.UIDFormat); format != uidFormat {
		return fmt.Errorf("UserIdFormat is %.20q, and only %s is supported", format, uidFormat)
	}
	if set := strings.TrimSpace(x.ParameterSet); set != "" && set != parameterSet {
		return fmt.Errorf("ParameterSet is %.20q, and only %s is supported", set, parameterSet)
	}
	return nil
}

func (x keySetXML) parse(c *Certificate) (*KeySet, error) {
	user := c.Party(strings.TrimSpace(x.UserURI))
	if err := checkURI("UserUri", user.URI); err != nil {
		return nil, err
	}
	if uri := strings.TrimSpace(x.KMSURI); uri != c.URI {
		return nil, fmt.Errorf("it is from the KMS %.80q, not %.80q", uri, c.URI)
	}
	validity, err := parseValidity(x.ValidFrom, x.ValidTo, x.Revoked)
	if err != nil {
		return nil, err
	}
	set := &KeySet{Credentials: mikey.Credentials{Party: user, Period: x.Period}, Validity: validity}
	if set.Revoked {
		return set, nil
	}
	if cmp.Or(x.RSK.Encrypted, x.SSK.Encrypted, x.PVT.Encrypted) != nil {
		return nil, errors.New("its keys are encrypted with a transport key, which is not supported")
	}
	id := user.Identity(x.Period)
	set.ECCSI, err = eccsi.ParseSigningKey(c.ECCSI, id, x.SSK.Value, x.PVT.Value)
	if err != nil {
		return nil, err
	}
	set.SAKKE, err = sakke.ParseReceiverKey(c.SAKKE, id, x.RSK.Value)
	if err != nil {
		return nil, err
	}
	return set, nil
}

func parseValidity(from, to string, revoked bool) (Validity, error) {
	validFrom, fromErr := parseTime(from)
	validTo, toErr := parseTime(to)
	return Validity{ValidFrom: validFrom, ValidTo: validTo, Revoked: revoked}, cmp.Or(fromErr, toErr)
}
