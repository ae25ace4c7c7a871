package simulation

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/regroup"
	"mcptt.example/gms/internal/storage/peers"
)

func TestPartnerThatMissedAnExtensionJoinsAgain(t *testing.T) {
	simulate(t, 1, func(w *world) {
		id := w.regroupFor(time.Minute, metro, metro0, county0, county1)
		w.net.separate(metro, county)
		w.must(w.extend(metro, id, time.Hour))
		w.withdraw(county, county1)
		time.Sleep(2 * time.Minute)
		w.must(w.ended(county, id, gmsv1.Event_EXPIRED)())
		w.nodes[county].restart()
		w.net.heal()
		w.within(10*time.Second, func() error { return errors.Join(w.marked(id, metro0, county0)(), w.disagreement()) })
		w.must(errors.Join(w.ended(metro, id)(), w.marked("", county1)()))
	})
}

func TestExtendAgainstExpiryHasOneOutcomeEverywhere(t *testing.T) {
	var extended, expired int
	for late := -200 * time.Millisecond; late < 400*time.Millisecond; late += 50 * time.Millisecond {
		simulate(t, 1, func(w *world) {
			id := w.regroupFor(time.Minute, metro, metro0, county0)
			time.Sleep(time.Minute + late)
			err := w.extend(metro, id, time.Hour)
			time.Sleep(time.Minute)
			if err == nil {
				extended++
				w.must(errors.Join(w.marked(id, metro0, county0)(), w.ended(county, id)()))
			} else {
				expired++
				w.must(errors.Join(w.ended(metro, id, gmsv1.Event_EXPIRED)(), w.ended(county, id, gmsv1.Event_EXPIRED)()))
			}
		})
	}
	if extended == 0 || expired == 0 {
		t.Errorf("%d were extended and %d expired, so there was no race", extended, expired)
	}
}

func TestExpiryWaitsForACallAndForAnEmergency(t *testing.T) {
	for name, test := range map[string]struct {
		begin, finish func(w *world, id string)
		lasts         time.Duration
		warning       string
	}{
		"a call that ends": {
			func(w *world, id string) { w.reportCall(metro, id, true) },
			func(w *world, id string) { w.reportCall(metro, id, false) }, 5 * time.Minute, "with the call",
		},
		"a call that goes on": {
			func(w *world, id string) { w.reportCall(metro, id, true) },
			func(*world, string) {}, 10*time.Minute - time.Second, "ten minutes",
		},
		"an emergency at the partner": {
			func(w *world, _ string) { w.reportEmergency(county, county0, gmsv1.Emergency_EMERGENCY) },
			func(w *world, _ string) { w.reportEmergency(county, county0, gmsv1.Emergency_NONE) }, 15 * time.Minute, "the emergency",
		},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 1, func(w *world) {
				id := w.regroupFor(time.Minute, metro, metro0, county0)
				test.begin(w, id)
				time.Sleep(time.Minute + test.lasts)
				for _, domain := range []string{metro, county} {
					w.must(w.ended(domain, id)())
					w.warns(domain, id, test.warning)
				}
				test.finish(w, id)
				w.within(2*time.Second, w.ended(metro, id, gmsv1.Event_EXPIRED))
				w.within(time.Second, w.ended(county, id, gmsv1.Event_EXPIRED))
			})
		})
	}
}

