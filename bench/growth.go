//go:build linux

package main

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"time"
)

// growth is a system of each size. They run side by side, so that they can take turns.
type growth struct {
	*stage
	systems        []*system
	proseFunctions []string
}

func (b *bench) grow(ctx context.Context) (err error) {
	g := &growth{}
	timing := func(work string, operationOf func(*system) operation) func(context.Context) error {
		return func(ctx context.Context) error {
			return g.compareSizes(ctx, work, func(_ int, s *system) (turn, error) { return b.latency(operationOf(s)), nil })
		}
	}
	rows := b.chosen("growth", []row{
		{"start", g.measureStart},
		{"read", timing("Read", func(s *system) operation { return s.read })},
		{"update", timing("Update", func(s *system) operation { return s.update })},
		{"user", timing("One user's groups", func(s *system) operation { return s.readUsersGroups })},
		{"page", func(ctx context.Context) error {
			return g.compareSizes(ctx, "A page of 100 groups", func(_ int, s *system) (turn, error) {
				page, err := s.pager(ctx)
				return b.latency(page), err
			})
		}},
		{"regroup", func(ctx context.Context) error {
			return g.compareSizes(ctx, "Regroup across two systems", func(n int, s *system) (turn, error) {
				i, err := g.startIncident(ctx, s, "county.example", "--prose-function", g.proseFunctions[n])
				return b.repeat(i, new(sample)), err
			})
		}},
		{"memory", func(context.Context) error { return g.measureMemory("Peak resident memory since the start") }},
	})
	if len(rows) == 0 {
		return nil
	}
	g.stage, err = b.newStage()
	if err != nil {
		return err
	}
	defer g.clear()
	heading := []string{"Groups of 50 members"}
	for _, size := range []int{b.groups, b.largest / 5, b.largest} {
		if err := g.add(ctx, size); err != nil {
			return fmt.Errorf("%d groups: %w", size, err)
		}
		heading = append(heading, count(float64(size)))
	}
	b.report.table("Growth, on bbolt", append(heading, "Ratio", "Target")...)
	return measureAll(ctx, rows)
}

func (g *growth) add(ctx context.Context, size int) error {
	proseFunction, err := g.startProSeFunction(ctx)
	if err != nil {
		return err
	}
	s, err := g.startSystem(ctx, "metro.example", "--prose-function", proseFunction)
	if err != nil {
		return err
	}
	g.systems, g.proseFunctions = append(g.systems, s), append(g.proseFunctions, proseFunction)
	return s.fill(ctx, size)
}

func (g *growth) compareSizes(ctx context.Context, work string, turnOf func(n int, s *system) (turn, error)) error {
	var sides []turn
	for n, s := range g.systems {
		side, err := turnOf(n, s)
		if err != nil {
			return err
		}
		sides = append(sides, side)
	}
	times, err := inTurns(ctx, g.rounds, sides...)
	if err == nil {
		g.report.growth(work, duration, times, atMost(1.5))
	}
	return err
}

func (g *growth) measureStart(ctx context.Context) error {
	if err := g.measureMemory("Peak resident memory while they are created"); err != nil {
		return err
	}
	var files []float64
	var restarts []turn
	for _, s := range g.systems {
		file, err := os.Stat(filepath.Join(s.dir, "gms.db"))
		if err != nil {
			return err
		}
		files = append(files, float64(file.Size()))
		restarts = append(restarts, func(ctx context.Context) (float64, error) {
			s.stop()
			start := time.Now()
			err := s.start(ctx)
			return time.Since(start).Seconds(), err
		})
	}
	g.report.growth("Data file", mebibytes, files, target{})
	times, err := inTurns(ctx, min(g.rounds, 3), restarts...)
	if err == nil {
		g.report.growth("Start-up", duration, times, atMost(float64(g.largest)/float64(g.groups)))
	}
	return err
}

func (g *growth) measureMemory(work string) error {
	cells := []string{work}
	var peak float64
	for _, s := range g.systems {
		var err error
		peak, err = s.memory("VmHWM")
		if err != nil {
			return err
		}
		cells = append(cells, mebibytes(peak))
	}
	g.report.row(append(cells, "", atMost(1.5).judge(peak/(1<<30), " GiB"))...)
	return nil
}
