package groups

import (
	"context"
	"errors"
	"iter"
	"time"

	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// workerTimeout is longer than a write's, so that a slow ProSe Function still completes groups.
const workerTimeout = 5 * time.Second

// roundRobin returns a pass over pending work. A pass stops at a failure, since the rest would most likely
// fail too, and the next starts after it, so that one bad item starves no other.
func roundRobin[T any](
	items func(after string) iter.Seq2[string, T], do func(context.Context, string, T) error,
) func(context.Context) error {
	var failed string
	return func(ctx context.Context) error {
		starts := []string{failed, ""}
		if failed == "" {
			starts = starts[:1]
		}
		for _, after := range starts {
			for key, item := range items(after) {
				if err := do(ctx, key, item); err != nil {
					failed = key
					return err
				}
			}
		}
		failed = ""
		return nil
	}
}

func (s *Service) completeAll(term string) func(context.Context) error {
	return roundRobin(func(after string) iter.Seq2[string, *records.Group] {
		return byLease.FindAfter(s.db.View(), term, after)
	}, s.complete)
}

// complete asks again for a lease that has not been granted.
func (s *Service) complete(ctx context.Context, id string, g *records.Group) error {
	got, answer := s.acquire(ctx, leaseRequest(g), workerTimeout)
	err := s.Change(ctx, SystemActor, func(c *Change) error {
		if current := c.Find(id); current.GetLease() == g.GetLease() && !current.GetGranted() {
			c.recordAnswer(c.Edit(id), got, answer)
		}
		return nil
	})
	return errors.Join(unlessRefusal(answer), err)
}

// unlessRefusal drops an error that concerns one lease alone, and so should not stop a pass.
func unlessRefusal(answer error) error {
	if errors.Is(answer, pc2.ErrTaken) || errors.Is(answer, pc2.ErrExhausted) || errors.Is(answer, pc2.ErrReleased) {
		return nil
	}
	return answer
}

func (s *Service) releaseAll() func(context.Context) error {
	return roundRobin(func(after string) iter.Seq2[string, *records.Release] {
		return releases.Range(s.db.View(), "", after)
	}, s.release)
}

func (s *Service) release(ctx context.Context, lease string, release *records.Release) error {
	if reserved := release.GetDrawTime(); reserved != nil {
		if time.Since(reserved.AsTime()).Abs() < reservationLifetime {
			return nil
		}
		return s.closeReservation(ctx, lease) // Its write has crashed.
	}
	call, cancel := context.WithTimeout(ctx, workerTimeout)
	defer cancel()
	if err := s.allocator.Release(call, lease, release.GetGroup(), release.GetUsed()); err != nil {
		return err
	}
	return s.db.Update(ctx, func(tx *state.Tx) error {
		releases.Delete(tx, lease)
		return nil
	})
}

// PendingReleases counts the leases that belong to no group and whose end is not acknowledged.
func PendingReleases(v *state.View) int { return releases.Len(v) }
