//go:build linux

package main

import (
	"context"
	"errors"
	"math/rand/v2"
	"slices"
	"sync/atomic"
	"time"

	"golang.org/x/sync/errgroup"
)

// callers is how many call at once, where a row does not say.
const callers = 32

// operation makes one call and checks its answer. scratch is the caller's own buffer.
type operation func(ctx context.Context, random *rand.Rand, scratch *[]byte) error

// sample is the times of many calls, in seconds.
type sample []float64

func (s sample) quantile(q float64) float64 {
	sorted := slices.Sorted(slices.Values(s))
	return sorted[int(q*float64(len(sorted)-1)+0.5)]
}

func (s sample) median() float64 { return s.quantile(0.5) }

// drive has some callers repeat an operation for one turn, each waiting for its answer.
func (b *bench) drive(ctx context.Context, callers int, do operation) (times sample, perSecond float64, err error) {
	group, ctx := errgroup.WithContext(ctx)
	each, start := make([]sample, callers), time.Now()
	for i := range each {
		group.Go(func() error {
			random, scratch := rand.New(rand.NewPCG(uint64(start.UnixNano()), uint64(i))), new([]byte)
			for began := start; began.Sub(start) < b.round; {
				if err := do(ctx, random, scratch); err != nil {
					return err
				}
				now := time.Now()
				each[i], began = append(each[i], now.Sub(began).Seconds()), now
			}
			return nil
		})
	}
	err = group.Wait()
	times = slices.Concat(each...)
	return times, float64(len(times)) / time.Since(start).Seconds(), err
}

// turn measures one side once.
type turn func(context.Context) (float64, error)

func (b *bench) latency(do operation) turn {
	return func(ctx context.Context) (float64, error) {
		times, _, err := b.drive(ctx, 1, do)
		if err != nil {
			return 0, err
		}
		return times.median(), nil
	}
}

// inTurns returns the median of each side. They alternate, so that drift in the machine touches all
// alike, and the first turn of each only warms it up.
func inTurns(ctx context.Context, rounds int, sides ...turn) ([]float64, error) {
	results := make([]sample, len(sides))
	for range rounds + 1 {
		for i, side := range sides {
			result, err := side(ctx)
			if err != nil {
				return nil, err
			}
			results[i] = append(results[i], result)
		}
	}
	medians := make([]float64, len(sides))
	for i := range medians {
		medians[i] = results[i][1:].median()
	}
	return medians, nil
}

// forEach does 0 to n-1, many at once.
func forEach(ctx context.Context, n int, do func(ctx context.Context, i int) error) error {
	group, ctx := errgroup.WithContext(ctx)
	var next atomic.Int64
	for range callers {
		group.Go(func() error {
			for i := int(next.Add(1)) - 1; i < n; i = int(next.Add(1)) - 1 {
				if err := do(ctx, i); err != nil {
					return err
				}
			}
			return nil
		})
	}
	return group.Wait()
}

// during runs measure while some callers repeat an operation.
func (b *bench) during(ctx context.Context, callers int, load operation, measure func() error) error {
	var finished atomic.Bool
	var loading errgroup.Group
	loading.Go(func() (err error) {
		for err == nil && !finished.Load() {
			_, _, err = b.drive(ctx, callers, load)
		}
		return err
	})
	err := measure()
	finished.Store(true)
	return errors.Join(err, loading.Wait())
}
