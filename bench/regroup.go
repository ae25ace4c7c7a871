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
	return i.hearUntil(func(event *gmsv1.Event) bool { return event.GetType() == kind && event.GetGroup().GetId() == id })
}

func (i *incident) hearUntil(isAwaited func(*gmsv1.Event) bool) error {
	for {
		event, err := i.mcpttServer.Recv()
		if err != nil || isAwaited(event) {
			return err
		}
	}
}

// timeJoin times a dispatcher's call until the partner's MCPTT server hears that a patch has so many constituents.
// The key follows, and is waited for afterwards, so that its work falls into no later call's time.
func (i *incident) timeJoin(ctx context.Context, id string, constituents int, call func() (*gmsv1.Group, error)) (float64, error) {
	var dispatcher errgroup.Group
	start := time.Now()
	dispatcher.Go(func() error {
		err := joined(constituents)(call())
		if err != nil {
			i.partner.conn.Close() // Nothing will be heard.
		}
		return err
	})
	err := i.hearUntil(func(event *gmsv1.Event) bool {
		return event.GetGroup().GetId() == id && len(event.GetGroup().GetTemporary().GetConstituents()) == constituents
	})
	took := time.Since(start).Seconds()
	if err := errors.Join(dispatcher.Wait(), err); err != nil {
		return 0, err
	}
	return took, await(ctx, nil, func() error {
		g, err := i.primary.GetGroup(ctx, &gmsv1.GetGroupRequest{Id: id, ExcludeMembers: true})
		if err == nil && g.GetKeyStatus().GetState() == gmsv1.KeyStatus_WAITING {
			return errors.New("the partner has no key for " + id)
		}
		return err
	})
}

// joined returns a check that a call was answered with a patch which so many groups can use, on and off the network.
func joined(constituents int) func(*gmsv1.Group, error) error {
	return func(g *gmsv1.Group, err error) error {
		active := 0
		for _, constituent := range g.GetTemporary().GetConstituents() {
			if constituent.GetState() == gmsv1.Constituent_ACTIVE {
				active++
			}
		}
		if err == nil && (g.GetOffNetwork().GetState() != gmsv1.OffNetwork_READY || active != constituents) {
			return fmt.Errorf("the regroup is unfinished: %v", g)
		}
		return err
	}
}

// nextPatch returns a request to join one of the primary's groups and one of the partner's.
func (i *incident) nextPatch(random *rand.Rand) *gmsv1.RegroupRequest {
	i.regroups++
	return &gmsv1.RegroupRequest{
		Id:     fmt.Sprintf("sip:incident-%d@%s", i.regroups, i.primary.domain),
		Groups: []string{i.primary.groupID(random.IntN(i.primary.groups)), i.partner.groupID(i.regroups % lent)},
	}
}

// addition returns a request to add another of the partner's groups to the latest patch.
func (i *incident) addition(id string) *gmsv1.AddConstituentsRequest {
	return &gmsv1.AddConstituentsRequest{Id: id, Groups: []string{i.partner.groupID((i.regroups + lent/2) % lent)}}
}

func (i *incident) form(ctx context.Context, request *gmsv1.RegroupRequest) (float64, error) {
	return i.timeJoin(ctx, request.GetId(), 2, func() (*gmsv1.Group, error) { return i.primary.Regroup(ctx, request) })
}

func (i *incident) tearDown(ctx context.Context, id string) error {
	if _, err := i.primary.DeleteGroup(ctx, &gmsv1.DeleteGroupRequest{Id: id}); err != nil {
		return err
	}
	return i.hear(gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN, id)
}

// timedStep forms a patch and tears it down, and returns the time of one step.
type timedStep func(context.Context, *rand.Rand) (float64, error)

func (i *incident) regroup(ctx context.Context, random *rand.Rand) (float64, error) {
	request := i.nextPatch(random)
	took, err := i.form(ctx, request)
	if err != nil {
		return 0, err
	}
	return took, i.tearDown(ctx, request.GetId())
}

func (i *incident) addGroup(ctx context.Context, random *rand.Rand) (float64, error) {
	request := i.nextPatch(random)
	if _, err := i.form(ctx, request); err != nil {
		return 0, err
	}
	id := request.GetId()
	took, err := i.timeJoin(ctx, id, 3, func() (*gmsv1.Group, error) { return i.primary.AddConstituents(ctx, i.addition(id)) })
	if err != nil {
		return 0, err
	}
	return took, i.tearDown(ctx, id)
}

// repeat makes patches for one turn, adds the times to all, and returns their median.
func (b *bench) repeat(step timedStep, all *sample) turn {
	return func(ctx context.Context) (float64, error) {
		var times sample
		_, _, err := b.drive(ctx, 1, func(ctx context.Context, random *rand.Rand, _ *[]byte) error {
			took, err := step(ctx, random)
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
	times, err := inTurns(ctx, c.rounds, c.repeat(i.regroup, &quiet), c.repeat(i.addGroup, new(sample)), c.latency(c.peer.update))
	if err != nil {
		return err
	}
	forming, adding, put, goal := times[0], times[1], times[2], atMost(c.target(4, 0))
	c.report.ratio("Adding a partner's group to a live patch, p50", "etcd Put", duration, []float64{adding, put}, goal)
	c.report.ratio("Regroup across two systems, p50", "etcd Put", duration, []float64{forming, put}, goal)
	c.report.row("The same, p99", duration(quiet.quantile(0.99)))
	err = c.during(ctx, callers, c.metro.read, func() error {
		_, err := inTurns(ctx, c.rounds, c.repeat(i.regroup, &busy))
		return err
	})
	if err == nil {
		c.report.row("The same, p99, while reads saturate the primary", duration(busy.quantile(0.99)))
	}
	return err
}
