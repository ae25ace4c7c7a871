package simulation

import (
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/groups"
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
