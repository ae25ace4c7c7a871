//go:build linux

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"slices"

	gmsv1 "mcptt.example/gms/api/gms/v1"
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
			return c.compareRates(ctx, work, callers, c.metro.read, "etcd Get", c.peer.read, 1.25)
		}},
		{"rest", func(ctx context.Context) error {
			return c.compareRates(ctx, "REST read of one group", callers, c.metro.readREST, "our gRPC", c.metro.read, 0)
		}},
		{"update-32", func(ctx context.Context) error {
			return c.compareRates(ctx, "Durable update, 32 callers", callers, c.metro.update, "etcd Put", c.peer.update, 1)
		}},
		{"update-1", func(ctx context.Context) error {
			return c.compareRates(ctx, "Durable update, 1 caller", 1, c.metro.update, "etcd Put", c.peer.update, 1)
		}},
		{"member", func(ctx context.Context) error {
			return c.compareRates(ctx,
				"Durable update of a member, 32 callers", callers, c.metro.updateMember, "etcd Put", c.peer.update, 0)
		}},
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
	b.report.table("gms on "+backEnd, "Work", "gms", "Compared with", "Ratio", "Target")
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

// compareRates has no target if reach is 0.
func (c *comparison) compareRates(
	ctx context.Context, work string, callers int, ours operation, peer string, theirs operation, reach float64,
) error {
	rates, err := inTurns(ctx, c.rounds, c.rate(callers, ours), c.rate(callers, theirs))
	if err == nil {
		c.report.ratio(work, peer, perSecond, rates, atLeast(reach))
	}
	return err
}

// measureLargeGroup has one caller read and one update, while a third adds and removes one member of a large group without a pause.
func (c *comparison) measureLargeGroup(ctx context.Context) error {
	if err := c.metro.createCrowd(ctx, "large", c.watchers-1); err != nil {
		return err
	}
	present := false
	edit := func(ctx context.Context, _ *rand.Rand, answer *[]byte) error {
		present = !present
		if present {
			request := &gmsv1.AddMembersRequest{Id: "large", Members: []*gmsv1.Member{{Id: "newcomer"}}}
			err := c.metro.conn.Invoke(ctx, gmsv1.GroupService_AddMembers_FullMethodName, request, answer, asBytes)
			return check(err, *answer, "sip:newcomer@", 0)
		}
		return c.metro.conn.Invoke(ctx, gmsv1.GroupService_RemoveMembers_FullMethodName,
			&gmsv1.RemoveMembersRequest{Id: "large", Members: []string{"newcomer"}}, answer, asBytes)
	}
	// Another connection, so that what is measured is the server, and not a large answer ahead in one socket.
	other := *c.metro
	var err error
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
	edits, err := c.during(ctx, 1, edit, func() (err error) {
		others, err = inTurns(ctx, c.rounds, p99(other.read), p99(other.update))
		return err
	})
	if err == nil {
		c.report.row(fmt.Sprintf("One member in or out of a group of %s, p50", count(float64(c.watchers))), duration(edits.median()))
		c.report.row("Meanwhile, another caller's read, p99", duration(others[0]))
		c.report.row("Meanwhile, another caller's update, p99", duration(others[1]))
	}
	return err
}
