package simulation

import (
	"errors"
	"fmt"
	"maps"
	"slices"
	"sync"
	"testing"
	"time"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/watch"
)

func (n *node) checkEveryView(p *process) {
	for {
		v := p.db.View()
		if n.unchecked.Load() {
			return
		}
		if err := errors.Join(checkMarks(v, n.name), checkIdentifiers(v), n.past.check(v, n.name)); err != nil {
			n.t.Errorf("%s: %v", n.name, err)
			return
		}
		select {
		case <-v.Replaced():
		case <-p.ctx.Done():
			return
		}
	}
}

// checkMarks: a group is in at most one temporary group, says so, and is fit to be there.
func checkMarks(v *state.View, home string) error {
	into := map[string]string{}
	for id, temporary := range groups.Temporaries(v) {
		if len(groups.Constituents(temporary)) < 2 {
			return fmt.Errorf("%s has fewer than two constituents", id)
		}
		for _, c := range groups.Constituents(temporary) {
			if c.GetDomain() != home {
				continue
			}
			g, primary := groups.Find(v, c.GetId()).GetSettings(), groups.Primary(temporary)
			if into[c.GetId()] != "" {
				return fmt.Errorf("%s is in both %s and %s", c.GetId(), id, into[c.GetId()])
			}
			if g == nil || g.GetOnNetwork().GetDisabled() || primary != home && !slices.Contains(g.GetSharedWith(), primary) {
				return fmt.Errorf("%s is in %s, though deleted, disabled or not shared", c.GetId(), id)
			}
			into[c.GetId()] = id
		}
	}
	for id, g := range groups.All(v) {
		if mark := g.GetSettings().GetRegroupedInto(); mark != into[id] {
			return fmt.Errorf("%s is marked %q, and is in %q", id, mark, into[id])
		}
	}
	return nil
}

func isReady(g *records.Group) bool {
	return g.GetSettings().GetOffNetwork().GetState() == gmsv1.OffNetwork_READY
}

// checkIdentifiers: no two groups in these systems have an identifier in common.
func checkIdentifiers(views ...*state.View) error {
	holders := map[string]string{}
	for _, v := range views {
		for id, g := range groups.All(v) {
			if !isReady(g) {
				continue
			}
			for _, value := range []string{groups.Identifiers(g).GetLayer2GroupId(), groups.Identifiers(g).GetMulticastAddress()} {
				if other, held := holders[value]; value == "" || held && other != id {
					return fmt.Errorf("%s is READY with %q, which %q has too", id, value, other)
				}
				holders[value] = id
			}
		}
	}
	return nil
}

// past knows which of a system's groups are in a partner's formation, and which invitations they have used.
type past struct {
	in   map[membership]*records.Group
	used map[invitation]bool
}

type membership struct{ group, formation string }

type invitation struct {
	membership
	addition string
}

func newPast() *past { return &past{in: map[membership]*records.Group{}, used: map[invitation]bool{}} }

// check: a group that has left a partner's formation returns only by a new addition, or if its time had run out.
func (p *past) check(v *state.View, home string) error {
	now := map[membership]*records.Group{}
	for _, temporary := range groups.Temporaries(v) {
		for _, c := range groups.Constituents(temporary) {
			if c.GetDomain() == home && groups.Primary(temporary) != home {
				now[membership{c.GetId(), temporary.GetFormation()}] = temporary
			}
		}
	}
	invitationTo := func(m membership, temporary *records.Group) invitation {
		return invitation{m, temporary.GetRegrouping().GetFromPrimary().GetAdditions()[m.group]}
	}
	for m, was := range p.in {
		if end := was.GetSettings().GetTemporary().GetExpireTime(); now[m] == nil && end != nil && end.AsTime().Before(time.Now()) {
			maps.DeleteFunc(p.used, func(i invitation, _ bool) bool { return i.membership == m })
		}
	}
	for m, temporary := range now {
		if p.in[m] == nil && p.used[invitationTo(m, temporary)] {
			return fmt.Errorf("%s has been revived in formation %s", m.group, m.formation)
		}
		p.used[invitationTo(m, temporary)] = true
	}
	p.in = now
	return nil
}

