package watch

import (
	"context"
	"log/slog"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/storage/history"
)

// Changes is one reader of the history on behalf of many subscribers, who each look at the current state.
type Changes struct {
	*Service
	position uint64
}

// Changes returns a reader of what happens from now on, at any server that shares the store.
func (f *Service) Changes() *Changes { return &Changes{f, history.Last(f.db.View())} }

// Follow calls changed with the settings of each group whose etag or keys have changed, until ctx ends.
// If it cannot read an event, it calls it with nil, for any group. The settings must not be changed or shown.
func (c *Changes) Follow(ctx context.Context, log *slog.Logger, changed func(*gmsv1.Group)) {
	for ctx.Err() == nil {
		next, err := history.Await(ctx, c.db, c.position)
		if err != nil && ctx.Err() == nil {
			log.Warn("cannot read the history, so every subscription is checked", "error", err)
			c.position = history.Last(c.db.View())
			changed(nil)
			retry.Pause(ctx, time.Second)
		}
		for _, record := range next {
			c.position = record.GetSequence()
			if kind := record.GetType(); record.GetGroup() != nil && (!history.IsStatus(kind) || kind == gmsv1.Event_GROUP_KEY_CHANGED) {
				changed(record.GetGroup())
			}
		}
	}
}
