package simulation

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
)

var (
	county0, county1 = groupID(county, 0), groupID(county, 1)
	metro0, metro1   = groupID(metro, 0), groupID(metro, 1)
	port0            = groupID(port, 0)
)

func (w *world) tryRegroup(at string, ids ...string) (*gmsv1.Group, error) {
	p := w.at(at)
	return p.regroup.Regroup(p.ctx, admin, &gmsv1.RegroupRequest{Groups: ids})
}

// regroup returns the ID of a temporary group on which every system agrees.
func (w *world) regroup(at string, ids ...string) string {
	w.t.Helper()
	g, err := w.tryRegroup(at, ids...)
	w.must(err)
	w.within(time.Second, w.disagreement)
	return g.GetId()
}

func (w *world) tearDown(at, id string) {
	w.t.Helper()
	p := w.at(at)
	w.must(p.groups.Delete(p.ctx, admin, &gmsv1.DeleteGroupRequest{Id: id}))
}

func (w *world) withdraw(at, id string) {
	w.t.Helper()
	p := w.at(at)
	_, err := p.groups.Withdraw(p.ctx, admin, &gmsv1.WithdrawGroupRequest{Id: id})
	w.must(err)
}

func (w *world) group(at, id string) *gmsv1.Group {
	return groups.Find(w.at(at).db.View(), id).GetSettings()
}

// marked checks which temporary group, or none, some groups are in at their home systems.
func (w *world) marked(into string, ids ...string) func() error {
	return func() error {
		for _, id := range ids {
			_, home, _ := strings.Cut(id, "@")
			if got := w.group(home, id).GetRegroupedInto(); got != into {
				return fmt.Errorf("%s is in %q, want %q", id, got, into)
			}
		}
		return nil
	}
}

// free checks that groups are neither marked nor held at their home systems.
func (w *world) free(ids ...string) func() error {
	return func() error {
		for _, id := range ids {
			_, home, _ := strings.Cut(id, "@")
			p := w.at(home)
			request := &gmsv1.RegroupRequest{Groups: []string{id, groupID(home, groupsEach-1)}, ValidateOnly: true}
			_, err := p.regroup.Regroup(p.ctx, admin, request)
			if err != nil {
				return err
			}
		}
		return nil
	}
}

// settled checks that the systems agree, have no pending work, and have leaked no identifier.
func (w *world) settled() error { return errors.Join(w.disagreement(), w.unfinished(), w.leaks()) }

func (w *world) refused(err error, reason, naming string) {
	w.t.Helper()
	if apierror.Reason(err) != reason && !slices.Contains(refusals(err), reason) || !strings.Contains(err.Error(), naming) {
		w.t.Fatalf("got %v, want %s naming %s", err, reason, naming)
	}
}

// only delays or loses some messages, and lets the rest through.
func (w *world) only(chosen func(message) bool, f delays) {
	w.net.setFaults(func(m message) delays {
		if chosen(m) {
			return f
		}
		return prompt
	})
}

// statements chooses what one system tells another.
func statements(from, to string) func(message) bool {
	return func(m message) bool { return m.method == "Sync" && m.reply && m.from == from && m.to == to }
}

func stateOf(g *gmsv1.Group, constituent string) gmsv1.Constituent_State {
	for _, c := range g.GetTemporary().GetConstituents() {
		if c.GetId() == constituent {
			return c.GetState()
		}
	}
	return gmsv1.Constituent_STATE_UNSPECIFIED
}

// regroupFor is regroup with a time limit.
func (w *world) regroupFor(ttl time.Duration, at string, ids ...string) string {
	w.t.Helper()
	p := w.at(at)
	g, err := p.regroup.Regroup(p.ctx, admin, &gmsv1.RegroupRequest{Groups: ids, Ttl: durationpb.New(ttl)})
	w.must(err)
	return g.GetId()
}

func (w *world) add(at, id string, ids ...string) error {
	p := w.at(at)
	_, err := p.regroup.AddConstituents(p.ctx, admin, &gmsv1.AddConstituentsRequest{Id: id, Groups: ids})
	return err
}

func (w *world) extend(at, id string, ttl time.Duration) error {
	p := w.at(at)
	_, err := p.regroup.Extend(p.ctx, admin, &gmsv1.ExtendGroupRequest{Id: id, Ttl: durationpb.New(ttl)})
	return err
}

func (w *world) reportCall(at, id string, ongoing bool) {
	w.t.Helper()
	w.must(w.at(at).groups.ReportCallState(w.t.Context(), admin, &gmsv1.ReportCallStateRequest{Id: id, Ongoing: ongoing}))
}

func (w *world) reportEmergency(at, id string, state gmsv1.Emergency_State) {
	w.t.Helper()
	request := &gmsv1.ReportEmergencyRequest{Id: id, State: state, Initiator: "person-0"}
	w.must(w.at(at).groups.ReportEmergency(w.t.Context(), admin, request))
}

// events returns those of one type that a system's history has of a group.
func (w *world) events(at, id string, kind gmsv1.Event_Type) (found []*records.Event) {
	w.t.Helper()
	db := w.at(at).db
	for sequence := uint64(0); sequence < history.Last(db.View()); {
		events, err := history.After(w.t.Context(), db, sequence)
		w.must(err)
		for _, e := range events {
			sequence = e.GetSequence()
			if e.GetType() == kind && e.GetGroup().GetId() == id {
				found = append(found, e)
			}
		}
	}
	return found
}

// ended checks the reasons for which a temporary group has ended in a system, in order.
func (w *world) ended(at, id string, want ...gmsv1.Event_EndReason) func() error {
	return func() error {
		var got []gmsv1.Event_EndReason
		for _, e := range w.events(at, id, gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN) {
			got = append(got, e.GetEndReason())
		}
		if !slices.Equal(got, want) {
			return fmt.Errorf("in %s, %s has ended with %v, want %v", at, id, got, want)
		}
		return nil
	}
}

func (w *world) warns(at, id, text string) {
	w.t.Helper()
	if warnings := w.group(at, id).GetTemporary().GetWarnings(); !strings.Contains(strings.Join(warnings, " "), text) {
		w.t.Errorf("in %s the warnings are %q, want %q", at, warnings, text)
	}
}