// disagreement returns a difference between what two systems say of a temporary group, or nil.
func (w *world) disagreement() error {
	for _, domain := range domains {
		for id, g := range groups.Temporaries(w.at(domain).db.View()) {
			others := []string{groups.Primary(g)}
			for _, c := range groups.Constituents(g) {
				others = append(others, c.GetDomain())
				if c.GetState() != gmsv1.Constituent_ACTIVE {
					return fmt.Errorf("%s: %s is still PENDING in %s", domain, c.GetId(), id)
				}
			}
			for _, other := range others {
				if theirs := groups.Find(w.at(other).db.View(), id); summary(theirs) != summary(g) {
					return fmt.Errorf("%s has %s, and %s has %s", domain, summary(g), other, summary(theirs))
				}
			}
			if err := w.checkAcrossSystems(g); err != nil {
				return fmt.Errorf("%s: %w", domain, err)
			}
		}
	}
	return nil
}

// checkAcrossSystems: a temporary group shows the worst emergency anywhere, has every constituent's right to
// an emergency call, and ends when its primary's does, give or take the time that a message may travel.
func (w *world) checkAcrossSystems(temporary *records.Group) error {
	g := temporary.GetSettings()
	atPrimary := groups.Find(w.at(groups.Primary(temporary)).db.View(), g.GetId())
	worst := atPrimary.GetRegrouping().GetReportedEmergency().GetState()
	for _, c := range groups.Constituents(temporary) {
		v := w.at(c.GetDomain()).db.View()
		constituent := groups.Find(v, c.GetId()).GetSettings()
		reported := groups.Find(v, g.GetId()).GetRegrouping().GetReportedEmergency()
		worst = max(worst, constituent.GetEmergency().GetState(), reported.GetState())
		if constituent.GetAllowEmergencyCall() && !g.GetAllowEmergencyCall() {
			return fmt.Errorf("%s allows no emergency call, and %s does", g.GetId(), c.GetId())
		}
	}
	if g.GetEmergency().GetState() != worst {
		return fmt.Errorf("%s shows %s, and the worst is %s", g.GetId(), g.GetEmergency().GetState(), worst)
	}
	end, primarys := g.GetTemporary().GetExpireTime(), atPrimary.GetSettings().GetTemporary().GetExpireTime()
	if end.AsTime().Sub(primarys.AsTime()).Abs() > 6*time.Second {
		return fmt.Errorf("%s ends at %v, and at its primary at %v", g.GetId(), end.AsTime(), primarys.AsTime())
	}
	return nil
}

func summary(g *records.Group) string {
	s := g.GetSettings()
	text := fmt.Sprint(s.GetId(), " ", g.GetFormation(), " ", s.GetDisplayName(), " ", s.GetPriority(), " ", s.GetSecurityLevel(),
		" ", s.GetOnNetwork().GetCallModel(), " ", s.GetAllowEmergencyCall())
	for _, c := range groups.Constituents(g) {
		text += " " + c.GetId()
	}
	return text
}

// unfinished returns any pending work: identifiers to get, to agree on or to release, or a hold.
func (w *world) unfinished() error {
	for _, domain := range domains {
		p := w.at(domain)
		v := p.db.View()
		for _, partner := range othersThan(domain) {
			for _, a := range peers.Announcements(v, partner, 0) {
				return fmt.Errorf("%s has not acknowledged %v", partner, a)
			}
		}
		if n := groups.PendingReleases(v); n > 0 {
			return fmt.Errorf("%s has %d pending releases", domain, n)
		}
		for id, g := range groups.All(v) {
			if !isReady(g) && !g.GetIdentifiersTaken() || isReady(g) && !g.GetGranted() {
				return fmt.Errorf("%s: %s has no granted identifiers: %v", domain, id, g)
			}
			if primary := groups.Primary(g); primary != "" && primary != domain && !mayCollide(g) {
				theirs := groups.Find(w.at(primary).db.View(), id)
				if isReady(theirs) && (!isReady(g) || !proto.Equal(groups.Identifiers(g), groups.Identifiers(theirs))) {
					return fmt.Errorf("%s and %s have different identifiers for %s", domain, primary, id)
				}
			}
			_, err := p.regroup.Regroup(p.ctx, admin, &gmsv1.RegroupRequest{Groups: []string{id, "nothing"}, ValidateOnly: true})
			if slices.Contains(refusals(err), "BEING_REGROUPED") {
				return fmt.Errorf("%s is still held", id)
			}
		}
	}
	return nil
}

