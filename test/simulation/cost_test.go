package simulation

import (
	"runtime"
	"sync/atomic"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// cost is what the whole simulation has spent so far.
type cost struct{ bytes, allocations int64 }

// measure returns the cost of some work, with the bytes that cross between metro and the county.
func (w *world) measure(work func()) cost {
	var sent atomic.Int64
	w.net.setFaults(func(m message) delays {
		if m.from+m.to == metro+county || m.from+m.to == county+metro {
			sent.Add(int64(proto.Size(m.body)))
		}
		return prompt
	})
	defer w.net.heal()
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	work()
	runtime.ReadMemStats(&after)
	return cost{sent.Load(), int64(after.Mallocs - before.Mallocs)}
}

func TestCostFollowsTheChangeAndNotTheNumberOfRegroups(t *testing.T) {
	simulate(t, 1, func(w *world) {
		w.unchecked.Store(true)
		idle := func() { time.Sleep(10 * time.Second) }
		regroup := func() {
			for range 10 {
				g, err := w.tryRegroup(metro, metro0, county0)
				w.must(err)
				w.tearDown(metro, g.GetId())
			}
		}
		idle()
		few := []cost{w.measure(idle), w.measure(regroup)}
		for n := groupsEach; n < 300; n++ {
			for _, domain := range []string{metro, county} {
				g := sampleGroup(domain, n%256)
				g.Id, g.OffNetwork = groupID(domain, n), &gmsv1.OffNetwork{Disabled: true}
				_, err := w.at(domain).groups.Create(w.t.Context(), admin, &gmsv1.CreateGroupRequest{Group: g})
				w.must(err)
			}
			_, err := w.tryRegroup(metro, groupID(metro, n), groupID(county, n))
			w.must(err)
		}
		idle()
		many := []cost{w.measure(idle), w.measure(regroup)}
		for i, what := range []string{"ten idle seconds", "ten regroups"} {
			if many[i].bytes > 2*few[i].bytes || many[i].allocations > 2*few[i].allocations {
				t.Errorf("%s cost %+v with few regroups, and %+v with many", what, few[i], many[i])
			}
		}
	})
}

func TestWholeStatementMendsADifferenceThatWentMissing(t *testing.T) {
	simulate(t, 1, func(w *world) {
		id := w.regroup(metro, metro0, county0)
		w.net.setFaults(func(m message) delays {
			if statements(metro, county)(m) {
				m.body.(*federationv1.Statement).Endings = nil
			}
			return prompt
		})
		w.tearDown(metro, id)
		time.Sleep(time.Minute)
		w.must(w.marked(id, county0)())
		w.within(10*time.Minute, w.marked("", county0))
	})
}
