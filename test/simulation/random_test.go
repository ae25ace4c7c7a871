package simulation

import (
	"context"
	"flag"
	"fmt"
	"slices"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/groups"
)

var (
	seeds     = flag.Uint64("seeds", 200, "how many seeds the simulation runs")
	firstSeed = flag.Uint64("seed", 1, "the first of them")
)

const faultyPeriod = 30 * time.Second

// tally shows that the runs were not idle.
type tally struct{ formed, added, extended, ended, crashes, restores atomic.Int64 }

func TestRandomFaults(t *testing.T) {
	var total tally
	for seed := *firstSeed; seed < *firstSeed+*seeds; seed++ {
		if !t.Run(fmt.Sprint(seed), func(t *testing.T) { simulate(t, seed, func(w *world) { w.runWithFaults(seed, &total) }) }) {
			t.Fatalf("seed %d failed. Run it again: go test ./test/simulation -run Random -seed %[1]d -seeds 1 -count 20", seed)
		}
	}
	t.Logf("%d seeds: %d regroups across systems, %d additions, %d extensions, %d withdrawals and tear-downs, %d crashes, %d restores",
		*seeds, total.formed.Load(), total.added.Load(), total.extended.Load(),
		total.ended.Load(), total.crashes.Load(), total.restores.Load())
	if *seeds >= 20 && min(total.formed.Load(), total.added.Load(), total.extended.Load()) < int64(*seeds) {
		t.Error("the faults are so harsh that hardly anything was regrouped")
	}
}

func (w *world) runWithFaults(seed uint64, total *tally) {
	harshness := 1 + int(seed%8)
	w.net.setFaults(func(message) delays {
		switch d := w.net.random; d.n(100) / harshness {
		case 0:
			return lost
		case 1:
			return delays{d.upTo(15 * time.Second)}
		case 2:
			return delays{d.upTo(20 * time.Millisecond), d.upTo(15 * time.Second)}
		default:
			return delays{d.upTo(20 * time.Millisecond)}
		}
	})
	ctx, cancel := context.WithTimeout(context.Background(), faultyPeriod)
	defer cancel()
	var dispatchers sync.WaitGroup
	for i, domain := range slices.Concat(domains, domains) {
		dispatchers.Go(func() { w.dispatch(ctx, domain, newRandom(seed, uint64(2+i)), total) })
	}
	dispatchers.Go(func() { w.disturbKeys(ctx, newRandom(seed, 20)) })
	if seed%3 != 0 { // A restore sets keys back.
		dispatchers.Go(func() { w.watchKeys(ctx) })
	}
	restored := w.injectFaults(ctx, newRandom(seed, 1), seed%3 == 0, total)
	dispatchers.Wait()

	w.net.heal()
	for _, n := range w.nodes {
		if p := n.current.Load(); p != nil {
			p.disk.dieAfter(0)
			if p.ctx.Err() != nil {
				n.crash()
			}
		}
		n.start()
	}
	w.within(10*time.Second, w.disagreement)
	w.deletePlans()
	time.Sleep(30 * time.Second)
	w.must(w.disagreement())
	w.must(w.unfinished())
	w.must(w.keysDiffer())
	w.must(w.staleMirror())
	w.must(checkIdentifiers(w.at(county).db.View(), w.at(metro).db.View()))
	// A restore forgets the leases that were taken after the backup.
	if !restored {
		w.within(2*time.Minute, w.leaks)
	}
}

// deletePlans keeps a start that is still being tried from forming a group during the last checks.
func (w *world) deletePlans() {
	for _, domain := range domains {
		p := w.at(domain)
		list, err := p.regroup.ListPlans(p.ctx, admin, &gmsv1.ListPlansRequest{})
		w.must(err)
		for _, plan := range list.GetPlans() {
			w.must(p.regroup.DeletePlan(p.ctx, admin, &gmsv1.DeletePlanRequest{Id: plan.GetId()}))
		}
	}
}

func (w *world) injectFaults(ctx context.Context, d *random, mayRestore bool, total *tally) (restored bool) {
	names := append([]string{prose}, domains...)
	backups := map[string][]byte{}
	for retry.Pause(ctx, d.upTo(2*time.Second)) {
		n := w.nodes[pick(d, names)]
		p := n.current.Load()
		switch roll := d.n(10); {
		case p == nil || p.ctx.Err() != nil:
			n.restart()
		case roll == 0:
			n.crash()
			total.crashes.Add(1)
		case roll == 1:
			p.disk.dieAfter(1 + d.n(4))
			total.crashes.Add(1)
		case roll == 2:
			w.net.cut(n.name, pick(d, names), true)
		case roll == 3:
			w.net.separate(n.name, pick(d, names))
		case roll < 7 || !mayRestore || n.name == prose:
			for _, other := range names {
				w.net.cut(n.name, other, false)
				w.net.cut(other, n.name, false)
			}
		case backups[n.name] == nil:
			backups[n.name] = n.backup()
		default:
			n.restore(backups[n.name])
			restored = true
			total.restores.Add(1)
		}
	}
	return restored
}

func (w *world) dispatch(ctx context.Context, domain string, d *random, total *tally) {
	for retry.Pause(ctx, d.upTo(2*time.Second)) {
		p := w.at(domain)
		if p == nil {
			continue
		}
		if err := act(p, domain, d, total); err != nil && apierror.Status(err).Code().String() == "Internal" {
			w.t.Errorf("%s: %v", domain, err)
		}
	}
}

