package federation

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"fmt"
	"net"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// The authority in use, and during a rotation the one that will follow it.
const (
	authorityKey     = "authority"
	nextAuthorityKey = "next-authority"
)

var keys = state.NewTable[*records.Key]("federation-keys")

// identity is an authority on a system's card, and the certificate that this process got from it.
type identity struct {
	anchor *x509.Certificate
	leaf   tls.Certificate
}

func ensureAuthority(tx *state.Tx, key, domain string) error {
	if keys.Get(tx.View, key) != nil {
		return nil
	}
	authority, err := newAuthority(domain)
	if err == nil {
		keys.Put(tx, key, authority)
	}
	return err
}

// identity issues a new certificate if the stored authority has changed, since any server of a cluster may have replaced the authority.
func (p *Partners) identity() (*identity, error) {
	p.issuing.Lock()
	defer p.issuing.Unlock()
	authority := keys.Get(p.db.View(), authorityKey)
	if p.issued == nil || !bytes.Equal(p.issued.anchor.Raw, authority.GetCertificate()) {
		id, err := issue(authority, p.domain)
		if err != nil {
			return nil, fmt.Errorf("issue the federation certificate: %w", err)
		}
		p.issued = id
	}
	return p.issued, nil
}

func (p *Partners) cardIn(v *state.View) *gmsv1.Card {
	card := &gmsv1.Card{Domain: p.domain, Address: p.address}
	for _, key := range []string{authorityKey, nextAuthorityKey} {
		if authority := keys.Get(v, key); authority != nil {
			card.TrustAnchor += peers.EncodeAnchors(&x509.Certificate{Raw: authority.GetCertificate()})
		}
	}
	return card
}

// timeless returns a certificate that is valid whatever a partner's clock says (RFC 5280 clause 4.1.2.5).
// Trust ends when the card is removed or replaced.
func timeless(name string) *x509.Certificate {
	return &x509.Certificate{
		Subject:   pkix.Name{CommonName: name},
		NotBefore: time.Unix(0, 0),
		NotAfter:  time.Date(9999, time.December, 31, 23, 59, 59, 0, time.UTC),
	}
}

func newAuthority(domain string) (*records.Key, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := timeless("gms federation authority of " + domain)
	template.IsCA = true
	template.BasicConstraintsValid = true
	template.MaxPathLenZero = true
	template.KeyUsage = x509.KeyUsageCertSign
	certificate, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	if err != nil {
		return nil, err
	}
	private, err := x509.MarshalPKCS8PrivateKey(key)
	return &records.Key{PrivateKey: private, Certificate: certificate}, err
}

func issue(authority *records.Key, domain string) (*identity, error) {
	anchor, err := x509.ParseCertificate(authority.GetCertificate())
	if err != nil {
		return nil, err
	}
	signer, err := x509.ParsePKCS8PrivateKey(authority.GetPrivateKey())
	if err != nil {
		return nil, err
	}
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	template := timeless(domain)
	template.DNSNames = []string{domain}
	if ip := net.ParseIP(domain); ip != nil {
		template.IPAddresses = []net.IP{ip}
	}
	template.KeyUsage = x509.KeyUsageDigitalSignature
	template.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth}
	leaf, err := x509.CreateCertificate(rand.Reader, template, anchor, key.Public(), signer)
	return &identity{anchor, tls.Certificate{Certificate: [][]byte{leaf}, PrivateKey: key}}, err
}
