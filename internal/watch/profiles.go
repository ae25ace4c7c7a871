package watch

import (
	"slices"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// profileEvent returns the event of a profile as a subscriber gets it, or nil if it is not for them.
func profileEvent(v *state.View, s subscriber, record *records.Event) *gmsv1.Event {
	if !s.withUsers || !policy.SeesProfile(s.Caller, record.GetUser()) {
		return nil
	}
	audience, event := policy.AudienceOf(v, s.Caller), newEvent(v, record)
	event.User = audience.Profile(record.GetUser())
	if record.GetType() == gmsv1.Event_USER_UPDATED {
		was := audience.Profile(history.ProfileBefore(record))
		event.ChangedFields = slices.DeleteFunc(fields.Changed(was, event.GetUser()), func(path string) bool {
			return path == "etag" || path == "updateTime"
		})
		event.Changes = changesAt(event.GetChangedFields(), was, event.GetUser())
	}
	return audience.Event(event)
}

// snapshotProfiles sends each profile that the subscriber may read.
func (w *watch) snapshotProfiles(v *state.View) error {
	audience, now := policy.AudienceOf(v, w.Caller), timestamppb.Now()
	send := func(profile *gmsv1.User) error {
		if profile == nil || !policy.SeesProfile(w.Caller, profile) {
			return nil
		}
		return w.send(&gmsv1.Event{Type: gmsv1.Event_USER_SNAPSHOT, Time: now, User: audience.Profile(profile)})
	}
	if user := w.Member(); user != "" {
		return send(profiles.Find(v, user))
	}
	for _, record := range profiles.After(v, "") {
		if err := send(record.GetSettings()); err != nil {
			return err
		}
	}
	return nil
}
