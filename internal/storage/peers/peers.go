// Package peers is the list of partner systems, and the rules of their cards.
package peers

import (
	"crypto/sha256"
	"crypto/x509"
	"encoding/hex"
	"encoding/pem"
	"errors"
	"fmt"
	"iter"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const maxAnchorBytes = 32 << 10

var table = state.NewTable[*records.Peer]("peers")

// Card returns a partner's card, or nil if the domain is not a partner's.
func Card(v *state.View, domain string) *gmsv1.Card { return table.Get(v, domain).GetCard() }

// Find is Card for a domain as someone typed it, with an error for none.
func Find(v *state.View, typed string) (*gmsv1.Card, error) {
	domain, err := mcpttid.ParseDomain(typed)
	if err != nil {
		return nil, apierror.Invalid("domain", "%v", err)
	}
	if card := Card(v, domain); card != nil {
		return card, nil
	}
	return nil, apierror.New(codes.NotFound, reason.PeerNotFound, "%s is not a partner; add its card first", domain)
}

// After yields the cards of the partners whose domain is greater than after.
func After(v *state.View, after string) iter.Seq2[string, *gmsv1.Card] {
	return func(yield func(string, *gmsv1.Card) bool) {
		for domain, peer := range table.Range(v, "", after) {
			if !yield(domain, peer.GetCard()) {
				return
			}
		}
	}
}

// Put stores a card that Parse returned.
func Put(tx *state.Tx, card *gmsv1.Card) { table.Put(tx, card.GetDomain(), &records.Peer{Card: card}) }

// Delete forgets a partner.
func Delete(tx *state.Tx, domain string) { table.Delete(tx, domain) }

// Parse checks a partner's card and returns it in canonical form.
func Parse(card *gmsv1.Card, home string) (*gmsv1.Card, error) {
	var bad apierror.List
	domain, err := mcpttid.ParseDomain(card.GetDomain())
	if err != nil {
		bad.Add("domain", "%v", err)
	} else if domain == home {
		bad.Add("domain", "%s is this system's own; add the partner's card, not ours", domain)
	}
	address := strings.TrimSpace(card.GetAddress())
	if !isAddress(address) {
		bad.Add("address", "%s is not a HOST:PORT that can be dialled, such as gms.county.example:7402", apierror.Quote(address))
	}
	anchors, err := Anchors(card)
	if err != nil {
		bad.Add("trustAnchor", "%v", err)
	}
	return &gmsv1.Card{Domain: domain, Address: address, TrustAnchor: EncodeAnchors(anchors...)}, bad.Err()
}

func isAddress(address string) bool {
	host, port, err := net.SplitHostPort(address)
	if number, _ := strconv.ParseUint(port, 10, 32); err != nil || number == 0 || number > 65535 {
		return false
	}
	if ip, err := netip.ParseAddr(host); err == nil {
		return !ip.IsUnspecified()
	}
	_, err = mcpttid.ParseDomain(host)
	return err == nil && host == strings.TrimSpace(host)
}

// Anchors returns the certificates of a card's trust anchor.
func Anchors(card *gmsv1.Card) ([]*x509.Certificate, error) {
	rest := []byte(card.GetTrustAnchor())
	if len(rest) > maxAnchorBytes {
		return nil, fmt.Errorf("is larger than %d KiB", maxAnchorBytes>>10)
	}
	var anchors []*x509.Certificate
	for {
		var block *pem.Block
		block, rest = pem.Decode(rest)
		if block == nil {
			break
		}
		if block.Type != "CERTIFICATE" {
			return nil, fmt.Errorf("holds a %s block; a card has only certificates", apierror.Quote(block.Type))
		}
		anchor, err := x509.ParseCertificate(block.Bytes)
		if err != nil {
			return nil, fmt.Errorf("holds a damaged certificate: %w", err)
		}
		anchors = append(anchors, anchor)
	}
	if len(anchors) == 0 || len(anchors) != strings.Count(card.GetTrustAnchor(), "-----BEGIN") {
		return nil, errors.New(`must be whole PEM certificates, as "gms peer card" prints them`)
	}
	return anchors, nil
}

// EncodeAnchors is the reverse of Anchors.
func EncodeAnchors(anchors ...*x509.Certificate) string {
	var text []byte
	for _, anchor := range anchors {
		text = append(text, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: anchor.Raw})...)
	}
	return string(text)
}

// Fingerprint is the SHA-256 of a card's certificates, in DER.
func Fingerprint(card *gmsv1.Card) string {
	anchors, _ := Anchors(card)
	sum := sha256.New()
	for _, anchor := range anchors {
		sum.Write(anchor.Raw)
	}
	return hex.EncodeToString(sum.Sum(nil))
}
