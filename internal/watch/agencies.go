package watch

import (
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/fields"
)

// within returns what a group's event is to an audience that is limited to some agencies, or nil if it is nothing to them.
// A group that leaves their reach ends for them, and one that enters it has no past.
func (h *resolvedEvent) within(audience policy.Audience) *resolvedEvent {
	if !audience.IsLimited() || h.GetGroup() == nil {
		return h
	}
	seen := &resolvedEvent{Event: fields.ShallowCopy(h.Event), before: h.before.SeenBy(audience), after: h.after.SeenBy(audience)}
	was, is := h.settingsBefore(), h.GetGroup()
	if isEnd(h.GetType()) {
		is = nil
	}
	tookPart := was != nil && audience.TakesPartIn(was, seen.before)
	takesPart := is != nil && audience.TakesPartIn(is, seen.after)
	if tookPart && (takesPart || is == nil) {
		return seen
	}
	seen.Previous, seen.ChangedFields = nil, nil
	if takesPart {
		return seen
	}
	seen.Actor = ""
	saw := tookPart || audience.Borrows(was)
	if audience.Borrows(is) {
		if saw && proto.Equal(audience.Group(was, seen.before), audience.Group(is, seen.after)) {
			return nil
		}
		return seen
	}
	if !saw {
		return nil
	}
	seen.Type, seen.Group = gmsv1.Event_GROUP_DELETED, &gmsv1.Group{Id: was.GetId()}
	if was.GetTemporary() != nil {
		seen.Type, seen.EndReason = gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN, gmsv1.Event_LEFT
	}
	return seen
}
