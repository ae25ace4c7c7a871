//go:build linux

package main

import (
	"context"
	"fmt"
	"math/rand/v2"
	"sync"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/protobuf/types/known/durationpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

const (
	reportsPerSecond = 500
	// patchPeriod is how often the dispatcher forms a patch, adds a group to it, extends it and tears it down.
	patchPeriod = 500 * time.Millisecond
	// dayParts is how many rows the table has.
	dayParts = 5
)

// badDay is a system whose users all watch, while their affiliations change and a dispatcher makes patches with a partner.
type badDay struct {
	*incident
	server *reporter

	// mu guards what has been measured since the last row.
	mu sync.Mutex
	// calls has the times of the dispatcher's calls, and lags those from each change until the MCPTT server had it.
	calls, lags  sample
	affiliations int
}

func (b *bench) measureBadDay(ctx context.Context) error {
	if !b.only.MatchString("day/") {
		return nil
	}
	s, err := b.newStage()
	if err != nil {
		return err
	}
	defer s.clear()
	ctx, end := context.WithCancel(ctx)
	defer end()
	// The history is kept for a part of the run, so that the run shows what happens once it is full.
	part := b.day / dayParts
	d := &badDay{}
	d.incident, err = s.startAgencies(ctx, b.groups, "--history-age", part.String())
	if err != nil {
		return err
	}
	d.server, err = d.primary.newReporter(ctx)
	if err != nil {
		return err
	}
	tokens, err := d.primary.radioTokens(ctx, d.primary.users())
	if err != nil {
		return err
	}
	radios, err := d.primary.watchAs(ctx, tokens)
	if err != nil {
		return err
	}
	failed := make(chan error, 3)
	for _, work := range []func(context.Context) error{d.listen, d.report, d.dispatch} {
		go func() { failed <- work(ctx) }()
	}
	b.report.table(fmt.Sprintf("A bad day, with %s radios watching", count(float64(radios.size))),
		"Until", "Affiliations heard", "Dispatcher's p99", "MCPTT server's lag, p99", "Longest lag", "Resident memory", "Data file")
	rows := time.Tick(part)
	for until := part; until <= b.day; until += part {
		select {
		case err = <-failed:
		case err = <-radios.failed:
		case <-rows:
			err = d.printRow(&b.report, until, part)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (d *badDay) printRow(r *report, until, length time.Duration) error {
	memory, err := d.primary.memory("VmRSS")
	if err != nil {
		return err
	}
	file, err := d.primary.fileBytes()
	if err != nil {
		return err
	}
	d.mu.Lock()
	calls, lags, affiliations := d.calls, d.lags, d.affiliations
	d.calls, d.lags, d.affiliations = nil, nil, 0
	d.mu.Unlock()
	if len(calls) == 0 || len(lags) == 0 {
		return fmt.Errorf("no call was answered, or no event heard, for %v", length)
	}
	r.row(until.String(), perSecond(float64(affiliations)/length.Seconds()), duration(calls.quantile(0.99)),
		duration(lags.quantile(0.99)), duration(lags.quantile(1)), mebibytes(memory), mebibytes(file))
	return nil
}

// listen is the primary's MCPTT server, which follows every group.
func (d *badDay) listen(ctx context.Context) error {
	events, err := gmsv1.NewEventServiceClient(d.server.conn).WatchEvents(signed(ctx, d.server.token), &gmsv1.WatchEventsRequest{})
	if err != nil {
		return err
	}
	for isSynced := false; ; {
		event, err := events.Recv()
		if err != nil {
			return err
		}
		d.mu.Lock()
		if isSynced && event.GetType() != gmsv1.Event_HEARTBEAT {
			d.lags = append(d.lags, time.Since(event.GetTime().AsTime()).Seconds())
		}
		if event.GetType() == gmsv1.Event_AFFILIATION_CHANGED && event.GetGroup().GetTemporary() == nil {
			d.affiliations++
		}
		d.mu.Unlock()
		isSynced = isSynced || event.GetType() == gmsv1.Event_SYNCED
	}
}

// report sends reports by the clock, so that a slow answer does not lighten the load.
func (d *badDay) report(ctx context.Context) error {
	sending, ctx := errgroup.WithContext(ctx)
	sending.SetLimit(reportsPerSecond)
	for due := time.Now(); ctx.Err() == nil; due = due.Add(time.Second / reportsPerSecond) {
		time.Sleep(time.Until(due))
		sending.Go(func() error { return d.server.report(ctx, nil, new([]byte)) })
	}
	return sending.Wait()
}

func (d *badDay) dispatch(ctx context.Context) error {
	random := rand.New(rand.NewPCG(1, 1))
	for next := time.Tick(patchPeriod); ; <-next {
		request := d.nextPatch(random)
		request.Ttl = durationpb.New(time.Hour)
		id := request.GetId()
		for _, call := range []func() error{
			func() error { return joined(2)(d.primary.Regroup(ctx, request)) },
			func() error { return joined(3)(d.primary.AddConstituents(ctx, d.addition(id))) },
			func() error {
				return joined(3)(d.primary.ExtendGroup(ctx, &gmsv1.ExtendGroupRequest{Id: id, Ttl: durationpb.New(2 * time.Hour)}))
			},
			func() error { return d.tearDown(ctx, id) },
		} {
			start := time.Now()
			if err := call(); err != nil {
				return err
			}
			d.mu.Lock()
			d.calls = append(d.calls, time.Since(start).Seconds())
			d.mu.Unlock()
		}
	}
}
