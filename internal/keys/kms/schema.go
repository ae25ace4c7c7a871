package kms

import (
	"encoding/hex"
	"encoding/xml"
	"errors"
	"fmt"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"
)

// These types follow the schema in D.3.5, in its order. They read elements by their local names.

const (
	namespace    = "urn:3gpp:ns:mcsecKMSInterface:1.0"
	xsiNamespace = "http://www.w3.org/2001/XMLSchema-instance"

	messageVersion = "1.0.0"
	contentVersion = "1.1.0" // Of a certificate and a key set.
	uidFormat      = "2"     // The hash of F.2.1.
	parameterSet   = "1"
)

type responseXML struct {
	XMLName    xml.Name
	XSI        string        `xml:"xmlns:xsi,attr,omitempty"`
	Version    string        `xml:"Version,attr"`
	UserURI    string        `xml:"UserUri"`
	KMSURI     string        `xml:"KmsUri"`
	Time       string        `xml:"Time"`
	RequestURL string        `xml:"ClientReqUrl"`
	Message    *messageXML   `xml:"KmsMessage"`
	Error      *errorXML     `xml:"KmsError"`
	Signed     *signedFields `xml:"KmsResponse"` // Set if the root is a SignedKmsResponse.
}

type signedFields struct {
	Message *messageXML `xml:"KmsMessage"`
	Error   *errorXML   `xml:"KmsError"`
}

type errorXML struct {
	Code    int    `xml:"ErrorCode"`
	Message string `xml:"ErrorMsg"`
}

type messageXML struct {
	Init      *certificatesXML `xml:"KmsInit"`
	KeyProv   *keyProvXML      `xml:"KmsKeyProv"`
	CertCache *certificatesXML `xml:"KmsCertCache"`
}

type certificatesXML struct {
	Version     string `xml:"Version,attr"`
	CacheNumber string `xml:"CacheNum,attr,omitempty"`
	Signed      []struct {
		Certificate certificateXML `xml:"KmsCertificate"`
	} `xml:"SignedKmsCertificate"`
	Certificates []certificateXML `xml:"KmsCertificate"`
}

type certificateXML struct {
	Version         string   `xml:"Version,attr"`
	Role            string   `xml:"Role,attr"`
	SecurityGateway bool     `xml:"IsSecurityGateway,attr,omitempty"`
	KMSURI          string   `xml:"KmsUri"`
	ValidFrom       string   `xml:"ValidFrom,omitempty"`
	ValidTo         string   `xml:"ValidTo,omitempty"`
	Revoked         bool     `xml:"Revoked,omitempty"`
	UIDFormat       string   `xml:"UserIdFormat"`
	PeriodLength    uint64   `xml:"UserKeyPeriod"`
	PeriodOffset    uint64   `xml:"UserKeyOffset"`
	Z               hexBytes `xml:"PubEncKey"`
	KPAK            hexBytes `xml:"PubAuthKey"`
	ParameterSet    string   `xml:"ParameterSet"`
}

type keyProvXML struct {
	Version string      `xml:"Version,attr"`
	KeySets []keySetXML `xml:"KmsKeySet"`
}

type keySetXML struct {
	Version   string `xml:"Version,attr"`
	KMSURI    string `xml:"KmsUri"`
	UserURI   string `xml:"UserUri"`
	UID       string `xml:"UserID"` // Never read: products differ in its encoding, and the keys prove whose they are.
	ValidFrom string `xml:"ValidFrom,omitempty"`
	ValidTo   string `xml:"ValidTo,omitempty"`
	Period    uint64 `xml:"KeyPeriodNo"`
	Revoked   bool   `xml:"Revoked,omitempty"`
	RSK       keyXML `xml:"UserDecryptKey"`
	SSK       keyXML `xml:"UserSigningKeySSK"`
	PVT       keyXML `xml:"UserPubTokenPVT"`
}

type keyXML struct {
	Type      string    `xml:"xsi:type,attr"`
	Value     hexBytes  `xml:",chardata"`
	Encrypted *struct{} `xml:"EncryptedKey"`
}

type hexBytes []byte

func (h hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, h), nil }

func (h *hexBytes) UnmarshalText(text []byte) error {
	decoded, err := hex.DecodeString(strings.Join(strings.Fields(string(text)), ""))
	if err != nil {
		return errors.New("a key is not in hex") // The decoder's error would quote part of a secret.
	}
	*h = decoded
	return nil
}

func formatTime(t time.Time) string {
	if t.IsZero() {
		return ""
	}
	return t.UTC().Format(time.RFC3339)
}

// parseTime takes a time with no zone as UTC.
func parseTime(text string) (time.Time, error) {
	text = strings.TrimSpace(text)
	if text == "" {
		return time.Time{}, nil
	}
	for _, layout := range []string{time.RFC3339, "2006-01-02T15:04:05"} {
		if t, err := time.Parse(layout, text); err == nil {
			return t.UTC(), nil
		}
	}
	return time.Time{}, fmt.Errorf("%.40q is not a date and time", text)
}

const maxURISize = 2048

// checkURI refuses what would not come through XML unchanged. A URI is hashed exactly as written, so a changed one
// would have other keys.
func checkURI(name, uri string) error {
	isBad := func(r rune) bool { return unicode.IsSpace(r) || unicode.IsControl(r) || r == 0xfffe || r == 0xffff }
	if uri == "" || len(uri) > maxURISize || !utf8.ValidString(uri) || strings.ContainsFunc(uri, isBad) {
		return fmt.Errorf("%s is %.80q: want 1 to %d bytes of UTF-8, with no space or control character", name, uri, maxURISize)
	}
	return nil
}
