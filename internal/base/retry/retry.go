// Package retry runs the loops that do pending work.
package retry

import (
	"context"
	"log/slog"
	"time"
)

// Repeat runs pass, pauses, and runs it again until ctx ends.
// It logs the start and the end of a run of failures, not each one.
func Repeat(ctx context.Context, log *slog.Logger, name string, pause time.Duration, pass func(context.Context) error) {
	for failing := false; ; {
		err := pass(ctx)
		switch {
		case ctx.Err() != nil:
			return
		case err != nil && !failing:
			log.Warn("background work is failing, and will be retried", "work", name, "error", err)
		case err == nil && failing:
			log.Info("background work has recovered", "work", name)
		}
		failing = err != nil
		if !Pause(ctx, pause) {
			return
		}
	}
}

// Pause waits for d, and reports whether ctx is still live.
func Pause(ctx context.Context, d time.Duration) bool {
	select {
	case <-time.After(d):
		return true
	case <-ctx.Done():
		return false
	}
}
