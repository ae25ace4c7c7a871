package watch

import (
	"bytes"
	"encoding/json"
	"iter"
	"slices"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/structpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/groups"
)

// maxMemberChanges keeps an event that has edited every member of a large group within the size of a message.
const maxMemberChanges = 1000

// addChanges gives an event the old and new values of what it changed in a group, as far as an audience reads them.
func (h *resolvedEvent) addChanges(event *gmsv1.Event, audience policy.Audience) {
	if !audience.ReadsChanges() {
		return
	}
	paths := slices.DeleteFunc(slices.Clone(h.GetChangedFields()), func(path string) bool { return !isSetting(path) })
	if h.GetType() == gmsv1.Event_CALL_STATE_CHANGED {
		paths = []string{"callOngoing"}
	}
	if h.GetType() == gmsv1.Event_EMERGENCY_CHANGED && h.GetPrevious() != nil {
		paths = []string{"emergency"}
	}
	if len(paths) > 0 {
		var was proto.Message // Unknown, in some events of format 1.
		if h.settingsBefore() != nil {
			was = audience.Group(h.settingsBefore(), h.before)
		}
		event.Changes = changesAt(paths, was, audience.Group(h.GetGroup(), h.after))
	}
	for _, change := range event.GetChanges() {
		if policy.KeyFields.Has(change.GetField()) {
			change.OldValue, change.NewValue = nil, nil
		}
	}
	listing, limit := audience.Listing(h.GetGroup()), len(event.GetChanges())+maxMemberChanges
	for was, is := range h.editedMembers() {
		if len(event.GetChanges()) >= limit {
			event.ChangesOmitted = true
			return
		}
		was, is = listing.Member(was), listing.Member(is)
		for _, change := range changesAt(fields.Changed(was, is), was, is) {
			change.Member = is.GetId()
			event.Changes = append(event.Changes, change)
		}
	}
}

// editedMembers yields the old and the new entry of each member who stays in a group with other settings.
// A group regroup has none: its constituents' own events have them.
func (h *resolvedEvent) editedMembers() iter.Seq2[*gmsv1.Member, *gmsv1.Member] {
	return func(yield func(was, is *gmsv1.Member) bool) {
		if len(h.before) != 1 || len(h.after) != 1 || h.isOfGroupRegroup() {
			return
		}
		before, after := h.before[0], h.after[0]
		for _, user := range groups.ChangedMembers(h.before, h.after) {
			old, was := before.Position(user)
			position, is := after.Position(user)
			edited := was && is && !bytes.Equal(before.Entry(old), after.Entry(position))
			if edited && !yield(before.Member(old), after.Member(position)) {
				return
			}
		}
	}
}

// changesAt returns the values of two versions of a message at some JSON paths. was may be nil.
func changesAt(paths []string, was, is proto.Message) []*gmsv1.Change {
	before, after := asJSON(was), asJSON(is)
	changes := make([]*gmsv1.Change, len(paths))
	for i, path := range paths {
		changes[i] = &gmsv1.Change{Field: path, OldValue: valueAt(before, path), NewValue: valueAt(after, path)}
	}
	return changes
}

// asJSON returns a message as the REST API shows it, but with its zero values.
func asJSON(m proto.Message) (object map[string]any) {
	if m == nil {
		return nil
	}
	// Only text that is not UTF-8 could fail, and the store holds none.
	encoded, _ := protojson.MarshalOptions{EmitDefaultValues: true}.Marshal(m)
	_ = json.Unmarshal(encoded, &object)
	return object
}

// valueAt returns nil for a field that is not set.
func valueAt(object map[string]any, path string) *structpb.Value {
	name, rest, isSection := strings.Cut(path, ".")
	if isSection {
		section, _ := object[name].(map[string]any)
		return valueAt(section, rest)
	}
	if object[name] == nil {
		return nil
	}
	value, _ := structpb.NewValue(object[name]) // It takes all that JSON can hold.
	return value
}
