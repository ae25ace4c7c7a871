package simulation

import (
	"errors"
	"fmt"
	"strings"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/groups"
)

func (w *world) create(at, id string) (*gmsv1.Group, error) {
	p := w.at(at)
	created, err := p.groups.Create(p.ctx, admin, &gmsv1.CreateGroupRequest{Group: &gmsv1.Group{Id: id}})
	return created.Decode(), err
}

func (w *world) pending(g *gmsv1.Group, why string) {
	w.t.Helper()
	off := g.GetOffNetwork()
	if off.GetState() != gmsv1.OffNetwork_PENDING || !strings.Contains(off.GetPendingReason(), why) || off.GetLayer2GroupId() != "" {
		w.t.Fatalf("got %v, want PENDING because %q", off, why)
	}
}

func TestWorkGoesOnWithoutTheProSeFunction(t *testing.T) {
	for name, fail := range map[string]func(*world){
		"down":   func(w *world) { w.nodes[prose].crash() },
		"silent": func(w *world) { w.net.separate(metro, prose) },
		"slow":   func(w *world) { w.only(func(m message) bool { return m.from == prose }, delays{3 * time.Second}) },
	} {
		t.Run(name, func(t *testing.T) {
			simulate(t, 1, func(w *world) {
				fail(w)
				start := time.Now()
				g, err := w.create(metro, "new")
				w.must(err)
				w.pending(g, "does not answer")
				temporary, err := w.tryRegroup(metro, metro0, county0)
				w.must(err)
				if stateOf(temporary, county0) != gmsv1.Constituent_ACTIVE || time.Since(start) > 2100*time.Millisecond {
					t.Errorf("after %v: %v", time.Since(start), temporary)
				}
				w.pending(temporary, "does not answer")
				w.must(w.at(metro).groups.Delete(w.t.Context(), admin, &gmsv1.DeleteGroupRequest{Id: metro1}))

				w.nodes[metro].restart()
				w.nodes[prose].start()
				if name != "slow" { // A slow one completes groups as it is.
					w.net.heal()
				}
				w.within(2*time.Minute, w.settled)
				w.must(w.staleMirror())
			})
		})
	}
}

func TestExhaustedPoolCompletesGroupsAfterTheRest(t *testing.T) {
	simulate(t, 1, func(w *world) {
		usage := w.at(prose).allocator.Usage()[0]
		for n := range usage.Size - usage.Used {
			_, err := w.create(metro, fmt.Sprint("filler-", n))
			w.must(err)
		}
		g, err := w.create(metro, "late")
		w.must(err)
		w.pending(g, "no identifiers left")
		w.must(w.at(metro).groups.Delete(w.t.Context(), admin, &gmsv1.DeleteGroupRequest{Id: metro0}))
		time.Sleep(rest - time.Second)
		w.pending(w.group(metro, g.GetId()), "no identifiers left")
		w.within(time.Minute, w.unfinished)
	})
}

func TestNoCrashLeaksAnIdentifier(t *testing.T) {
	for _, victim := range []string{metro, county, prose} {
		for commits := 1; commits <= 8; commits++ {
			simulate(t, 1, func(w *world) {
				w.at(victim).disk.dieAfter(commits)
				_, _ = w.create(metro, "new")
				if g, err := w.tryRegroup(metro, metro0, county0); err == nil {
					time.Sleep(time.Second)
					_ = w.at(metro).groups.Delete(w.t.Context(), admin, &gmsv1.DeleteGroupRequest{Id: g.GetId()})
				}
				time.Sleep(time.Second)
				w.nodes[victim].restart()
				w.within(2*time.Minute, w.settled)
				w.must(checkIdentifiers(w.at(metro).db.View(), w.at(county).db.View()))
			})
		}
	}
}

func TestTemporaryGroupAvoidsAPartnersIdentifiers(t *testing.T) {
	simulate(t, 1, func(w *world) {
		// The port, whose allocator is its own, takes the Layer-2 ID that metro will be given next.
		var next uint32
		for taken := true; taken; {
			last, err := w.create(metro, "")
			w.must(err)
			_, err = fmt.Sscanf(last.GetOffNetwork().GetLayer2GroupId(), "%X", &next)
			w.must(err)
			trap := &gmsv1.Group{OffNetwork: &gmsv1.OffNetwork{Layer2GroupId: fmt.Sprintf("%06X", next+1)}}
			_, err = w.at(port).groups.Create(w.t.Context(), admin, &gmsv1.CreateGroupRequest{Group: trap})
			taken = err != nil
		}
		g, err := w.tryRegroup(metro, metro0, port0)
		w.must(err)
		history, err := w.at(metro).feed.List(w.t.Context(), admin, &gmsv1.ListEventsRequest{Group: g.GetId()})
		w.must(err)
		if first := history.GetEvents()[0].GetGroup().GetOffNetwork(); first.GetLayer2GroupId() == fmt.Sprintf("%06X", next+1) {
			t.Errorf("radios were given the port's identifiers: %v", first)
		}
		w.within(2*time.Minute, w.settled)
	})
}

func TestRestoredGroupKeepsItsIdentifiersFromOthers(t *testing.T) {
	simulate(t, 1, func(w *world) {
		backup, had := w.nodes[metro].backup(), groups.Identifiers(groups.Find(w.at(metro).db.View(), metro0))
		w.must(w.at(metro).groups.Delete(w.t.Context(), admin, &gmsv1.DeleteGroupRequest{Id: metro0}))
		time.Sleep(time.Second)
		w.nodes[metro].restore(backup)
		time.Sleep(4 * rest)
		w.must(errors.Join(w.unfinished(), w.leaks()))
		if has := groups.Identifiers(groups.Find(w.at(metro).db.View(), metro0)); !proto.Equal(has, had) {
			t.Errorf("its radios have %v, and it has %v", had, has)
		}
	})
}
