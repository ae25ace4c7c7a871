package simulation

import (
	"context"
	"errors"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/groups"
)

func TestRefusedRegroupLeavesNothingBehind(t *testing.T) {
	simulate(t, 1, func(w *world) {
		// The county is asked first and holds its group, and so does metro. Then the port refuses.
		_, err := w.tryRegroup(metro, metro0, county0, "sip:secret@"+port)
		w.refused(err, "NOT_SHARED", port)
		w.must(w.free(metro0, county0)())
		w.within(time.Second, w.settled)
	})
}

func TestUnreachablePartnerFailsARegroupInTime(t *testing.T) {
	for _, deadline := range []time.Duration{time.Second, 5 * time.Second} {
		simulate(t, 1, func(w *world) {
			w.net.separate(metro, port)
			ctx, cancel := context.WithTimeout(w.t.Context(), deadline)
			defer cancel()
			_, err := w.at(metro).regroup.Regroup(ctx, admin, &gmsv1.RegroupRequest{Groups: []string{metro0, county0, port0}})
			w.must(ctx.Err())
			w.refused(err, "PARTNER_UNREACHABLE", port)
			w.must(w.free(metro0, county0, port0)())
			w.net.heal()
			w.within(2*time.Minute, w.settled)
		})
	}
}

func TestDecidedRegroupArrivesAcrossRestarts(t *testing.T) {
	simulate(t, 1, func(w *world) {
		w.only(statements(metro, county), lost)
		g, err := w.tryRegroup(metro, metro0, county0, port0)
		w.must(err)
		if stateOf(g, county0) != gmsv1.Constituent_PENDING || stateOf(g, port0) != gmsv1.Constituent_ACTIVE {
			t.Errorf("the dispatcher is told %v", g.GetTemporary())
		}
		w.nodes[metro].restart()
		time.Sleep(time.Hour) // Long after the hold has ended.
		w.nodes[county].restart()
		w.net.heal()
		w.within(10*time.Second, w.disagreement)
		w.must(w.marked(g.GetId(), metro0, county0, port0)())
	})
}

func TestDeadPrimaryDoesNotKeepItsHold(t *testing.T) {
	simulate(t, 1, func(w *world) {
		w.only(func(m message) bool { return m.method == "Hold" && m.reply }, lost)
		go func() { _, _ = w.tryRegroup(metro, metro0, county0) }()
		time.Sleep(time.Second)
		w.nodes[metro].crash()
		w.nodes[county].restart()
		w.refused(w.free(county0)(), "BEING_REGROUPED", county0)
		w.within(10*time.Second, w.free(county0))

		w.net.heal()
		w.nodes[metro].start()
		w.within(2*time.Minute, w.settled)
	})
}

func TestHoldThatOvertakesItsCancelHoldsNothing(t *testing.T) {
	simulate(t, 1, func(w *world) {
		w.only(func(m message) bool { return m.method == "Hold" && !m.reply }, delays{6 * time.Second})
		_, err := w.tryRegroup(metro, metro0, county0)
		w.refused(err, "PARTNER_UNREACHABLE", county)
		time.Sleep(3 * time.Second)
		w.must(w.free(county0)())
	})
}

func TestLateCommitDoesNotTakeARegroupedGroup(t *testing.T) {
	simulate(t, 1, func(w *world) {
		w.only(statements(metro, county), lost)
		_, err := w.tryRegroup(metro, metro0, county0)
		w.must(err)
		w.within(10*time.Second, w.free(county0))
		own, err := w.tryRegroup(county, county0, county1)
		w.must(err)

		w.net.heal()
		w.within(10*time.Second, w.marked("", metro0))
		w.must(errors.Join(w.marked(own.GetId(), county0)(), w.disagreement()))
	})
}

func TestRepeatedCommitRevivesNothing(t *testing.T) {
	simulate(t, 1, func(w *world) {
		id := w.regroup(metro, metro0, metro1, county0)
		// Metro never hears of the withdrawal, so it goes on saying that the county's group is in.
		w.only(statements(county, metro), lost)
		w.withdraw(county, county0)
		time.Sleep(time.Minute)
		w.must(w.marked("", county0)())
		w.net.heal()
		w.within(10*time.Second, w.disagreement)
		w.must(w.marked(id, metro0, metro1)())
	})
}

