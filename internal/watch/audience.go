package watch

import (
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/state"
)

type subscriber struct {
	auth.Caller
	withMembers, withKeys bool
}

func (s subscriber) attach(event *gmsv1.Event, g *gmsv1.Group, members groups.EffectiveMembers) {
	event.Group = groups.Show(s.Caller, g, members, s.withMembers && !isStatus(event.GetType()))
	event.LowerSecurityLevel = s.Role == auth.User && !isEnd(event.GetType()) && groups.LosesSecurity(event.GetGroup())
}

func isStatus(kind gmsv1.Event_Type) bool {
	return kind == gmsv1.Event_AFFILIATION_CHANGED || kind == gmsv1.Event_CALL_STATE_CHANGED
}

func isEnd(kind gmsv1.Event_Type) bool {
	return kind == gmsv1.Event_GROUP_DELETED || kind == gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN
}

// eventCacheKey is all that the form of an event follows from, so that subscribers with the same one can share it.
type eventCacheKey struct {
	sequence    uint64
	kind        gmsv1.Event_Type
	role        auth.Role
	withMembers bool
	// keysOf is the etag of the version whose keys it has, and user is set if it is for one user alone.
	keysOf, user string
}

// eventFor returns an event as a subscriber gets it, or nil if it is not for them. It must not be changed.
func (f *Service) eventFor(s subscriber, h *resolvedEvent) *gmsv1.Event {
	form := eventCacheKey{sequence: h.GetSequence(), kind: h.GetType(), role: s.Role, withMembers: s.withMembers}
	if s.Role == auth.User {
		var relevant bool
		form.kind, relevant = h.kindFor(s.ID)
		if !relevant {
			return nil
		}
		if form.kind == gmsv1.Event_AFFILIATION_CHANGED || groups.IsPersonal(h.GetGroup()) {
			form.user = s.ID
		}
	}
	v := f.db.View()
	var keyed *gmsv1.Group
	if form.kind != gmsv1.Event_MEMBER_REMOVED && !isEnd(form.kind) {
		keyed = f.currentKeys(v, s, h.GetGroup())
		form.keysOf = keyed.GetEtag()
	}
	return f.eventCache.Get(form, func() (*gmsv1.Event, int) {
		event := &gmsv1.Event{Type: form.kind, Time: h.GetTime(), Cursor: history.Cursor(v, h.GetSequence())}
		if !h.describe(event, s.Caller) {
			return nil, 0
		}
		switch {
		case form.kind == gmsv1.Event_MEMBER_REMOVED:
			event.Group = &gmsv1.Group{Id: h.GetGroup().GetId()}
		case isEnd(form.kind):
			s.attach(event, h.GetGroup(), h.before)
		default:
			s.attach(event, groups.WithKeys(h.GetGroup(), keyed), h.after)
		}
		return event, 2<<10 + proto.Size(event)
	})
}

// kindFor returns what an event is to one user, by who was a member when it happened.
func (h *resolvedEvent) kindFor(user string) (kind gmsv1.Event_Type, relevant bool) {
	kind = h.GetType()
	isGroupRegroup := len(h.GetGroup().GetTemporary().GetConstituents()) > 0
	switch {
	case isEnd(kind):
		return kind, h.before.Has(user)
	case !h.after.Has(user):
		return gmsv1.Event_MEMBER_REMOVED, h.before.Has(user)
	case isGroupRegroup && h.after.Affiliated(user) && !h.before.Affiliated(user):
		return gmsv1.Event_TEMPORARY_GROUP_FORMED, true // TS 23.179 10.6.2.1 step 5, and its equal for those who come later.
	case isGroupRegroup && kind == gmsv1.Event_TEMPORARY_GROUP_FORMED:
		return kind, false
	}
	return kind, kind != gmsv1.Event_AFFILIATION_CHANGED || h.after.Affiliated(user) != h.before.Affiliated(user)
}

// describe adds who and what has changed. A user is told only of themselves.
func (h *resolvedEvent) describe(event *gmsv1.Event, caller auth.Caller) (relevant bool) {
	if caller.Role == auth.Admin || caller.Role == auth.Dispatcher {
		event.Actor, event.ChangedFields = h.GetActor(), h.GetChangedFields()
	}
	switch kind, isUser := event.GetType(), caller.Role == auth.User; {
	case kind == gmsv1.Event_GROUP_UPDATED && !isUser:
		event.AddedMembers = only(h.after, h.before, groups.EffectiveMembers.Has)
		event.RemovedMembers = only(h.before, h.after, groups.EffectiveMembers.Has)
	case kind != gmsv1.Event_AFFILIATION_CHANGED:
	case !isUser:
		event.Affiliated = only(h.after, h.before, groups.EffectiveMembers.Affiliated)
		event.Deaffiliated = only(h.before, h.after, groups.EffectiveMembers.Affiliated)
		// In a temporary group, someone may already be affiliated through another constituent.
		return len(event.GetAffiliated())+len(event.GetDeaffiliated()) > 0
	case h.after.Affiliated(caller.ID):
		event.Affiliated = []string{caller.ID}
	default:
		event.Deaffiliated = []string{caller.ID}
	}
	return true
}

// only returns the users who pass a test in one set of people and not in the other.
func only(in, notIn groups.EffectiveMembers, test func(groups.EffectiveMembers, string) bool) []string {
	var users []string
	seen := map[string]bool{}
	for i, set := range in {
		if i < len(notIn) && set.Same(notIn[i]) {
			continue
		}
		for id := range set.IDs() {
			if user := string(id); !test(notIn, user) && test(in, user) && !seen[user] && len(users) < groups.MaxMembers {
				users, seen[user] = append(users, user), true
			}
		}
	}
	return users
}

// currentKeys returns the version of a group that has what the history never holds, or nil if the subscriber
// could not read it now. A user must have been a member of g, and still is one if its etag has not changed.
func (f *Service) currentKeys(v *state.View, s subscriber, g *gmsv1.Group) *gmsv1.Group {
	current := groups.Find(v, g.GetId())
	switch settings := current.GetSettings(); {
	case !s.withKeys || current == nil:
	case settings.GetEtag() == g.GetEtag():
		return settings
	case proto.Equal(settings.GetCreateTime(), g.GetCreateTime()) && (s.Role != auth.User || groups.MembersOf(v, current, f.domain).Has(s.ID)):
		return settings
	}
	return nil
}
