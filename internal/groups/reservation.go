package groups

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	// pc2Timeout is all the time that one write waits for the ProSe Function.
	pc2Timeout = time.Second
	// reservationLifetime is how long an unclaimed draw is left to the write that made it.
	reservationLifetime = 20 * time.Second
	maxReservations     = 4
)

// Reservation is an attempt to get identifiers for a write that has not been committed yet.
// Commit claims it, with or without an answer. Otherwise it is released.
type Reservation struct {
	request  pc2.Request
	got      *records.Identifiers
	err      error
	attempts int
	waited   time.Duration
}

// Identifiers returns what the group will have, as far as that is known.
func (d *Reservation) Identifiers() *records.Identifiers {
	if d == nil {
		return nil
	}
	return cmp.Or(d.got, d.request.Want)
}

// IsEmpty reports whether nothing is known of the identifiers.
func (d *Reservation) IsEmpty() bool { return proto.Size(d.Identifiers()) == 0 }

func (d *Reservation) serves(request pc2.Request) bool {
	return d != nil && d.request.Group == request.Group && d.request.IPv6 == request.IPv6 && proto.Equal(d.request.Want, request.Want)
}

// Reserve asks for the identifiers of a rehearsed group, or returns nil if it needs none. It refuses
// supplied values that are taken, but a ProSe Function that fails is no error. The caller defers Release.
func (s *Service) Reserve(ctx context.Context, g *records.Group) (*Reservation, error) {
	if offNetwork(g).GetDisabled() {
		return nil, nil
	}
	d := &Reservation{request: leaseRequest(g)}
	if err := s.attempt(ctx, d); err != nil {
		s.Release(ctx, d)
		return nil, err
	}
	return d, nil
}

// ReserveAgain replaces identifiers that are in use in a partner's system. After a few attempts it leaves
// the draw empty, and the group will be PENDING.
func (s *Service) ReserveAgain(ctx context.Context, d *Reservation) error {
	if proto.Size(d.request.Want) > 0 {
		return errTaken(d.request.Want)
	}
	return s.attemptAgain(ctx, d)
}

func (s *Service) attemptAgain(ctx context.Context, d *Reservation) error {
	s.Release(ctx, d)
	d.request.Avoid, d.request.Lease, d.got = avoiding(d.request, d.got), "", nil
	if d.attempts == maxReservations {
		return nil
	}
	return s.attempt(ctx, d)
}

func (s *Service) attempt(ctx context.Context, d *Reservation) error {
	d.attempts++
	d.request.Lease = rand.Text()
	err := s.db.Update(ctx, func(tx *state.Tx) error {
		releases.Put(tx, d.request.Lease, &records.Release{Group: d.request.Group, DrawTime: timestamppb.Now()})
		return nil
	})
	if err != nil {
		return err
	}
	start := time.Now()
	d.got, d.err = s.acquire(ctx, d.request, pc2Timeout-d.waited)
	d.waited += time.Since(start)
	switch {
	case errors.Is(d.err, pc2.ErrTaken) && proto.Size(d.request.Want) > 0:
		return errTaken(d.request.Want)
	case d.err == nil && InUse(s.db.View(), d.request.Group, d.got):
		return s.attemptAgain(ctx, d)
	}
	return nil
}

func (s *Service) acquire(ctx context.Context, request pc2.Request, timeout time.Duration) (*records.Identifiers, error) {
	ctx, cancel := context.WithTimeout(ctx, timeout)
	defer cancel()
	return s.allocator.Acquire(ctx, request)
}

// Release has a draw released soon, unless a commit has claimed it.
func (s *Service) Release(ctx context.Context, d *Reservation) {
	if d == nil {
		return
	}
	if err := s.closeReservation(context.WithoutCancel(ctx), d.request.Lease); err != nil {
		s.log.Debug("an unused lease will be released later", "error", err)
	}
}

// closeReservation ends the time in which a lease can be claimed. Only then is it safe to release.
func (s *Service) closeReservation(ctx context.Context, lease string) error {
	if releases.Get(s.db.View(), lease).GetDrawTime() == nil {
		return nil
	}
	return s.db.Update(ctx, func(tx *state.Tx) error {
		if release := releases.Get(tx.View, lease); release.GetDrawTime() != nil {
			releases.Put(tx, lease, &records.Release{Group: release.GetGroup()})
		}
		return nil
	})
}
