package keys

import (
	"context"
	"crypto/sha256"
	"encoding/binary"
	"errors"
	"fmt"
	"slices"
	"time"

	"google.golang.org/grpc/codes"

	federationv1 "mcptt.example/gms/api/federation/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/groups/keyring"
	"mcptt.example/gms/internal/keys/kms"
	"mcptt.example/gms/internal/keys/mikey"
	"mcptt.example/gms/internal/storage/peers"
)

type certificateKey struct {
	document string
	textUID  bool
}

type parsedCertificate struct {
	*kms.Certificate
	err error
}

// certificateBytes is about what a certificate takes once it has been used.
const certificateBytes = 320 << 10

// certificateOf parses a partner's certificate once.
func (s *Service) certificateOf(partner *federationv1.Kms) (*kms.Certificate, error) {
	parsed := s.certificates.Get(certificateKey{string(partner.GetCertificate()), partner.GetTextUid()}, func() (parsedCertificate, int) {
		certificate, err := kms.ParseCertificate(partner.GetCertificate())
		if err == nil {
			certificate.TextUID = partner.GetTextUid()
		}
		return parsedCertificate{certificate, err}, certificateBytes
	})
	return parsed.Certificate, parsed.err
}

// partyOf returns a partner's GMS as a sender or a recipient.
func (s *Service) partyOf(partner *federationv1.Kms) (mikey.Party, error) {
	if len(partner.GetCertificate()) == 0 {
		return mikey.Party{}, errors.New("the partner has no KMS certificate yet")
	}
	certificate, err := s.certificateOf(partner)
	if err == nil {
		err = certificate.CheckValid(time.Now())
	}
	if err != nil {
		return mikey.Party{}, fmt.Errorf("the partner's KMS certificate cannot be used: %w", err)
	}
	return certificate.Party(partner.GetGmsUri()), nil
}

// Identity returns what a partner needs to wrap keys for this GMS and to verify its messages, or nil.
func (s *Service) Identity() *federationv1.Kms {
	certificate, uri := s.source.identity()
	if certificate == nil {
		return nil
	}
	return &federationv1.Kms{Certificate: certificate.Marshal(), TextUid: certificate.TextUID, GmsUri: uri}
}

// Wrap returns a key of a temporary group, wrapped for a partner's GMS (TS 33.180 clause 7.3.3.3).
func (s *Service) Wrap(ctx context.Context, partner *federationv1.Kms, group string, key keyring.Key) ([]byte, error) {
	to, err := s.partyOf(partner)
	if err != nil {
		return nil, err
	}
	messages, err := s.wrap(ctx, forPartner, to, group, []keyring.Key{key})
	if err != nil {
		return nil, err
	}
	return messages[0], nil
}

// Unwrap returns the material of the key that a partner's GMS has wrapped for ours, provided that it has this ID and group.
// The message came over the paired link, so its date needs no check.
func (s *Service) Unwrap(ctx context.Context, partner *federationv1.Kms, group string, id uint32, wrapped []byte) ([]byte, error) {
	from, err := s.partyOf(partner)
	if err != nil {
		return nil, err
	}
	message, err := mikey.Parse(wrapped)
	if err != nil {
		return nil, err
	}
	own, err := s.source.keySet(message.Time)
	if err != nil {
		return nil, err
	}
	var key mikey.Key
	err = s.pool.do(ctx, forPartner, func() (err error) {
		key, err = message.Open(from, &own.Credentials)
		return err
	})
	if err != nil {
		return nil, err
	}
	isGMK := key.ID.Purpose() == mikey.GMK && len(key.RAND) >= keyring.RANDSize
	if !isGMK || key.ID != mikey.KeyID(id) || !slices.Contains(key.Groups, group) {
		return nil, fmt.Errorf("the message does not hold the GMK %v of %s", mikey.KeyID(id), group)
	}
	return slices.Concat(key.Secret[:], key.RAND), nil
}

// certCache answers with the certificates of our partners' KMSs or, given a URI, with that one's.
func (s *Service) certCache(uri string, response kms.Response) ([]byte, error) {
	var found []*kms.Certificate
	v, digest := s.db.View(), sha256.New()
	for domain := range peers.After(v, "") {
		partner := peers.Introduction(v, domain).GetKms()
		certificate, err := s.certificateOf(partner)
		if err != nil {
			continue
		}
		digest.Write(partner.GetCertificate())
		if uri == "" || uri == certificate.URI {
			found = append(found, certificate)
		}
	}
	if uri != "" && len(found) == 0 {
		return nil, apierror.New(codes.NotFound, reason.PeerNotFound, "no partner has the KMS %s", apierror.Quote(uri))
	}
	number := binary.BigEndian.Uint32(digest.Sum(nil)) >> 1
	return response.CertCache(uint64(number), found...), nil
}
