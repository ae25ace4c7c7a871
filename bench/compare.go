//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"slices"
)

// comparison is gms on one back end, beside its peers.
type comparison struct {
	*stage
	metro         *system
	proseFunction string
	// peer is the etcd to compare with, and store the one that gms runs on, if any.
	peer, store *etcd
}

type row struct {
	name    string
	measure func(context.Context) error
}

// chosen drops the rows that were not asked for.
func (b *bench) chosen(section string, rows []row) []row {
	return slices.DeleteFunc(rows, func(r row) bool { return !b.only.MatchString(section + "/" + r.name) })
}

func measureAll(ctx context.Context, rows []row) error {
	for _, r := range rows {
		if err := r.measure(ctx); err != nil {
			return fmt.Errorf("%s: %w", r.name, err)
		}
	}
	return nil
}

func (b *bench) compare(ctx context.Context, backEnd string) (err error) {
	c := &comparison{}
	rows := b.chosen(backEnd, []row{
		{"xcap", c.compareXCAP},
		{"read", func(ctx context.Context) error {
			work := fmt.Sprintf("gRPC read of one group (%.1f KB)", float64(c.metro.groupBytes)/1000)
			return c.compareRates(ctx, work, callers, c.metro.read, "etcd Get", c.peer.read, c.target(1.5, 1))
		}},
		{"rest", func(ctx context.Context) error {
			return c.compareRates(ctx, "REST read of one group", callers, c.metro.readREST, "etcd Get", c.peer.read, 0)
		}},
		{"member", func(ctx context.Context) error {
			return c.compareWrites(ctx, "Member edit, 32 callers", callers, c.metro.editMember(true), c.target(1.25, 0.7))
		}},
		{"whole-answer", func(ctx context.Context) error {
			return c.compareWrites(ctx, "The same, answered with all members", callers, c.metro.editMember(false), 0)
		}},
		{"affiliation", func(ctx context.Context) error {
			server, err := c.metro.newReporter(ctx)
			if err != nil {
				return err
			}
			return c.compareWrites(ctx, "Affiliation report, 32 callers", callers, server.report, c.target(1.5, 0))
		}},
		{"rename-32", func(ctx context.Context) error {
			return c.compareWrites(ctx, "Rename, 32 callers", callers, c.metro.rename, c.target(1.25, 0))
		}},
		{"rename-1", func(ctx context.Context) error { return c.compareWrites(ctx, "Rename, 1 caller", 1, c.metro.rename, 0) }},
		{"watch", c.compareWatches},
		{"regroup", c.compareRegroups},
		{"large-group", c.measureLargeGroup},
	})
	if len(rows) == 0 {
		return nil
	}
	c.stage, err = b.newStage()
	if err != nil {
		return err
	}
	defer c.clear()
	if err := c.setUp(ctx, backEnd); err != nil {
		return err
	}
	b.report.table("gms on "+backEnd, "Work", "gms", "Compared with", "Ratio", "Target", "Servers' CPU, each", "Generator's")
	return measureAll(ctx, rows)
}

func (c *comparison) setUp(ctx context.Context, backEnd string) (err error) {
	if backEnd == "etcd" {
		c.store, err = c.startEtcd(ctx, "")
		if err != nil {
			return err
		}
	}
	c.proseFunction, err = c.startProSeFunction(ctx)
	if err != nil {
		return err
	}
	c.metro, err = c.startSystem(ctx, "metro.example", append(c.storeFlags("metro"), "--prose-function", c.proseFunction)...)
	if err != nil {
		return err
	}
	if err := c.metro.fill(ctx, c.groups); err != nil {
		return err
	}
	c.peer, err = c.startEtcd(ctx, c.metro.token)
	if err != nil {
		return err
	}
	return c.peer.fill(ctx, c.groups, c.metro.groupBytes)
}

func (c *comparison) storeFlags(system string) []string {
	if c.store == nil {
		return nil
	}
	return []string{"--etcd", c.store.address, "--etcd-prefix", "/" + system + "/"}
}

// target picks the one for this back end.
func (c *comparison) target(onFile, onEtcd float64) float64 {
	if c.store == nil {
		return onFile
	}
	return onEtcd
}

func (c *comparison) compareWrites(ctx context.Context, work string, callers int, ours operation, reach float64) error {
	return c.compareRates(ctx, work, callers, ours, "etcd Put", c.peer.update, reach)
}

// compareRates compares an operation of ours with one of etcd's. It has no target if reach is 0.
func (c *comparison) compareRates(
	ctx context.Context, work string, callers int, ours operation, peer string, theirs operation, reach float64,
) error {
	rates, cpu, err := c.inMeteredTurns(ctx, c.rounds, c.metro.process, c.rate(callers, ours), c.rate(callers, theirs))
	if err == nil {
		c.report.ratio(work, peer, perSecond, rates, atLeast(reach), cpu...)
	}
	return err
}

// measureLargeGroup compares a member's way in and out of a large group and of a small one.
// Then it has one caller read and one rename, while a third edits the large group without a pause.
func (c *comparison) measureLargeGroup(ctx context.Context) error {
	if err := errors.Join(c.metro.createCrowd(ctx, "large", c.watchers-1), c.metro.createCrowd(ctx, "small", membersEach-1)); err != nil {
		return err
	}
	edit := c.metro.inAndOut("large")
	times, err := inTurns(ctx, c.rounds, c.latency(edit), c.latency(c.metro.inAndOut("small")))
	if err != nil {
		return err
	}
	work := fmt.Sprintf("One member in or out of a group of %s, p50", count(float64(c.watchers)))
	c.report.ratio(work, "a group of 50", duration, times, atMost(2))
	other := *c.metro
	other.conn, err = c.dial(other.grpc, other.token)
	if err != nil {
		return err
	}
	p99 := func(do operation) turn {
		return func(ctx context.Context) (float64, error) {
			times, _, err := c.drive(ctx, 1, do)
			return append(times, 0).quantile(0.99), err
		}
	}
	var others []float64
	err = c.during(ctx, 1, edit, func() (err error) {
		others, err = inTurns(ctx, c.rounds, p99(other.read), p99(other.rename))
		return err
	})
	if err == nil {
		c.report.row("Meanwhile, another caller's read, p99", duration(others[0]))
		c.report.row("Meanwhile, another caller's rename, p99", duration(others[1]))
	}
	return err
}