// act does one thing that a dispatcher or an administrator might. Being refused is normal.
func act(p *process, domain string, d *random, total *tally) error {
	own := d.n(groupsEach)
	update := func(id string, g *gmsv1.Group, paths ...string) error {
		mask := &fieldmaskpb.FieldMask{Paths: paths}
		_, err := p.groups.Update(p.ctx, admin, &gmsv1.UpdateGroupRequest{Id: id, Group: g, UpdateMask: mask})
		return err
	}
	count := func(counter *atomic.Int64, err error) error {
		if err == nil {
			counter.Add(1)
		}
		return err
	}
	var temporaries []*gmsv1.Group
	for _, g := range groups.Temporaries(p.db.View()) {
		temporaries = append(temporaries, g.GetSettings())
	}
	if len(temporaries) > 0 && d.percent(45) {
		return actOnIncident(p, domain, pick(d, temporaries), d, total)
	}
	switch roll := d.n(20); {
	case roll < 10 || roll < 16 && len(temporaries) == 0:
		if d.percent(10) {
			start := timestamppb.New(time.Now().Add(d.upTo(3 * time.Second)))
			plan := &gmsv1.Plan{Regroup: randomRegroup(d), StartTime: start}
			_, err := p.regroup.CreatePlan(p.ctx, admin, &gmsv1.CreatePlanRequest{Plan: plan})
			return err
		}
		g, err := p.regroup.Regroup(p.ctx, admin, randomRegroup(d))
		if slices.ContainsFunc(g.GetTemporary().GetConstituents(), func(c *gmsv1.Constituent) bool { return c.GetDomain() != domain }) {
			total.formed.Add(1)
		}
		return err
	case roll < 12:
		return count(&total.ended, p.groups.Delete(p.ctx, admin, &gmsv1.DeleteGroupRequest{Id: pick(d, temporaries).GetId()}))
	case roll < 15:
		g := pick(d, temporaries)
		constituent := pick(d, g.GetTemporary().GetConstituents())
		_, err := p.groups.Withdraw(p.ctx, admin, &gmsv1.WithdrawGroupRequest{Id: g.GetId(), Constituent: constituent.GetId()})
		return count(&total.ended, err)
	case roll == 15:
		return update(pick(d, temporaries).GetId(), &gmsv1.Group{Priority: uint32(d.n(256))}, "priority")
	case roll == 16:
		g := &gmsv1.Group{SharedWith: othersThan(domain)[d.n(2):], OnNetwork: &gmsv1.OnNetwork{Disabled: d.percent(20)}}
		return update(groupID(domain, own), g, "sharedWith", "onNetwork.disabled")
	case roll == 17:
		_, err := p.groups.AddMembers(p.ctx, admin, &gmsv1.AddMembersRequest{
			Id: groupID(domain, own), Members: []*gmsv1.Member{{Id: fmt.Sprintf("person-%d", d.n(10))}},
		})
		return err
	default:
		_ = p.groups.Delete(p.ctx, admin, &gmsv1.DeleteGroupRequest{Id: groupID(domain, own)})
		_, err := p.groups.Create(p.ctx, admin, &gmsv1.CreateGroupRequest{Group: sampleGroup(domain, own)})
		return err
	}
}

// actOnIncident does one thing to a temporary group that is in use.
func actOnIncident(p *process, domain string, g *gmsv1.Group, d *random, total *tally) (err error) {
	id := g.GetId()
	switch d.n(10) {
	case 0, 1, 2, 3:
		home := domain
		if g.GetTemporary().GetPrimaryDomain() == domain {
			home = pick(d, domains)
		}
		request := &gmsv1.AddConstituentsRequest{Id: id, Groups: []string{groupID(home, d.n(groupsEach))}}
		_, err = p.regroup.AddConstituents(p.ctx, admin, request)
		if err == nil {
			total.added.Add(1)
		}
	case 4, 5:
		request := &gmsv1.ExtendGroupRequest{Id: id, Unlimited: true}
		if d.percent(80) {
			request = &gmsv1.ExtendGroupRequest{Id: id, Ttl: durationpb.New(time.Second + d.upTo(15*time.Second))}
		}
		_, err = p.regroup.Extend(p.ctx, admin, request)
		if err == nil {
			total.extended.Add(1)
		}
	case 6, 7:
		state := pick(d, []gmsv1.Emergency_State{gmsv1.Emergency_NONE, gmsv1.Emergency_IMMINENT_PERIL, gmsv1.Emergency_EMERGENCY})
		subject := pick(d, []string{id, groupID(domain, d.n(groupsEach))})
		request := &gmsv1.ReportEmergencyRequest{Id: subject, State: state, Initiator: "person-1"}
		err = p.groups.ReportEmergency(p.ctx, admin, request)
	case 8:
		err = p.groups.ReportCallState(p.ctx, admin, &gmsv1.ReportCallStateRequest{Id: id, Ongoing: d.percent(60)})
	default:
		_, err = p.groups.AddMembers(p.ctx, admin, &gmsv1.AddMembersRequest{Id: id, Members: []*gmsv1.Member{{Id: "person-guest"}}})
	}
	return err
}

func randomRegroup(d *random) *gmsv1.RegroupRequest {
	request := &gmsv1.RegroupRequest{}
	for size := 2 + d.n(3); len(request.Groups) < size; {
		if id := groupID(pick(d, domains), d.n(groupsEach)); !slices.Contains(request.Groups, id) {
			request.Groups = append(request.Groups, id)
		}
	}
	if d.percent(30) {
		request.Ttl = durationpb.New(time.Second + d.upTo(15*time.Second))
	}
	if d.percent(40) {
		request.Id = "incident" // An ID that is used again must not be taken for its predecessor.
	}
	return request
}