func TestRestoredPrimaryDoesNotReviveATornDownGroup(t *testing.T) {
	simulate(t, 1, func(w *world) {
		id := w.regroup(metro, metro0, county0)
		backup := w.nodes[metro].backup()
		w.tearDown(metro, id)
		w.within(time.Second, w.marked("", county0))
		w.nodes[metro].restore(backup)
		w.within(10*time.Second, w.marked("", metro0, county0))
	})
}

func TestEndingsSucceedAloneAndArriveLater(t *testing.T) {
	for name, end := range map[string]struct {
		at, down, freed string
		do              func(w *world, temporary string)
	}{
		"tear-down by the primary": {metro, county, metro0, func(w *world, id string) { w.tearDown(metro, id) }},
		"tear-down by the partner": {county, metro, county0, func(w *world, id string) { w.tearDown(county, id) }},
		"withdrawal":               {county, metro, county0, func(w *world, _ string) { w.withdraw(county, county0) }},
		"unsharing": {county, metro, county0, func(w *world, _ string) {
			mask := &fieldmaskpb.FieldMask{Paths: []string{"sharedWith"}}
			_, err := w.at(county).groups.Update(w.t.Context(), admin, &gmsv1.UpdateGroupRequest{Id: county0, UpdateMask: mask})
			w.must(err)
		}},
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 1, func(w *world) {
				id := w.regroup(metro, metro0, county0)
				w.nodes[end.down].crash()
				end.do(w, id)
				w.must(w.marked("", end.freed)())
				w.nodes[end.at].restart()
				w.nodes[end.down].start()
				w.within(10*time.Second, w.marked("", metro0, county0))
				w.within(2*time.Minute, w.settled)
			})
		})
	}
}

func TestOpposingRegroupsHaveOneWinner(t *testing.T) {
	for head := time.Duration(0); head < 12*time.Millisecond; head += time.Millisecond {
		simulate(t, 1, func(w *world) {
			var dispatchers sync.WaitGroup
			var errs [2]error
			start := time.Now()
			dispatchers.Go(func() { _, errs[0] = w.tryRegroup(county, county0, metro0) })
			time.Sleep(head)
			dispatchers.Go(func() { _, errs[1] = w.tryRegroup(metro, metro0, county0) })
			dispatchers.Wait()
			if (errs[0] == nil) == (errs[1] == nil) || time.Since(start) > time.Second {
				t.Errorf("with a head start of %v, after %v: %v", head, time.Since(start), errs)
			}
			w.within(time.Second, w.disagreement)
			if w.group(metro, metro0).GetRegroupedInto() == "" {
				t.Error("the winner's group is gone")
			}
		})
	}
}

func TestRestoredSystemsAgreeAgain(t *testing.T) {
	for _, restored := range []string{metro, county} {
		simulate(t, 1, func(w *world) {
			old := w.regroup(metro, metro0, county0)
			backup := w.nodes[restored].backup()
			w.tearDown(metro, old)
			later := w.regroup(metro, metro1, county1)
			w.nodes[restored].restore(backup)
			if restored == metro {
				later = "" // Its primary has forgotten it.
			}
			w.within(10*time.Second, func() error {
				return errors.Join(w.disagreement(), w.marked("", metro0, county0)(), w.marked(later, metro1, county1)(), w.staleMirror())
			})
		})
	}
}

func TestSystemsAgreeSoonAfterALongPartition(t *testing.T) {
	simulate(t, 1, func(w *world) {
		id := w.regroup(metro, metro0, county0)
		w.net.separate(metro, county)
		w.tearDown(metro, id)
		time.Sleep(20 * time.Minute)
		w.must(w.marked(id, county0)()) // Silence ends nothing: the radios keep talking.
		w.net.heal()
		w.within(10*time.Second, w.marked("", county0))
	})
}

func TestDeadPartnerSlowsNoOther(t *testing.T) {
	simulate(t, 1, func(w *world) {
		w.regroup(metro, metro1, county1)
		w.net.separate(metro, county)
		for range 5 {
			time.Sleep(1300 * time.Millisecond)
			start := time.Now()
			g, err := w.tryRegroup(metro, metro0, port0)
			w.must(err)
			if stateOf(g, port0) != gmsv1.Constituent_ACTIVE || time.Since(start) > 100*time.Millisecond {
				t.Fatalf("after %v: %v", time.Since(start), g.GetTemporary())
			}
			w.tearDown(metro, g.GetId())
		}
	})
}