func TestEmergencyShowsEverywhereAndOnlyItsSourceEndsIt(t *testing.T) {
	simulate(t, 1, func(w *world) {
		id := w.regroup(metro, metro0, county0, port0)
		for _, step := range []struct {
			at, group       string
			reported, shown gmsv1.Emergency_State
		}{
			{port, id, gmsv1.Emergency_IMMINENT_PERIL, gmsv1.Emergency_IMMINENT_PERIL},
			{county, county0, gmsv1.Emergency_EMERGENCY, gmsv1.Emergency_EMERGENCY},
			{metro, id, gmsv1.Emergency_NONE, gmsv1.Emergency_EMERGENCY},
			{county, county0, gmsv1.Emergency_NONE, gmsv1.Emergency_IMMINENT_PERIL},
			{port, id, gmsv1.Emergency_NONE, gmsv1.Emergency_STATE_UNSPECIFIED},
		} {
			etag := w.group(metro, id).GetEtag()
			w.reportEmergency(step.at, step.group, step.reported)
			time.Sleep(100 * time.Millisecond)
			for _, domain := range domains {
				if got := w.group(domain, id).GetEmergency(); got.GetState() != step.shown {
					t.Errorf("after %v, %s shows %v", step, domain, got)
				}
			}
			if g := w.group(metro, id); g.GetEtag() != etag || g.GetEmergency().GetInitiator() != "" {
				t.Errorf("after %v, the primary has %v", step, g)
			}
		}
		if events := w.events(metro, id, gmsv1.Event_EMERGENCY_CHANGED); len(events) != 4 {
			t.Errorf("the primary's subscribers heard of %d changes, want 4", len(events))
		}
	})
}

func TestEachSystemSaysWhyATemporaryGroupEnded(t *testing.T) {
	for name, test := range map[string]struct {
		end              func(w *world, id string)
		primary, partner gmsv1.Event_EndReason
	}{
		"tear-down":          {func(w *world, id string) { w.tearDown(metro, id) }, gmsv1.Event_TORN_DOWN, gmsv1.Event_TORN_DOWN},
		"the partner leaves": {func(w *world, id string) { w.tearDown(county, id) }, gmsv1.Event_TOO_FEW_GROUPS, gmsv1.Event_LEFT},
		"the primary's group": {func(w *world, _ string) { w.withdraw(metro, metro0) },
			gmsv1.Event_TOO_FEW_GROUPS, gmsv1.Event_TOO_FEW_GROUPS},
		"removal": {func(w *world, _ string) {
			w.must(w.at(metro).partners.Remove(w.t.Context(), admin, &gmsv1.RemovePeerRequest{Domain: county}))
		}, gmsv1.Event_PARTNER_REMOVED, gmsv1.Event_PARTNER_REMOVED},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 1, func(w *world) {
				id := w.regroup(metro, metro0, county0)
				w.net.separate(metro, county) // The reason waits for the link.
				test.end(w, id)
				time.Sleep(10 * time.Second)
				w.net.heal()
				w.within(10*time.Second, func() error {
					return errors.Join(w.ended(metro, id, test.primary)(), w.ended(county, id, test.partner)())
				})
			})
		})
	}
	simulate(t, 1, func(w *world) {
		w.only(statements(metro, county), lost)
		g, err := w.tryRegroup(metro, metro0, county0)
		w.must(err)
		w.within(10*time.Second, w.free(county0))
		w.regroupFor(time.Hour, county, county0, county1)
		w.net.heal()
		w.within(10*time.Second, w.ended(metro, g.GetId(), gmsv1.Event_REFUSED))
	})
}

