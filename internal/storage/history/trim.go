package history

import (
	"cmp"
	"context"
	"log/slog"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// Retention says how much history is kept.
type Retention struct {
	// An event leaves the recent part when it is older than Age, or Count have followed it.
	Age   time.Duration
	Count uint64
	// No event is kept for longer than AuditAge.
	AuditAge time.Duration
}

// Trim keeps the history within its retention until ctx ends.
func Trim(ctx context.Context, db *state.DB, keep Retention, log *slog.Logger) {
	retry.Repeat(ctx, log, "trim the history", time.Second, func(ctx context.Context) error {
		return trim(ctx, db, keep, db.TrustedNow())
	})
}

// trim drops all that is past its retention at the time now.
func trim(ctx context.Context, db *state.DB, keep Retention, now time.Time) error {
	for {
		moreRecent, err := trimRecent(ctx, db, keep.Count, now.Add(-min(keep.Age, keep.AuditAge)))
		if err != nil {
			return err
		}
		moreAudit, err := trimAudit(ctx, db, now.Add(-keep.AuditAge))
		if err != nil || !moreRecent && !moreAudit {
			return err
		}
	}
}

// trimRecent moves the oldest events of the recent part to the audit part, less the status reports.
func trimRecent(ctx context.Context, db *state.DB, count uint64, cutoff time.Time) (more bool, err error) {
	v := db.View()
	due, _, err := oldest(ctx, db, recentPart.span(v), func(event *records.Event) bool {
		return Last(v)-event.GetSequence() >= count || !event.GetTime().AsTime().After(cutoff)
	})
	if err != nil || len(due) == 0 {
		return false, err
	}
	return true, db.Update(ctx, func(tx *state.Tx) error {
		if Trimmed(tx.View) != Trimmed(v) {
			return nil // Another server has trimmed.
		}
		editExtent(tx, func(log *records.Log) {
			log.StartTime = cmp.Or(log.GetStartTime(), due[0].GetTime())
			for _, event := range due {
				log.Trimmed = event.GetSequence()
				if IsStatus(event.GetType()) && rostersToDrop(event) == 0 {
					entries.Delete(tx, key(event.GetSequence()))
					log.StatusStartTime = later(log.GetStatusStartTime(), event.GetTime())
				}
			}
		})
		return nil
	})
}

// trimAudit deletes the oldest events of the audit part.
func trimAudit(ctx context.Context, db *state.DB, cutoff time.Time) (more bool, err error) {
	span := auditPart.span(db.View())
	due, through, err := oldest(ctx, db, span, func(event *records.Event) bool {
		return !event.GetTime().AsTime().After(cutoff)
	})
	if err != nil || through <= span.After {
		return false, err
	}
	return true, db.Update(ctx, func(tx *state.Tx) error {
		editExtent(tx, func(log *records.Log) {
			log.AuditTrimmed = new(max(log.GetAuditTrimmed(), through))
			for _, event := range due {
				entries.Delete(tx, key(event.GetSequence()))
				dropRosters(tx, event)
				log.StartTime = later(log.GetStartTime(), event.GetTime())
			}
		})
		return nil
	})
}

// oldest returns the events at the start of a span that are due, as many as one commit can delete,
// and the sequence up to which the span has no others.
func oldest(
	ctx context.Context, db *state.DB, span Span, isDue func(*records.Event) bool,
) (due []*records.Event, through uint64, err error) {
	writes := 1 // The extent.
	for event, err := range scan(ctx, db, span, false) {
		if err != nil {
			return nil, 0, err
		}
		writes += 1 + rostersToDrop(event)
		if !isDue(event) || writes > kv.MaxWrites && len(due) > 0 {
			return due, event.GetSequence() - 1, nil
		}
		due = append(due, event)
	}
	return due, span.Through, nil
}

func later(a, b *timestamppb.Timestamp) *timestamppb.Timestamp {
	if a != nil && a.AsTime().After(b.AsTime()) {
		return a
	}
	return b
}

// Start returns the time from which every change of configuration is kept.
func Start(ctx context.Context, db *state.DB) (time.Time, error) {
	v := db.View()
	if start := extent.Get(v, extentKey).GetStartTime(); start != nil {
		return start.AsTime(), nil
	}
	for event, err := range scan(ctx, db, Kept(v), false) {
		return event.GetTime().AsTime(), err
	}
	return time.Now(), nil
}

// HasStatusSince reports whether no status report that was made after t has been trimmed.
func HasStatusSince(v *state.View, t time.Time) bool {
	return !t.Before(extent.Get(v, extentKey).GetStatusStartTime().AsTime())
}
