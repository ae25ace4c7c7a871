package watch

import (
	"slices"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// profileEvent returns the event of a profile as a subscriber gets it, or nil if it is not for them.
func (f *Service) profileEvent(s subscriber, record *records.Event) *gmsv1.Event {
	if !s.withUsers {
		return nil
	}
	v := f.db.View()
	r, event := groups.NewReader(v, f.domain, s.Caller), newEvent(v, record)
	audience := r.Audience
	var before *gmsv1.User
	if record.GetType() == gmsv1.Event_USER_UPDATED {
		before = history.ProfileBefore(record)
	}
	saw := s.seesProfile(r, before)
	switch {
	case s.seesProfile(r, record.GetUser()):
		event.User = audience.Profile(record.GetUser())
	case saw: // The user has moved to another agency.
		event.Type, event.Actor, event.User = gmsv1.Event_USER_DELETED, "", &gmsv1.User{Id: before.GetId()}
		return event
	default:
		return nil
	}
	if saw {
		was := audience.Profile(before)
		event.ChangedFields = slices.DeleteFunc(fields.Changed(was, event.GetUser()), func(path string) bool {
			return path == "etag" || path == "updateTime"
		})
		event.Changes = changesAt(event.GetChangedFields(), was, event.GetUser())
	}
	return audience.Event(event)
}

// seesProfile reports whether the subscriber may read a version of a profile, which is nil if there is none.
func (s subscriber) seesProfile(r groups.Reader, profile *gmsv1.User) bool {
	return profile != nil && policy.SeesProfile(s.Caller, profile) && r.ReachesUser(profile.GetId(), profile)
}

// snapshotProfiles sends each profile that the subscriber may read.
func (w *watch) snapshotProfiles(v *state.View) error {
	r, now := groups.NewReader(v, w.domain, w.Caller), timestamppb.Now()
	send := func(profile *gmsv1.User) error {
		if !w.seesProfile(r, profile) {
			return nil
		}
		return w.send(&gmsv1.Event{Type: gmsv1.Event_USER_SNAPSHOT, Time: now, User: r.Audience.Profile(profile)})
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