func TestOutageIsShownForWhatItIs(t *testing.T) {
	simulate(t, 1, func(w *world) {
		goesOn, ends := w.regroup(metro, metro0, county0, groupID(county, 2)), w.regroup(metro, metro1, county1)
		p, list := w.at(metro), &gmsv1.ListSharedGroupsRequest{Domain: county}
		live, err := p.partners.ListSharedGroups(p.ctx, list)
		w.must(err)
		if shared := live.GetGroups(); live.GetStale() || !shared[0].GetRegrouped() || shared[3].GetRegrouped() {
			t.Errorf("the county shares %v", live)
		}
		unconfirmed := func() []*gmsv1.UnconfirmedChange {
			return p.partners.Describe(peers.Card(p.db.View(), county)).GetUnconfirmedChanges()
		}

		w.net.separate(metro, county)
		w.withdraw(metro, county0)
		w.tearDown(metro, ends)
		time.Sleep(10 * time.Second)
		changes := unconfirmed()
		if len(changes) != 2 || !slices.Equal(changes[0].GetWithdrawnGroups(), []string{county0}) || !changes[1].GetTornDown() {
			t.Errorf("unconfirmed: %v", changes)
		}
		read, err := p.groups.Get(p.ctx, admin, &gmsv1.GetGroupRequest{Id: goesOn})
		w.must(err)
		if c := read.Decode().GetTemporary().GetConstituents(); c[0].GetUnreachable() || !c[1].GetUnreachable() {
			t.Errorf("the constituents are %v", c)
		}
		stale, err := p.partners.ListSharedGroups(p.ctx, list)
		w.must(err)
		if !stale.GetStale() || len(stale.GetGroups()) != groupsEach {
			t.Errorf("the last known list is %v", stale)
		}

		w.net.heal()
		w.within(10*time.Second, w.disagreement)
		time.Sleep(time.Second)
		if changes := unconfirmed(); len(changes) > 0 {
			t.Errorf("still unconfirmed: %v", changes)
		}
	})
}

func (w *world) schedule(id string, wait time.Duration, ids ...string) (read func() *gmsv1.Plan) {
	w.t.Helper()
	plan := &gmsv1.Plan{Id: id, Regroup: &gmsv1.RegroupRequest{Id: id, Groups: ids}, StartTime: timestamppb.New(time.Now().Add(wait))}
	_, err := w.at(metro).regroup.CreatePlan(w.t.Context(), admin, &gmsv1.CreatePlanRequest{Plan: plan})
	w.must(err)
	return func() *gmsv1.Plan {
		plan, err := w.at(metro).regroup.GetPlan(w.t.Context(), admin, &gmsv1.GetPlanRequest{Id: id})
		w.must(err)
		return plan
	}
}

func TestPlanStartsOnceWhereverTheServerDies(t *testing.T) {
	const id = "sip:drill@" + metro
	for commits := 1; commits <= 4; commits++ {
		simulate(t, 1, func(w *world) {
			read := w.schedule("drill", 30*time.Second, metro0, county0)
			time.Sleep(29 * time.Second)
			w.must(w.marked("", metro0)())
			w.at(metro).disk.dieAfter(commits)
			time.Sleep(2 * time.Second)
			w.nodes[metro].restart()
			w.within(20*time.Second, w.marked(id, metro0, county0))
			w.tearDown(metro, id)
			w.nodes[metro].restart()
			time.Sleep(time.Minute)
			plan := read()
			if len(w.events(metro, id, gmsv1.Event_TEMPORARY_GROUP_FORMED)) != 1 || plan.GetStartState() != gmsv1.Plan_STARTED {
				t.Errorf("with a crash after %d commits: %v", commits, plan)
			}
		})
	}
}

func TestScheduledStartOutlastsAnOutageButNotARefusal(t *testing.T) {
	simulate(t, 1, func(w *world) {
		w.regroup(metro, metro1, port0)
		waits, refused := w.schedule("waits", time.Second, metro0, county0), w.schedule("refused", time.Second, metro1, groupID(metro, 2))
		w.net.separate(metro, county)
		time.Sleep(time.Minute)
		plan := waits()
		if plan.GetReady() || plan.GetStartState() != gmsv1.Plan_SCHEDULED || !strings.Contains(plan.GetStartError(), county) {
			t.Errorf("got %v", plan)
		}
		w.net.heal()
		w.within(20*time.Second, w.marked("sip:waits@"+metro, metro0, county0))
		failed := slices.Collect(regroup.FailedStarts(w.at(metro).db.View()))
		if len(failed) != 1 || refused().GetStartState() != gmsv1.Plan_FAILED || !strings.Contains(failed[0].GetStartError(), metro1) {
			t.Errorf("the failed starts are %v", failed)
		}
	})
}
