package federation

import (
	"bytes"
	"cmp"
	"context"
	"sync"

	"google.golang.org/grpc/codes"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

var errNoRotation = apierror.New(codes.FailedPrecondition, reason.NoRotation,
	`no rotation is under way; begin one with "gms peer rotate start"`)

// IsRotating reports whether the card has a trust anchor that is not in use yet.
func IsRotating(v *state.View) bool { return keys.Get(v, nextAuthorityKey) != nil }

// StartRotation puts a second authority on the card, so that partners can trust it before it is used.
func (p *Partners) StartRotation(
	ctx context.Context, caller policy.Caller, req *gmsv1.StartCardRotationRequest,
) (card *gmsv1.Card, err error) {
	err = p.db.Apply(ctx, req.GetValidateOnly(), func(tx *state.Tx) error {
		err := ensureAuthority(tx, nextAuthorityKey, p.domain)
		card = p.cardIn(tx.View)
		if !IsRotating(tx.Base()) {
			recordCard(tx, caller, gmsv1.Event_CARD_ROTATION_STARTED, card)
		}
		return err
	})
	if req.GetValidateOnly() {
		card = p.Card() // Nobody should add an anchor whose key was thrown away.
	}
	return card, err
}

// FinishRotation changes to the second authority. Each server of a cluster follows at its next handshake.
func (p *Partners) FinishRotation(
	ctx context.Context, caller policy.Caller, req *gmsv1.FinishCardRotationRequest,
) (card *gmsv1.Card, err error) {
	next := keys.Get(p.db.View(), nextAuthorityKey)
	if next == nil {
		return nil, errNoRotation
	}
	if !req.GetForce() {
		if err := p.checkAccepted(ctx, next); err != nil {
			return nil, err
		}
	}
	err = p.db.Apply(ctx, req.GetValidateOnly(), func(tx *state.Tx) error {
		if !bytes.Equal(keys.Get(tx.View, nextAuthorityKey).GetCertificate(), next.GetCertificate()) {
			return errNoRotation
		}
		keys.Put(tx, authorityKey, next)
		keys.Delete(tx, nextAuthorityKey)
		recordCard(tx, caller, gmsv1.Event_CARD_ROTATION_FINISHED, p.cardIn(tx.View))
		return nil
	})
	return p.Card(), err
}

// checkAccepted calls every partner with a certificate from an authority, and names those that do not answer it.
func (p *Partners) checkAccepted(ctx context.Context, authority *records.Key) error {
	id, err := issue(authority, p.domain)
	if err != nil {
		return err
	}
	var cards []*gmsv1.Card
	for _, card := range peers.After(p.db.View(), "") {
		cards = append(cards, card)
	}
	answers := make([]error, len(cards))
	var asking sync.WaitGroup
	for i, card := range cards {
		asking.Go(func() { answers[i] = probe(ctx, card, id) })
	}
	asking.Wait()
	var lacking apierror.List
	for i, answer := range answers {
		domain := cards[i].GetDomain()
		switch why := apierror.Reason(answer); {
		case answer == nil, why == reason.NotPaired: // Without any card of ours it has no link to lose.
		case why == reason.UntrustedCertificate:
			lacking.AddReason(domain, reason.UntrustedCertificate, `has not added the card that "gms peer card" now prints`)
		default:
			lacking.AddReason(domain, reason.PartnerUnreachable, "cannot be asked whether it has the new card (%.200q)", answer.Error())
		}
	}
	return cmp.Or(ctx.Err(), lacking.As(codes.FailedPrecondition, reason.CardNotAccepted))
}

func probe(ctx context.Context, card *gmsv1.Card, id *identity) (err error) {
	defer apierror.Recover(&err)
	conn, err := dialAs(id, card)
	if err != nil {
		return err
	}
	defer conn.Close()
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return apierror.FromStatus(conn.Invoke(ctx, federationv1.FederationService_ListSharedGroups_FullMethodName,
		&gmsv1.ListSharedGroupsRequest{PageSize: 1}, &gmsv1.ListSharedGroupsResponse{}))
}
