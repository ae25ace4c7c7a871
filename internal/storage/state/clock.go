package state

import (
	"context"
	"log/slog"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/storage/records"
)

const (
	// maxClockStep is how far the clock may jump ahead while we run, and be trusted at once.
	maxClockStep = 10 * time.Minute
	// maxDowntime is the same for a start, where a jump cannot be told from the time that no server ran.
	maxDowntime = 24 * time.Hour
	// clockHold is how long a larger jump must last before it is trusted.
	clockHold = time.Hour
	// clockRecordPeriod is how often the time is stored for the next start.
	clockRecordPeriod = time.Hour
)

var clockReading = NewTable[*records.ClockReading]("clock")

// ClockJump is a step ahead of the system's clock that is not trusted yet.
type ClockJump struct {
	// From is the trusted time when the jump was noticed, and To what the clock showed.
	From, To time.Time
}

// TrustedAt is when the jump will have lasted long enough, by the clock that jumped.
func (j ClockJump) TrustedAt() time.Time { return j.To.Add(clockHold) }

// clock compares the system's clock with the time that has elapsed, which no setting of the clock changes.
type clock struct {
	read func() (wall time.Time, elapsed time.Duration)

	mu sync.Mutex
	// trusted is the latest trusted time, and trustedElapsed the elapsed time at that moment.
	trusted        time.Time
	trustedElapsed time.Duration
	// jump is nil while the clock is trusted. jumpElapsed is the elapsed time at which it was noticed.
	jump        *ClockJump
	jumpElapsed time.Duration
}

func systemClock() func() (time.Time, time.Duration) {
	start := time.Now()
	return func() (time.Time, time.Duration) {
		now := time.Now()
		return now.Round(0), now.Sub(start)
	}
}

// newClock starts from the stored reading, if the clock is too far ahead of it.
func newClock(read func() (time.Time, time.Duration), stored *timestamppb.Timestamp) *clock {
	c := &clock{read: read}
	c.trusted, c.trustedElapsed = read()
	if stored != nil && c.trusted.Sub(stored.AsTime()) > maxDowntime {
		c.trusted = stored.AsTime()
	}
	return c
}

func (c *clock) now() (time.Time, *ClockJump) {
	c.mu.Lock()
	defer c.mu.Unlock()
	wall, elapsed := c.read()
	expected := c.trusted.Add(elapsed - c.trustedElapsed)
	if wall.Sub(expected) > maxClockStep {
		if c.jump == nil || wall.Sub(c.jump.To.Add(elapsed-c.jumpElapsed)).Abs() > maxClockStep {
			c.jump, c.jumpElapsed = &ClockJump{From: expected, To: wall}, elapsed
		}
		if elapsed-c.jumpElapsed < clockHold {
			return expected, c.jump
		}
	}
	c.trusted, c.trustedElapsed, c.jump = wall, elapsed, nil
	return wall, nil
}

// TrustedNow is the time by which stored data expires. It is that of the system's clock, except that after a large
// jump ahead it goes on from before the jump, until the clock is back or the jump has lasted for an hour.
func (db *DB) TrustedNow() time.Time {
	now, _ := db.clock.now()
	return now
}

// HasEnded reports whether a period that has a start and an end is over by TrustedNow. One that began since
// the clock jumped was set by that clock, and ends by it.
func (db *DB) HasEnded(start, end time.Time) bool {
	now, jump := db.clock.now()
	if jump != nil && !start.Before(jump.To) {
		now, _ = db.clock.read()
	}
	return !end.After(now)
}

// ClockJump returns the jump that TrustedNow is ignoring, or nil.
func (db *DB) ClockJump() *ClockJump {
	_, jump := db.clock.now()
	return jump
}

// WatchClock logs jumps of the clock, and stores the trusted time for the next start, until ctx ends.
func (db *DB) WatchClock(ctx context.Context, log *slog.Logger) {
	var logged *ClockJump
	retry.Repeat(ctx, log, "store the time", 10*time.Second, func(ctx context.Context) error {
		now, jump := db.clock.now()
		switch {
		case jump == logged:
		case jump != nil:
			log.Warn("the clock has jumped ahead, or the server was stopped for long; old data expires only when the new time has held",
				"from", jump.From, "to", jump.To, "until", jump.TrustedAt())
		default:
			log.Info("the clock is trusted again")
		}
		logged = jump
		stored := clockReading.Get(db.View(), metaKey).GetTime()
		if jump != nil || stored != nil && now.Sub(stored.AsTime()).Abs() < clockRecordPeriod {
			return nil
		}
		return db.Update(ctx, func(tx *Tx) error {
			clockReading.Put(tx, metaKey, &records.ClockReading{Time: timestamppb.New(now)})
			return nil
		})
	})
}
