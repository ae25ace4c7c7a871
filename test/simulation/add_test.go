package simulation

import (
	"errors"
	"fmt"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/records"
)

func TestAddedGroupsJoinAndNobodyIsCutOff(t *testing.T) {
	simulate(t, 1, func(w *world) {
		id := w.regroup(metro, metro0, county0)
		identifiers := w.group(metro, id).GetOffNetwork()
		w.must(w.add(metro, id, port0, metro1))
		w.must(w.add(county, id, groupID(county, 3))) // A partner adds its own, and it has security level 3.
		w.within(time.Second, w.disagreement)
		w.must(w.marked(id, metro0, metro1, county0, groupID(county, 3), port0)())
		for _, domain := range []string{metro, county} {
			w.must(w.ended(domain, id)())
			g := w.group(domain, id)
			if !proto.Equal(g.GetOffNetwork(), identifiers) || g.GetSecurityLevel() != 3 || !g.GetAllowEmergencyCall() {
				t.Errorf("%s has %v", domain, g)
			}
		}
		w.refused(w.add(county, id, groupID(port, 1)), reason.InvalidArgument, "only "+metro)
		w.refused(w.add(metro, id, county0), reason.AlreadyRegrouped, "already in "+id)
		// All or nothing.
		w.refused(w.add(metro, id, county1, "sip:secret@"+port), reason.NotShared, port)
		w.must(w.free(groupID(metro, 2))())
		w.must(w.marked("", county1)())
		w.withdraw(county, groupID(county, 3))
		w.within(time.Second, w.disagreement)
		if level := w.group(metro, id).GetSecurityLevel(); level != 3 {
			t.Errorf("the security level has fallen to %d", level)
		}
	})
}

func TestIdentifiersStayWhenANewcomerHasThemInUse(t *testing.T) {
	simulate(t, 1, func(w *world) {
		id := w.regroup(metro, metro0, county0)
		off := w.group(metro, id).GetOffNetwork()
		p := w.at(port)
		if !groups.InUse(p.db.View(), id, &records.Identifiers{Layer2GroupId: off.GetLayer2GroupId()}) {
			rival := &gmsv1.Group{Id: "rival", OffNetwork: &gmsv1.OffNetwork{Layer2GroupId: off.GetLayer2GroupId()}}
			_, err := p.groups.Create(p.ctx, admin, &gmsv1.CreateGroupRequest{Group: rival})
			w.must(err)
		}
		w.must(w.add(metro, id, port0))
		time.Sleep(time.Minute)
		w.warns(metro, id, "in use in "+port)
		if now := w.group(metro, id).GetOffNetwork(); !proto.Equal(now, off) {
			t.Errorf("the identifiers were %v, and are %v", off, now)
		}
	})
}

func TestWithdrawnGroupCanBeAddedAgain(t *testing.T) {
	for _, withdrawer := range []string{metro, county} {
		for _, isHeard := range []bool{true, false} {
			simulate(t, 1, func(w *world) {
				id := w.regroup(metro, metro0, metro1, county0)
				if !isHeard {
					w.only(statements(county, metro), lost)
				}
				w.withdraw(withdrawer, county0)
				w.must(w.add(metro, id, county0))
				w.net.heal()
				w.within(10*time.Second, w.disagreement)
				w.must(errors.Join(w.marked(id, county0)(), w.ended(county, id, gmsv1.Event_LEFT)()))
			})
		}
	}
}

func TestRepeatedAdditionRevivesNothing(t *testing.T) {
	simulate(t, 1, func(w *world) {
		id := w.regroup(metro, metro0, county0)
		w.only(func(m message) bool { return m.method == "Add" && !m.reply }, delays{time.Millisecond, 10 * time.Second})
		w.must(w.add(county, id, county1))
		backup := w.nodes[metro].backup()
		w.withdraw(county, county1)
		time.Sleep(11 * time.Second)
		w.must(errors.Join(w.marked("", county1)(), w.disagreement()))
		w.nodes[metro].restore(backup)
		w.within(10*time.Second, w.disagreement)
		w.must(errors.Join(w.marked("", county1)(), w.marked(id, county0)()))
	})
}

// race runs two actions with each of several head starts, and then a check.
func race(t *testing.T, prepare func(w *world) (first, second func() error, check func(a, b error) error)) {
	for head := -4 * time.Millisecond; head < 10*time.Millisecond; head += time.Millisecond {
		simulate(t, 1, func(w *world) {
			first, second, check := prepare(w)
			var racing sync.WaitGroup
			var a, b error
			racing.Go(func() {
				time.Sleep(-head)
				a = first()
			})
			time.Sleep(head)
			b = second()
			racing.Wait()
			w.within(time.Second, func() error { return errors.Join(w.disagreement(), check(a, b)) })
		})
	}
}

func TestAddAgainstTearDownLeavesEveryGroupFree(t *testing.T) {
	for _, adder := range []string{metro, county} {
		race(t, func(w *world) (first, second func() error, check func(a, b error) error) {
			id := w.regroup(metro, metro0, county0)
			tearDown := func() error {
				return w.at(metro).groups.Delete(w.t.Context(), admin, &gmsv1.DeleteGroupRequest{Id: id})
			}
			return func() error { return w.add(adder, id, county1) }, tearDown, func(_, tearDownErr error) error {
				return errors.Join(tearDownErr, w.marked("", metro0, county0, county1)())
			}
		})
	}
}

func TestTwoPatchesThatWantOneNewcomerHaveOneWinner(t *testing.T) {
	race(t, func(w *world) (first, second func() error, check func(a, b error) error) {
		ours, theirs := w.regroup(metro, metro0, metro1), w.regroup(county, county0, county1)
		first = func() error { return w.add(metro, ours, port0) }
		second = func() error { return w.add(county, theirs, port0) }
		return first, second, func(a, b error) error {
			switch {
			case (a == nil) == (b == nil):
				return fmt.Errorf("want one winner, got %s and %s", fmt.Sprint(a), fmt.Sprint(b))
			case a == nil:
				return w.marked(ours, port0)()
			}
			return w.marked(theirs, port0)()
		}
	})
}

func TestProtectionComesOnInACallOnlyIfConfirmed(t *testing.T) {
	for _, adder := range []string{metro, county} {
		for _, talking := range []string{metro, adder} {
			simulate(t, 1, func(w *world) {
				for home, id := range map[string]string{metro: metro0, county: county0} {
					open := &gmsv1.Group{ProtectMedia: new(false)}
					_, err := w.at(home).groups.Update(w.t.Context(), admin, &gmsv1.UpdateGroupRequest{Id: id, Group: open})
					w.must(err)
				}
				id := w.regroup(metro, metro0, county0)
				w.reportCall(talking, id, true)
				w.refused(w.add(adder, id, county1), reason.ProtectionNotConfirmed, "confirmProtection")
				request := &gmsv1.AddConstituentsRequest{Id: id, Groups: []string{county1}, ConfirmProtection: true, ValidateOnly: true}
				for range 2 {
					w.must(w.marked("", county1)())
					g, err := w.at(adder).regroup.AddConstituents(w.t.Context(), admin, request)
					w.must(err)
					if !g.GetProtectMedia() || len(g.GetTemporary().GetConstituents()) != 3 {
						t.Errorf("got %v", g)
					}
					request.ValidateOnly = false
				}
				w.must(w.marked(id, county1)())
			})
		}
	}
}
