package feed

import (
	"context"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/events"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/records"
	"mcptt.example/gms/internal/state"
)

type subscriber struct {
	auth.Caller
	withMembers, withKeys bool
}

func (s subscriber) attach(event *gmsv1.Event, g *gmsv1.Group, people groups.People) {
	event.Group = groups.Show(s.Caller, g, people, s.withMembers && !isStatus(event.GetType()))
	event.LowerSecurityLevel = s.Role == auth.User && !isEnd(event.GetType()) && groups.LosesSecurity(event.GetGroup())
}

func isStatus(kind gmsv1.Event_Type) bool {
	return kind == gmsv1.Event_AFFILIATION_CHANGED || kind == gmsv1.Event_CALL_STATE_CHANGED
}

func isEnd(kind gmsv1.Event_Type) bool {
	return kind == gmsv1.Event_GROUP_DELETED || kind == gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN
}

// telling is all that the form of an event follows from, so that subscribers with the same one can share it.
type telling struct {
	sequence    uint64
	kind        gmsv1.Event_Type
	role        auth.Role
	withMembers bool
	// keysOf is the etag of the version whose keys it has, and user is set if it is for one user alone.
	keysOf, user string
}

// tell returns an event as a subscriber gets it, or nil if it is not for them. It must not be changed.
func (f *Feed) tell(ctx context.Context, s subscriber, record *records.Event) (*gmsv1.Event, error) {
	v := f.db.View()
	before, after, err := f.peopleOf(ctx, v, record)
	if err != nil {
		return nil, err
	}
	event := &gmsv1.Event{Type: record.GetType(), Time: record.GetTime()}
	if s.Role == auth.User && !narrowToUser(event, s.ID, record, before, after) {
		return nil, nil
	}
	keyed := f.currentKeys(v, s, record.GetGroup())
	form := telling{sequence: record.GetSequence(), kind: event.GetType(), role: s.Role, withMembers: s.withMembers, keysOf: keyed.GetEtag()}
	if s.Role == auth.User && (event.GetType() == gmsv1.Event_AFFILIATION_CHANGED || groups.IsPersonal(record.GetGroup())) {
		form.user = s.ID
	}
	return f.told.Get(form, func() (*gmsv1.Event, int) {
		if s.Role != auth.User && !describe(event, s.Role, record, before, after) {
			return nil, 0
		}
		switch event.Cursor = events.Cursor(v, record.GetSequence()); {
		case event.GetType() == gmsv1.Event_MEMBER_REMOVED:
			event.Group = &gmsv1.Group{Id: record.GetGroup().GetId()}
		case isEnd(event.GetType()):
			s.attach(event, record.GetGroup(), before)
		default:
			s.attach(event, groups.WithKeys(record.GetGroup(), keyed), after)
		}
		return event, 2<<10 + proto.Size(event)
	}), nil
}

// narrowToUser fits an event to one user, by who was a member when it happened.
func narrowToUser(event *gmsv1.Event, user string, record *records.Event, before, after groups.People) (relevant bool) {
	if isEnd(record.GetType()) {
		return before.Has(user)
	}
	if !after.Has(user) {
		event.Type = gmsv1.Event_MEMBER_REMOVED
		return before.Has(user)
	}
	was, is := before.Affiliated(user), after.Affiliated(user)
	isGroupRegroup := len(record.GetGroup().GetTemporary().GetConstituents()) > 0
	switch {
	case isGroupRegroup && is && !was: // TS 23.179 10.6.2.1 step 5, and its equal for those who come later.
		event.Type = gmsv1.Event_TEMPORARY_GROUP_FORMED
	case isGroupRegroup && record.GetType() == gmsv1.Event_TEMPORARY_GROUP_FORMED:
		return false
	case record.GetType() != gmsv1.Event_AFFILIATION_CHANGED:
	case is == was:
		return false
	case is:
		event.Affiliated = []string{user}
	default:
		event.Deaffiliated = []string{user}
	}
	return true
}

// describe adds what those who see every group are told.
func describe(event *gmsv1.Event, role auth.Role, record *records.Event, before, after groups.People) (relevant bool) {
	if role == auth.Admin || role == auth.Dispatcher {
		event.Actor, event.ChangedFields = record.GetActor(), record.GetChangedFields()
	}
	switch record.GetType() {
	case gmsv1.Event_GROUP_UPDATED:
		event.AddedMembers = only(after, before, groups.People.Has)
		event.RemovedMembers = only(before, after, groups.People.Has)
	case gmsv1.Event_AFFILIATION_CHANGED:
		event.Affiliated = only(after, before, groups.People.Affiliated)
		event.Deaffiliated = only(before, after, groups.People.Affiliated)
		// In a temporary group, someone may already be affiliated through another constituent.
		return len(event.GetAffiliated())+len(event.GetDeaffiliated()) > 0
	}
	return true
}

// only returns the users who pass a test in one set of people and not in the other.
func only(in, notIn groups.People, test func(groups.People, string) bool) []string {
	var users []string
	seen := map[string]bool{}
	for i, roll := range in {
		if i < len(notIn) && roll.Same(notIn[i]) {
			continue
		}
		for id := range roll.IDs() {
			if user := string(id); !test(notIn, user) && test(in, user) && !seen[user] && len(users) < groups.MaxMembers {
				users, seen[user] = append(users, user), true
			}
		}
	}
	return users
}

// currentKeys returns the version of a group that has what the history never holds, or nil if the subscriber could not read it now.
func (f *Feed) currentKeys(v *state.View, s subscriber, g *gmsv1.Group) *gmsv1.Group {
	current := groups.Find(v, g.GetId())
	sameGroup := current != nil && current.GetSettings().GetCreateTime().AsTime().Equal(g.GetCreateTime().AsTime())
	if !s.withKeys || !sameGroup || s.Role == auth.User && !groups.PeopleOf(v, current, f.domain).Has(s.ID) {
		return nil
	}
	return current.GetSettings()
}
