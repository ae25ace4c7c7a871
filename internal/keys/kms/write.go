package kms

import (
	"bytes"
	"encoding/base64"
	"encoding/xml"
	"strconv"
	"time"
)

// ContentType is the media type of a response. Send one that holds keys with Cache-Control: no-store.
const ContentType = "application/xml"

// A Response holds what every KmsResponse starts with (D.3.1). Each method returns a whole document.
type Response struct {
	UserURI    string // The caller.
	KMSURI     string
	Time       time.Time
	RequestURL string
}

// Init answers Init with the KMS's own certificate.
func (r Response) Init(c *Certificate) []byte {
	content := &certificatesXML{Version: messageVersion, Certificates: []certificateXML{c.toXML("Root")}}
	return r.marshal(&messageXML{Init: content}, nil)
}

// KeyProv answers KeyProv. The document holds the private keys in the clear.
func (r Response) KeyProv(sets ...*KeySet) []byte {
	content := &keyProvXML{Version: messageVersion}
	for _, set := range sets {
		content.KeySets = append(content.KeySets, set.toXML())
	}
	return r.marshal(&messageXML{KeyProv: content}, nil)
}

// CertCache answers CertCache and Cert with other systems' certificates. The number changes when the cache does.
func (r Response) CertCache(number uint64, certificates ...*Certificate) []byte {
	content := &certificatesXML{Version: messageVersion, CacheNumber: strconv.FormatUint(number, 10)}
	for _, c := range certificates {
		content.Certificates = append(content.Certificates, c.toXML("External"))
	}
	return r.marshal(&messageXML{CertCache: content}, nil)
}

// Refusal answers any request with a KmsError. The code is an HTTP status.
func (r Response) Refusal(code int, message string) []byte {
	return r.marshal(nil, &errorXML{Code: code, Message: message})
}

func (r Response) marshal(message *messageXML, refusal *errorXML) []byte {
	return marshal("KmsResponse", responseXML{
		XSI: xsiNamespace, Version: messageVersion,
		UserURI: r.UserURI, KMSURI: r.KMSURI, Time: r.Time.UTC().Format(time.RFC3339), RequestURL: r.RequestURL,
		Message: message, Error: refusal,
	})
}

// Marshal returns a KmsCertificate document, to store or to give to another system. ParseCertificate reads it.
func (c *Certificate) Marshal() []byte { return marshal("KmsCertificate", c.toXML("External")) }

func (c *Certificate) toXML(role string) certificateXML {
	return certificateXML{
		Version: contentVersion, Role: role, SecurityGateway: c.SecurityGateway, KMSURI: c.URI,
		ValidFrom: formatTime(c.ValidFrom), ValidTo: formatTime(c.ValidTo), Revoked: c.Revoked,
		UIDFormat: uidFormat, PeriodLength: c.Periods.Length, PeriodOffset: c.Periods.Offset,
		Z: c.SAKKE.Bytes(), KPAK: c.ECCSI.Bytes(), ParameterSet: parameterSet,
	}
}

func (s *KeySet) toXML() keySetXML {
	uid := s.UID(s.Period)
	var rsk, ssk, pvt []byte
	if !s.Revoked {
		rsk, ssk, pvt = s.SAKKE.Bytes(), s.ECCSI.SSK(), s.ECCSI.PVT()
	}
	plain := func(key []byte) keyXML { return keyXML{Type: "KeyContentType", Value: key} }
	return keySetXML{
		Version: contentVersion, KMSURI: s.KMS.URI, UserURI: s.URI, UID: base64.StdEncoding.EncodeToString(uid[:]),
		ValidFrom: formatTime(s.ValidFrom), ValidTo: formatTime(s.ValidTo), Period: s.Period, Revoked: s.Revoked,
		RSK: plain(rsk), SSK: plain(ssk), PVT: plain(pvt),
	}
}

func marshal(root string, content any) []byte {
	document := bytes.NewBufferString(xml.Header)
	encoder := xml.NewEncoder(document)
	encoder.Indent("", " ")
	if err := encoder.EncodeElement(content, xml.StartElement{Name: xml.Name{Space: namespace, Local: root}}); err != nil {
		panic(err) // Only a type that encoding/xml does not support can fail, whatever its values.
	}
	return append(document.Bytes(), '\n')
}
