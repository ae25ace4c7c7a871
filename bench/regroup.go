//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// lent is how many groups the partner shares.
const lent = 20

// incident is a primary, and the MCPTT server of its partner.
type incident struct {
	primary, partner *system
	mcpttServer      grpc.ServerStreamingClient[gmsv1.Event]
	regroups         int
}

// startIncident gives a system a partner of its own. The flags name the ProSe Function that they share.
func (s *stage) startIncident(ctx context.Context, primary *system, domain string, flags ...string) (*incident, error) {
	partner, err := s.startSystem(ctx, domain, flags...)
	if err != nil {
		return nil, err
	}
	if err := errors.Join(partner.fill(ctx, lent), primary.trust(ctx, partner), partner.trust(ctx, primary)); err != nil {
		return nil, err
	}
	for n := range lent {
		share := &gmsv1.UpdateGroupRequest{Id: partner.groupID(n), Group: &gmsv1.Group{SharedWith: []string{primary.domain}}}
		if _, err := partner.UpdateGroup(ctx, share); err != nil {
			return nil, err
		}
	}
	if err := await(ctx, nil, func() error { return errors.Join(primary.linked(ctx), partner.linked(ctx)) }); err != nil {
		return nil, err
	}
	token, err := partner.newToken(ctx, "mcptt-server", "server")
	if err != nil {
		return nil, err
	}
	i := &incident{primary: primary, partner: partner}
	i.mcpttServer, err = gmsv1.NewEventServiceClient(partner.conn).WatchEvents(signed(ctx, token), &gmsv1.WatchEventsRequest{})
	if err != nil {
		return nil, err
	}
	return i, i.hear(gmsv1.Event_SYNCED, "")
}

func (i *incident) hear(kind gmsv1.Event_Type, id string) error {
	for {
		event, err := i.mcpttServer.Recv()
		if err != nil || event.GetType() == kind && event.GetGroup().GetId() == id {
			return err
		}
	}
}

// regroup times one regroup until the partner's MCPTT server is told, and then tears it down.
func (i *incident) regroup(ctx context.Context, random *rand.Rand) (float64, error) {
	i.regroups++
	id := fmt.Sprintf("sip:incident-%d@%s", i.regroups, i.primary.domain)
	request := &gmsv1.RegroupRequest{Id: id,
		Groups: []string{i.primary.groupID(random.IntN(i.primary.groups)), i.partner.groupID(i.regroups % lent)}}
	var dispatcher errgroup.Group
	start := time.Now()
	dispatcher.Go(func() error {
		g, err := i.primary.Regroup(ctx, request)
		if err == nil && (g.GetOffNetwork().GetState() != gmsv1.OffNetwork_READY ||
			g.GetTemporary().GetConstituents()[1].GetState() != gmsv1.Constituent_ACTIVE) {
			err = fmt.Errorf("the regroup is unfinished: %v", g)
		}
		if err != nil {
			i.partner.conn.Close() // Nothing will be heard.
		}
		return err
	})
	err := i.hear(gmsv1.Event_TEMPORARY_GROUP_FORMED, id)
	took := time.Since(start).Seconds()
	if err := errors.Join(dispatcher.Wait(), err); err != nil {
		return 0, err
	}
	if _, err := i.primary.DeleteGroup(ctx, &gmsv1.DeleteGroupRequest{Id: id}); err != nil {
		return 0, err
	}
	return took, i.hear(gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN, id)
}

// repeat regroups for one turn, adds the times to all, and returns their median.
func (b *bench) repeat(i *incident, all *sample) turn {
	return func(ctx context.Context) (float64, error) {
		var times sample
		_, _, err := b.drive(ctx, 1, func(ctx context.Context, random *rand.Rand, _ *[]byte) error {
			took, err := i.regroup(ctx, random)
			times = append(times, took)
			return err
		})
		*all = append(*all, times...)
		return times.median(), err
	}
}

func (c *comparison) compareRegroups(ctx context.Context) error {
	i, err := c.startIncident(ctx, c.metro, "county.example", append(c.storeFlags("county"), "--prose-function", c.proseFunction)...)
	if err != nil {
		return err
	}
	defer i.partner.stop()
	var quiet, busy sample
	times, err := inTurns(ctx, c.rounds, c.repeat(i, &quiet), c.latency(c.metro.update))
	if err != nil {
		return err
	}
	c.report.ratio("Regroup across two systems, p50", "our update", duration, times, atMost(10))
	c.report.row("The same, p99", duration(quiet.quantile(0.99)))
	_, err = c.during(ctx, callers, c.metro.read, func() error {
		_, err := inTurns(ctx, c.rounds, c.repeat(i, &busy))
		return err
	})
	if err == nil {
		c.report.row("The same, p99, while reads saturate the primary", duration(busy.quantile(0.99)))
	}
	return err
}
