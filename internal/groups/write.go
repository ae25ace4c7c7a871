package groups

import (
	"context"
	"errors"

	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/transaction"
)

// Decision edits drafts, and returns the ID of what the answer describes. It may run more than once.
type Decision func(*Change) (subject string, err error)

// Decide makes a caller's decision into a transaction: the policy is asked about the request first, and about its
// result last. A group that needs new ProSe identifiers is left PENDING.
func Decide(home string, caller policy.Caller, req transaction.Request, decide Decision) transaction.Decision {
	return decideWith(identifierSource{}, home, caller, req, decide)
}

func decideWith(
	identifiers identifierSource, home string, caller policy.Caller, req transaction.Request, decide Decision,
) transaction.Decision {
	return func(tx *state.Tx) (string, error) {
		if err := policy.Authorize(tx.View, storedGroups{tx.View, home}, home, caller, req); err != nil {
			return "", err
		}
		c := begin(tx, home, caller)
		c.identifiers = identifiers
		subject, err := decide(c)
		if err != nil {
			return "", err
		}
		if err := c.conclude(); err != nil {
			return "", err
		}
		return subject, c.authorizeResult()
	}
}

// Change commits a decision of the system's own, or a partner's. It never waits for the ProSe Function.
func (s *Service) Change(ctx context.Context, actor string, decide func(*Change) error) error {
	return s.db.Update(ctx, func(tx *state.Tx) error {
		c := begin(tx, s.domain, policy.Caller{ID: actor})
		if err := decide(c); err != nil {
			return err
		}
		return c.conclude()
	})
}

// write carries out a caller's request. If the decision turns out to need ProSe identifiers,
// they are reserved outside the transaction, and it is made again.
func (s *Service) write(ctx context.Context, caller policy.Caller, req transaction.Request, decide Decision) (transaction.Outcome, error) {
	identifiers := identifierSource{mayReserve: !req.GetValidateOnly()}
	outcome, err := transaction.Run(ctx, s.db, caller.ID, req, decideWith(identifiers, s.domain, caller, req, decide))
	need, needed := errors.AsType[needsReservation](err)
	if !needed {
		return outcome, err
	}
	reservation, err := s.Reserve(ctx, need.group)
	if err != nil {
		return transaction.Outcome{}, err
	}
	defer s.Release(ctx, reservation)
	return s.Commit(ctx, caller, req, reservation, decide)
}

// Commit carries out a request whose identifiers, if any, have been reserved.
func (s *Service) Commit(
	ctx context.Context, caller policy.Caller, req transaction.Request, reservation *Reservation, decide Decision,
) (transaction.Outcome, error) {
	identifiers := identifierSource{reservation: reservation}
	return transaction.Run(ctx, s.db, caller.ID, req, decideWith(identifiers, s.domain, caller, req, decide))
}
