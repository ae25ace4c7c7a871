package peers

import (
	"crypto/ed25519"
	"crypto/rand"
	"crypto/x509"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// A card that is accepted is stored, so it must be accepted again unchanged.
func FuzzCard(f *testing.F) {
	public, private, _ := ed25519.GenerateKey(nil)
	der, err := x509.CreateCertificate(rand.Reader, &x509.Certificate{}, &x509.Certificate{}, public, private)
	if err != nil {
		f.Fatal(err)
	}
	anchor := EncodeAnchors(&x509.Certificate{Raw: der})
	f.Add("County.Example", " gms.county.example:7402 ", strings.ReplaceAll(anchor, "\n", "\r\n"))
	f.Add("county.example", "[::1]:1", anchor+anchor[:60])
	f.Add("metro.example", ":0", strings.ReplaceAll(anchor, "CERTIFICATE", "PRIVATE KEY"))
	f.Fuzz(func(t *testing.T, domain, address, anchor string) {
		card, err := Parse(&gmsv1.Card{Domain: domain, Address: address, TrustAnchor: anchor}, "metro.example")
		if err != nil {
			return
		}
		again, err := Parse(card, "metro.example")
		if err != nil || !proto.Equal(again, card) ||
			strings.Count(card.GetTrustAnchor(), "-----BEGIN") != strings.Count(anchor, "-----BEGIN") {
			t.Errorf("%v becomes %v, %v", card, again, err)
		}
	})
}
