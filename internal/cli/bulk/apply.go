package bulk

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

// inFlight is enough calls for the server to commit many together, and few enough that a dispatcher's does not wait long.
const inFlight = 32

// Apply makes the writes of a plan, each on condition that its group is as it was, and marks those that are done.
// It returns the refusals, which do not stop the other writes. An error does.
func (im *Importer) Apply(ctx context.Context, steps []*Step) (Problems, error) {
	// Groups that reserve identifiers go first, or the allocator could give them to another group of the file.
	waves := make([][]*Step, len(identifiers)+1)
	for _, s := range steps {
		if s.Action != Keep {
			allocated := len(identifiers) - len(s.reserved())
			waves[allocated] = append(waves[allocated], s)
		}
	}
	err := im.each(ctx, waves, func(ctx context.Context, s *Step) error {
		_, err := im.send(ctx, s, false)
		if refusal := asRefusal(err); refusal != nil {
			s.blame(refusal)
			return nil
		}
		s.Done = err == nil
		return err
	})
	return problemsOf(steps).inFileOrder(), err
}

// each works through the waves in turn, and through the steps of one concurrently, until the first error.
func (im *Importer) each(ctx context.Context, waves [][]*Step, do func(context.Context, *Step) error) error {
	var mu sync.Mutex
	done, total := 0, len(slices.Concat(waves...))
	for _, wave := range waves {
		calls, callCtx := errgroup.WithContext(ctx)
		calls.SetLimit(inFlight)
		for _, s := range wave {
			if callCtx.Err() != nil {
				break
			}
			calls.Go(func() error {
				err := do(callCtx, s)
				mu.Lock()
				defer mu.Unlock()
				done++
				if err == nil && im.Progress != nil {
					im.Progress(done, total)
				}
				return err
			})
		}
		if err := calls.Wait(); err != nil {
			return err
		}
		if ctx.Err() != nil {
			return errors.New("interrupted")
		}
	}
	return nil
}

// retryWhileBusy repeats a call that the server refused as too busy, for up to a minute.
func retryWhileBusy(ctx context.Context, call func() (*gmsv1.Group, error)) (*gmsv1.Group, error) {
	deadline := time.Now().Add(time.Minute)
	for pause := 50 * time.Millisecond; ; pause = min(2*pause, time.Second) {
		g, err := call()
		if why := apierror.Reason(err); why != reason.StoreBusy && why != reason.RateLimited || time.Now().After(deadline) {
			return g, err
		}
		select {
		case <-time.After(pause/2 + rand.N(pause)):
		case <-ctx.Done():
			return nil, err
		}
	}
}
