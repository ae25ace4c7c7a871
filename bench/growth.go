//go:build linux

package main

import (
	"context"
	"fmt"
	"os"
	"os/exec"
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
		{"member", timing("Member edit", func(s *system) operation { return s.editMember(true) })},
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
				return b.repeat(i.regroup, new(sample)), err
			})
		}},
		{"memory", func(context.Context) error { return g.measureMemory("Peak resident memory since the start") }},
		{"backup", g.measureBackup},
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
	for _, size := range append([]int{b.groups}, b.sizes...) {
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
		g.report.growth(work, duration, times, atMost(2))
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
		size, err := s.fileBytes()
		if err != nil {
			return err
		}
		files = append(files, size)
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
		g.report.growth("Start-up", duration, times, target{})
	}
	return err
}

func (g *system) fileBytes() (float64, error) {
	file, err := os.Stat(filepath.Join(g.dir, "gms.db"))
	if err != nil {
		return 0, err
	}
	return float64(file.Size()), nil
}

func (g *growth) measureMemory(work string) error {
	var peaks []float64
	for _, s := range g.systems {
		peak, err := s.memory("VmHWM")
		if err != nil {
			return err
		}
		peaks = append(peaks, peak)
	}
	g.report.growth(work, mebibytes, peaks, target{})
	return nil
}

// measureBackup runs "gms backup" and "gms restore" once for each size.
func (g *growth) measureBackup(ctx context.Context) error {
	var backups, restores []float64
	for _, s := range g.systems {
		file := s.dir + ".backup"
		backup, err := g.timeCommand(ctx, s.token, "backup", file, "--server", s.grpc)
		if err != nil {
			return err
		}
		restore, err := g.timeCommand(ctx, "", "restore", file, "--data", s.dir+".restored")
		if err != nil {
			return err
		}
		backups, restores = append(backups, backup), append(restores, restore)
	}
	g.report.growth("Backup", duration, backups, target{})
	g.report.growth("Restore", duration, restores, target{})
	return nil
}

func (s *stage) timeCommand(ctx context.Context, token string, args ...string) (float64, error) {
	cmd := exec.CommandContext(ctx, s.gms, args...)
	cmd.Env = []string{"HOME=" + s.dir, "GMS_TOKEN=" + token}
	start := time.Now()
	if output, err := cmd.CombinedOutput(); err != nil {
		return 0, fmt.Errorf("gms %s: %w\n%s", args[0], err, output)
	}
	return time.Since(start).Seconds(), nil
}