func TestRemovingAPartnerEndsItsRegroupingsAndItsAccess(t *testing.T) {
	simulate(t, 1, func(w *world) {
		w.regroup(metro, metro0, county0)
		w.regroup(county, metro1, county1)
		p := w.at(county)
		w.must(p.partners.Remove(p.ctx, admin, &gmsv1.RemovePeerRequest{Domain: metro}))
		w.must(w.marked("", county0, county1)())
		_, err := w.tryRegroup(metro, groupID(metro, 2), county0)
		w.refused(err, reason.NotPaired, county)
		w.within(10*time.Second, w.marked("", metro0, metro1))
	})
}

func TestRemovalIsFinishedAfterACrash(t *testing.T) {
	simulate(t, 1, func(w *world) {
		w.regroup(metro, metro0, county0)
		time.Sleep(time.Minute)
		p := w.at(county)
		p.disk.dieAfter(1)
		_ = p.partners.Remove(p.ctx, admin, &gmsv1.RemovePeerRequest{Domain: metro})
		w.nodes[metro].crash()
		w.nodes[county].restart()
		w.within(2*time.Second, w.marked("", county0))
	})
}

func TestTTLEndsARegroupOnBothSidesOfACutLink(t *testing.T) {
	simulate(t, 1, func(w *world) {
		request := &gmsv1.RegroupRequest{Groups: []string{metro0, county0}, Ttl: durationpb.New(time.Minute)}
		g, err := w.at(metro).regroup.Regroup(w.t.Context(), admin, request)
		w.must(err)
		w.net.separate(metro, county)
		w.nodes[metro].restart()
		w.nodes[county].restart()
		time.Sleep(59 * time.Second)
		w.must(w.marked(g.GetId(), metro0, county0)())
		w.within(2*time.Second, w.marked("", metro0, county0))
	})
}

// Systems that exchange no time of day cannot depend on agreeing about it.
func TestPartnersCannotSendATimeAMemberOrAGroupWithKeys(t *testing.T) {
	var walk func(m protoreflect.MessageDescriptor, path string)
	walk = func(m protoreflect.MessageDescriptor, path string) {
		switch m.Name() {
		case "Timestamp", "Member", "Group", "Temporary", "OnNetwork":
			t.Errorf("%s is a %s", path, m.Name())
		}
		for i := range m.Fields().Len() {
			if field := m.Fields().Get(i); field.Message() != nil {
				walk(field.Message(), path+"."+string(field.Name()))
			}
		}
	}
	methods := (&federationv1.Statement{}).ProtoReflect().Descriptor().ParentFile().Services().Get(0).Methods()
	for i := range methods.Len() {
		walk(methods.Get(i).Input(), string(methods.Get(i).Name())+" request")
		walk(methods.Get(i).Output(), string(methods.Get(i).Name())+" answer")
	}
}

func TestPartnerActsOnlyOnWhatIsSharedWithIt(t *testing.T) {
	simulate(t, 1, func(w *world) {
		private := sampleGroup(county, 9)
		private.SharedWith = []string{port}
		_, err := w.at(county).groups.Create(w.t.Context(), admin, &gmsv1.CreateGroupRequest{Group: private})
		w.must(err)
		ports := w.regroup(port, port0, county1)
		portsFormation := groups.Find(w.at(port).db.View(), ports).GetFormation()
		// Metro's statements claim a group that is not shared with it, and speak of the port's temporary group.
		w.net.setFaults(func(m message) delays {
			if statements(metro, county)(m) {
				claims := []*gmsv1.Constituent{{Id: metro0, Domain: metro}, {Id: private.GetId(), Domain: county}}
				m.body.(*federationv1.Statement).Digest = []byte("news")
				m.body.(*federationv1.Statement).Formations = []*federationv1.Formation{
					{Formation: "a", Id: "sip:grab@" + metro, Constituents: claims},
					{Formation: portsFormation, Id: ports, DisplayName: "renamed", Constituents: claims},
				}
			}
			return prompt
		})
		time.Sleep(10 * time.Second)
		w.must(errors.Join(w.marked("", private.GetId())(), w.marked(ports, county1)(), w.disagreement()))
	})
}
