package groups

import (
	"bytes"
	"context"
	"crypto/sha256"
	"errors"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	maxRequestID    = 128
	receiptLifetime = 24 * time.Hour
)

var (
	receipts       = state.NewTable[*records.Receipt]("receipts")
	receiptsByTime = state.NewTimeIndex(receipts, (*records.Receipt).GetTime)
)

// Request is a caller's write.
type Request interface {
	proto.Message
	GetRequestId() string
	GetValidateOnly() bool
}

// Decision edits drafts, and returns the ID of the group that the answer describes. It may run more than once.
type Decision func(*Change) (subject string, err error)

// Outcome is what a write left.
type Outcome struct {
	View    *state.View
	Subject string
	// Repeat is set if the request had been carried out before.
	Repeat bool
}

// Change commits a decision of the system's own, or a partner's. It never waits for the ProSe Function.
func (s *Service) Change(ctx context.Context, actor string, decide func(*Change) error) error {
	return s.db.Update(ctx, func(tx *state.Tx) error {
		c := s.begin(tx, actor, identifierSource{})
		if err := decide(c); err != nil {
			return err
		}
		return c.conclude()
	})
}

func (s *Service) begin(tx *state.Tx, actor string, identifiers identifierSource) *Change {
	return &Change{Tx: tx, Now: time.Now(), home: s.domain, actor: actor, drafts: map[string]*records.Group{}, identifierSource: identifiers}
}

// write carries out a caller's request. If the decision turns out to need ProSe identifiers,
// they are drawn outside the transaction, and it is made again.
func (s *Service) write(ctx context.Context, caller auth.Caller, req Request, decide Decision) (Outcome, error) {
	outcome, err := s.commit(ctx, caller, req, req.GetValidateOnly(), identifierSource{mayReserve: !req.GetValidateOnly()}, decide)
	need, needed := errors.AsType[needsReservation](err)
	if !needed {
		return outcome, err
	}
	reservation, err := s.Reserve(ctx, need.group)
	if err != nil {
		return Outcome{}, err
	}
	defer s.Release(ctx, reservation)
	return s.Commit(ctx, caller, req, reservation, decide)
}

// DryRun makes a decision and changes nothing.
func (s *Service) DryRun(ctx context.Context, caller auth.Caller, req Request, decide Decision) (Outcome, error) {
	return s.commit(ctx, caller, req, true, identifierSource{}, decide)
}

// Commit carries out a request whose identifiers, if any, have been drawn.
func (s *Service) Commit(ctx context.Context, caller auth.Caller, req Request, reservation *Reservation, decide Decision) (Outcome, error) {
	return s.commit(ctx, caller, req, req.GetValidateOnly(), identifierSource{reservation: reservation}, decide)
}

// Transact carries out a write to a profile or a policy. The history is about groups, so the log records it.
func (s *Service) Transact(ctx context.Context, caller auth.Caller, req Request, decide Decision) (Outcome, error) {
	outcome, err := s.Commit(ctx, caller, req, nil, decide)
	if err == nil && !outcome.Repeat && !req.GetValidateOnly() {
		s.log.InfoContext(ctx, "write", "call", strings.TrimSuffix(string(proto.MessageName(req).Name()), "Request"), "id", outcome.Subject, "actor", caller.ID)
	}
	return outcome, err
}

func (s *Service) commit(ctx context.Context, caller auth.Caller, req Request, dryRun bool, identifiers identifierSource, decide Decision) (Outcome, error) {
	key, fingerprint, err := ReceiptOf(caller, req)
	if err != nil {
		return Outcome{}, err
	}
	var outcome Outcome
	err = s.db.Apply(ctx, dryRun, func(tx *state.Tx) error {
		if receipt := receipts.Get(tx.View, key); receipt != nil {
			if !bytes.Equal(receipt.GetFingerprint(), fingerprint) {
				return apierror.New(codes.InvalidArgument, reason.RequestIDReused,
					"requestId %s was used for a different request; give each request its own", apierror.Quote(req.GetRequestId()))
			}
			outcome = Outcome{View: tx.View, Subject: receipt.GetGroup(), Repeat: true}
			return nil
		}
		c := s.begin(tx, caller.ID, identifiers)
		if err := c.authorize(caller, req); err != nil {
			return err
		}
		subject, err := decide(c)
		if err != nil {
			return err
		}
		if key != "" {
			receipts.Put(tx, key, &records.Receipt{Fingerprint: fingerprint, Group: subject, Time: timestamppb.New(c.Now)})
		}
		outcome = Outcome{View: tx.View, Subject: subject}
		return c.conclude()
	})
	return outcome, err
}

// ReceiptOf returns the key under which a request is remembered, or "" if it has no request ID,
// and what tells it from another with the same ID.
func ReceiptOf(caller auth.Caller, req Request) (key string, fingerprint []byte, err error) {
	if len(req.GetRequestId()) > maxRequestID {
		return "", nil, apierror.Invalid("requestId", "is longer than %d bytes; a UUID will do", maxRequestID)
	}
	if req.GetRequestId() == "" {
		return "", nil, nil
	}
	encoded, err := proto.MarshalOptions{Deterministic: true}.MarshalAppend([]byte(proto.MessageName(req)), req)
	sum := sha256.Sum256(encoded)
	return caller.ID + " " + req.GetRequestId(), sum[:], err
}

func (s *Service) forgetReceipts(ctx context.Context) error {
	return receiptsByTime.DeleteUntil(ctx, s.db, time.Now().Add(-receiptLifetime))
}
