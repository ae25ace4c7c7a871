package history

import (
	"context"
	"log/slog"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// SystemActor is the actor of a change that no caller asked for at that moment.
const SystemActor = "system"

// Details describes a system event. It must hold no secret.
type Details map[string]string

// UserDetail is the key in Details of the user whom an event concerns. The history can be searched by it.
const UserDetail = "user"

// Record adds a system event to a transaction: one about a token, a partner, a policy, a plan or a backup.
// subject is the ID of that.
func Record(tx *state.Tx, actor string, kind gmsv1.Event_Type, subject string, details Details) {
	Append(tx, []*records.Event{{Type: kind, Time: timestamppb.Now(), Actor: actor, Subject: subject, Details: details}}, nil)
}

// RecordProfile adds the event of a change to a profile. was is nil for a new one, and is for a deleted one.
func RecordProfile(tx *state.Tx, actor string, was, is *gmsv1.User) {
	event := &records.Event{Time: is.GetUpdateTime(), Actor: actor, User: is}
	switch {
	case was == nil:
		event.Type = gmsv1.Event_USER_CREATED
	case is == nil:
		event.Type, event.Time, event.User = gmsv1.Event_USER_DELETED, timestamppb.Now(), was
	default:
		numbers, values := oldValues(was, is)
		event.Type, event.Previous = gmsv1.Event_USER_UPDATED, &records.Previous{Fields: numbers, User: values}
	}
	Append(tx, []*records.Event{event}, nil)
}

// RecordRestore adds the event of a restore from a backup, which happens while no server runs. It returns when ctx ends.
func RecordRestore(ctx context.Context, db *state.DB, log *slog.Logger) {
	retry.Repeat(ctx, log, "record the restore in the history", time.Second, func(ctx context.Context) error {
		if db.View().RestoreTime() == nil {
			return nil
		}
		return db.Update(ctx, func(tx *state.Tx) error {
			if at := tx.RestoreTime(); at != nil {
				tx.ClearRestoreTime()
				Append(tx, []*records.Event{{Type: gmsv1.Event_BACKUP_RESTORED, Time: at, Actor: SystemActor}}, nil)
			}
			return nil
		})
	})
}
