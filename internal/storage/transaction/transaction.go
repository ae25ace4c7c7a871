// Package transaction carries out a caller's write: once, however often it is retried, or as a dry run.
package transaction

import (
	"bytes"
	"context"
	"crypto/sha256"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const maxRequestID = 128

// Request is a caller's write.
type Request interface {
	proto.Message
	GetRequestId() string
	GetValidateOnly() bool
}

// Decision makes a change, and returns the ID of what the answer describes. It may run more than once.
type Decision func(*state.Tx) (subject string, err error)

// Outcome is what a write left.
type Outcome struct {
	View    *state.View
	Subject string
	// Repeat is set if the request had been carried out before.
	Repeat bool
}

// Run commits a decision, unless the request is validateOnly or the caller has made it before.
func Run(ctx context.Context, db *state.DB, caller string, req Request, decide Decision) (Outcome, error) {
	return run(ctx, db, caller, req, req.GetValidateOnly(), decide)
}

// DryRun makes a decision and changes nothing.
func DryRun(ctx context.Context, db *state.DB, caller string, req Request, decide Decision) (Outcome, error) {
	return run(ctx, db, caller, req, true, decide)
}

func run(ctx context.Context, db *state.DB, caller string, req Request, dryRun bool, decide Decision) (Outcome, error) {
	key, fingerprint, err := Key(caller, req)
	if err != nil {
		return Outcome{}, err
	}
	var outcome Outcome
	decideOnce := func(tx *state.Tx, record *records.Receipt) error {
		if record != nil && !hasExpired(db, record) {
			if !bytes.Equal(record.GetFingerprint(), fingerprint) {
				return apierror.New(codes.InvalidArgument, reason.RequestIDReused,
					"requestId %s was used for a different request; give each request its own", apierror.Quote(req.GetRequestId()))
			}
			outcome = Outcome{View: tx.View, Subject: record.GetGroup(), Repeat: true}
			return nil
		}
		subject, err := decide(tx)
		if err == nil && key != "" {
			previous.Put(tx, key, &records.Receipt{Fingerprint: fingerprint, Group: subject, Time: timestamppb.Now()})
		}
		outcome = Outcome{View: tx.View, Subject: subject}
		return err
	}
	if key == "" {
		err = db.Apply(ctx, dryRun, func(tx *state.Tx) error { return decideOnce(tx, nil) })
	} else {
		err = previous.Apply(ctx, db, dryRun, key, decideOnce)
	}
	return outcome, err
}

// Key returns the key under which a request is remembered, or "" if it has no request ID,
// and what tells it from another with the same ID.
func Key(caller string, req Request) (key string, fingerprint []byte, err error) {
	if len(req.GetRequestId()) > maxRequestID {
		return "", nil, apierror.Invalid("requestId", "is longer than %d bytes; a UUID will do", maxRequestID)
	}
	if req.GetRequestId() == "" {
		return "", nil, nil
	}
	encoded, err := proto.MarshalOptions{Deterministic: true}.MarshalAppend([]byte(proto.MessageName(req)), req)
	sum := sha256.Sum256(encoded)
	return caller + " " + req.GetRequestId(), sum[:], err
}