// mayCollide reports whether a replica may have joined late, when identifiers that are taken here are not replaced.
func mayCollide(replica *records.Group) bool {
	f := replica.GetRegrouping().GetFromPrimary()
	mayHaveExpired := f.GetExtension() != "" || replica.GetSettings().GetTemporary().GetExpireTime() != nil
	return replica.GetIdentifiersTaken() && (len(f.GetAdditions()) > 0 || mayHaveExpired)
}

func refusals(err error) (reasons []string) {
	if e, ok := errors.AsType[*apierror.Error](err); ok {
		for _, v := range e.Violations {
			reasons = append(reasons, v.Reason)
		}
	}
	return reasons
}

// leaks compares what each allocator has given out with the groups that exist. Call it when every quarantine has ended.
func (w *world) leaks() error {
	for allocator, clients := range map[string][]string{prose: {county, metro}, port: {port}} {
		live := map[string]bool{}
		for _, client := range clients {
			for id, g := range groups.All(w.at(client).db.View()) {
				if !mayCollide(g) {
					live[id] = true
				}
			}
		}
		if used := w.at(allocator).allocator.Usage()[0].Used; used != uint64(len(live)) {
			return fmt.Errorf("%s has given out %d Layer-2 IDs for %d groups", allocator, used, len(live))
		}
	}
	return nil
}

// within fails the test unless a check passes before the fake clock has run for so long.
func (w *world) within(limit time.Duration, check func() error) {
	w.t.Helper()
	for deadline := time.Now().Add(limit); ; time.Sleep(100 * time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if !time.Now().Before(deadline) {
			w.t.Fatalf("after %v: %v", limit, err)
		}
	}
}

// mirror is an MCPTT server: it keeps a copy of every group from the events alone, across restarts.
type mirror struct {
	mu     sync.Mutex
	cursor string
	groups map[string]*gmsv1.Group
}

var mcpttServer = policy.Caller{ID: "sip:server@hq.example", Role: policy.Server}

func newMirror() *mirror { return &mirror{groups: map[string]*gmsv1.Group{}} }

func (m *mirror) follow(t *testing.T, p *process) {
	for p.ctx.Err() == nil {
		m.mu.Lock()
		if m.cursor == "" {
			clear(m.groups)
		}
		request := &gmsv1.WatchEventsRequest{Cursor: m.cursor}
		m.mu.Unlock()
		err := p.feed.Watch(p.ctx, mcpttServer, request, m.apply)
		if apierror.Reason(err) == "CURSOR_EXPIRED" {
			m.mu.Lock()
			m.cursor = ""
			m.mu.Unlock()
		} else if p.ctx.Err() == nil {
			t.Errorf("the watch ended: %v", err)
			return
		}
	}
}

func (m *mirror) apply(message watch.Event) error {
	e := message.Decode()
	m.mu.Lock()
	defer m.mu.Unlock()
	m.cursor = e.GetCursor()
	id := e.GetGroup().GetId()
	known := m.groups[id] != nil
	switch e.GetType() {
	case gmsv1.Event_SYNCED, gmsv1.Event_HEARTBEAT:
		return nil
	case gmsv1.Event_GROUP_SNAPSHOT, gmsv1.Event_GROUP_CREATED, gmsv1.Event_TEMPORARY_GROUP_FORMED:
		m.groups[id], known = e.GetGroup(), !known
	case gmsv1.Event_GROUP_DELETED, gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN:
		delete(m.groups, id)
	case gmsv1.Event_CALL_STATE_CHANGED, gmsv1.Event_EMERGENCY_CHANGED:
		g := proto.CloneOf(e.GetGroup())
		g.Members, g.MembersOmitted = m.groups[id].GetMembers(), false
		m.groups[id] = g
	default:
		m.groups[id] = e.GetGroup()
	}
	if !known {
		return fmt.Errorf("%s of %s is out of order", e.GetType(), id)
	}
	return nil
}

func (w *world) staleMirror() error {
	for _, domain := range domains {
		p, m := w.at(domain), w.nodes[domain].mirror
		list, err := p.groups.List(p.ctx, mcpttServer, &gmsv1.ListGroupsRequest{})
		if err != nil {
			return err
		}
		m.mu.Lock()
		same := len(m.groups) == len(list.Decode().GetGroups()) &&
			!slices.ContainsFunc(list.Decode().GetGroups(), func(g *gmsv1.Group) bool { return !proto.Equal(g, m.groups[g.GetId()]) })
		m.mu.Unlock()
		if !same {
			return fmt.Errorf("the MCPTT server of %s has a stale copy", domain)
		}
	}
	return nil
}
