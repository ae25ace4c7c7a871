package watch

import (
	"slices"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/encoded"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// Event is an event as it is sent.
type Event = encoded.Message[*gmsv1.Event]

type subscriber struct {
	policy.Caller
	withMembers, withKeys, withUsers, withSystem bool
	// groups has the IDs to which the subscriber has narrowed their watch, or is nil.
	groups map[string]bool
}

// attach gives an event its group, and returns what the audience reads of it.
func (s subscriber) attach(audience policy.Audience, event *gmsv1.Event, g *gmsv1.Group, members groups.EffectiveMembers) *gmsv1.Event {
	event.Group = groups.Show(audience, g, members, s.withMembers && !history.IsStatus(event.GetType())).Wire()
	event.LowerSecurityLevel = audience.Member() != "" && !isEnd(event.GetType()) && policy.LosesSecurity(event.GetGroup())
	return audience.Event(event)
}

func isEnd(kind gmsv1.Event_Type) bool {
	return kind == gmsv1.Event_GROUP_DELETED || kind == gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN
}

// eventCacheKey is all that the form of an event follows from, so that subscribers with the same one can share it.
type eventCacheKey struct {
	sequence    uint64
	kind        gmsv1.Event_Type
	audience    policy.CacheKey
	withMembers bool
	// hasPrevious can differ for an event of format 1, whose old values only the history looks up.
	hasPrevious bool
	// keysOf is the etag of the version whose keys it has, and user is set for an event that names the subscriber.
	keysOf, user string
}

// eventFor returns an event as a subscriber gets it, or nil if it is not for them. It must not be changed.
func (f *Service) eventFor(s subscriber, h *resolvedEvent) *gmsv1.Event {
	switch {
	case h.GetGroup() != nil:
		return f.groupEvent(s, h)
	case h.GetUser() != nil:
		return f.profileEvent(s, h.Event)
	case s.withSystem:
		event := newEvent(f.db.View(), h.Event)
		event.Subject, event.Details = h.GetSubject(), h.GetDetails()
		return event
	}
	return nil
}

// newEvent returns what events of every type have.
func newEvent(v *state.View, record *records.Event) *gmsv1.Event {
	return &gmsv1.Event{
		Type:      record.GetType(),
		Time:      record.GetTime(),
		Actor:     record.GetActor(),
		Cursor:    history.Cursor(v, record.GetSequence()),
		EndReason: record.GetEndReason(),
	}
}

func (f *Service) groupEvent(s subscriber, h *resolvedEvent) *gmsv1.Event {
	v := f.db.View()
	audience := policy.AudienceOf(v, s.Caller)
	h = h.within(audience)
	if h == nil {
		return nil
	}
	key := eventCacheKey{sequence: h.GetSequence(), kind: h.GetType(), withMembers: s.withMembers, hasPrevious: h.GetPrevious() != nil}
	if user := s.Member(); user != "" {
		var relevant bool
		key.kind, relevant = h.kindFor(user)
		if !relevant {
			return nil
		}
		if key.kind == gmsv1.Event_AFFILIATION_CHANGED {
			key.user = user
		}
	}
	if key.kind == gmsv1.Event_GROUP_KEY_CHANGED && !audience.HearsOfKeys(h.GetFollowsUpdate()) {
		return nil
	}
	key.audience = audience.CacheKey(h.GetGroup())
	var keyed *gmsv1.Group
	if s.withKeys && key.kind != gmsv1.Event_MEMBER_REMOVED && !isEnd(key.kind) {
		keyed = f.currentKeys(v, audience, h.GetGroup())
		key.keysOf = keyed.GetEtag()
	}
	return f.eventCache.Get(key, func() (*gmsv1.Event, int) {
		event := newEvent(v, h.Event)
		event.Type = key.kind
		switch {
		case key.kind == gmsv1.Event_MEMBER_REMOVED:
			event.Group = &gmsv1.Group{Id: h.GetGroup().GetId()}
			event = audience.Event(event)
		case !h.describe(event, audience.Member()):
			return nil, 0
		case isEnd(key.kind):
			event = s.attach(audience, event, h.GetGroup(), h.before)
		default:
			h.addChanges(event, audience)
			event = s.attach(audience, event, withKeysOf(keyed, h.GetGroup()), h.after)
		}
		return event, 2<<10 + proto.Size(event)
	})
}

// withKeysOf returns a group from the history with the key material of its current version.
func withKeysOf(current, past *gmsv1.Group) *gmsv1.Group {
	if policy.KeyFields.Equal(current, past) {
		return past
	}
	g := proto.CloneOf(past)
	for _, key := range policy.KeyFields {
		key.Share(g, current)
	}
	return g
}

// kindFor returns what an event is to one user, by who was a member when it happened.
func (h *resolvedEvent) kindFor(user string) (kind gmsv1.Event_Type, relevant bool) {
	kind = h.GetType()
	isGroupRegroup := h.isOfGroupRegroup()
	switch {
	case isEnd(kind):
		return kind, h.before.Has(user)
	case !h.after.Has(user):
		return gmsv1.Event_MEMBER_REMOVED, h.before.Has(user)
	case kind == gmsv1.Event_GROUP_KEY_CHANGED:
		return kind, slices.Contains(h.GetChangedFields(), groups.KeysChanged)
	case isGroupRegroup && h.after.Affiliated(user) && !h.before.Affiliated(user):
		return gmsv1.Event_TEMPORARY_GROUP_FORMED, true // TS 23.179 10.6.2.1 step 5, and its equal for those who come later.
	case isGroupRegroup && kind == gmsv1.Event_TEMPORARY_GROUP_FORMED:
		return kind, false
	}
	return kind, kind != gmsv1.Event_AFFILIATION_CHANGED || h.after.Affiliated(user) != h.before.Affiliated(user)
}

// describe adds who and what has changed. A user is told only of themselves.
func (h *resolvedEvent) describe(event *gmsv1.Event, user string) (relevant bool) {
	event.ChangedFields = h.GetChangedFields()
	switch kind, isUser := event.GetType(), user != ""; {
	case kind == gmsv1.Event_GROUP_UPDATED && !isUser:
		event.AddedMembers, event.RemovedMembers = h.differences(groups.EffectiveMembers.Has)
	case kind != gmsv1.Event_AFFILIATION_CHANGED:
	case !isUser:
		event.Affiliated, event.Deaffiliated = h.differences(groups.EffectiveMembers.Affiliated)
		// In a temporary group, someone may already be affiliated through another constituent.
		return len(event.GetAffiliated())+len(event.GetDeaffiliated()) > 0
	case h.after.Affiliated(user):
		event.Affiliated = []string{user}
	default:
		event.Deaffiliated = []string{user}
	}
	return true
}

// currentKeys returns the version of a group that has what the history never holds, or nil if the subscriber
// could not read it now. A user must have been a member of g, and still is one if its etag has not changed.
func (f *Service) currentKeys(v *state.View, audience policy.Audience, g *gmsv1.Group) *gmsv1.Group {
	current := groups.Find(v, g.GetId())
	switch settings := current.GetSettings(); {
	case current == nil:
	case audience.Member() == "" && !audience.Owns(settings.GetOwner()):
	case settings.GetEtag() == g.GetEtag():
		return settings
	case proto.Equal(settings.GetCreateTime(), g.GetCreateTime()) && audience.Sees(settings, groups.MembersOf(v, current, f.domain)):
		return settings
	}
	return nil
}
