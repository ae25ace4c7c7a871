package bulk

import (
	"context"
	"errors"
	"slices"
	"sync"

	"golang.org/x/sync/errgroup"
)

// inFlight is enough calls for the server to commit many together, and few enough that a dispatcher's does not wait long.
const inFlight = 32

// Apply makes the writes of a plan, each on condition that its record is as it was, and marks those that are done.
// It returns the refusals, which do not stop the other writes, but do stop the deletions. An error stops everything.
func (im *Importer) Apply(ctx context.Context, steps []*Step) (Problems, error) {
	// Records that reserve identifiers go first, or the allocator could give those to another record of the file.
	var waves [][]*Step
	var deletions []*Step
	for _, s := range steps {
		switch s.Action {
		case Delete:
			deletions = append(deletions, s)
		case Create, Update:
			allocated := len(s.resource.identifiers) - len(s.reserved())
			for len(waves) <= allocated {
				waves = append(waves, nil)
			}
			waves[allocated] = append(waves[allocated], s)
		}
	}
	err := im.each(ctx, waves, im.write)
	if err == nil && len(problemsOf(steps)) == 0 {
		err = im.each(ctx, [][]*Step{deletions}, im.write)
	}
	return problemsOf(steps).inFileOrder(), err
}

func (im *Importer) write(ctx context.Context, s *Step) error {
	_, err := im.send(ctx, s, false)
	if refusal := asRefusal(err); refusal != nil {
		s.blame(refusal)
		return nil
	}
	s.Done = err == nil
	return err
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
