package state

import (
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"
)

func TestClockTrustsALargeJumpOnlyOnceItHasHeld(t *testing.T) {
	const year = 365 * 24 * time.Hour
	// At each step some time passes, and the clock is then ahead of the true time by so much.
	type step struct {
		passes, ahead time.Duration
		trusted       bool
	}
	for name, steps := range map[string][]step{
		"a small step":              {{0, 0, true}, {time.Second, maxClockStep, true}},
		"a step back":               {{0, 0, true}, {time.Second, -year, true}},
		"a long time with no jump":  {{0, 0, true}, {year, 0, true}},
		"a jump that is undone":     {{0, 0, true}, {time.Second, year, false}, {3 * time.Second, year, false}, {0, 0, true}},
		"a jump that holds":         {{0, 0, true}, {0, year, false}, {clockHold - 1, year, false}, {1, year, true}, {1, year, true}},
		"a second jump":             {{0, 0, true}, {0, year, false}, {clockHold - 1, 2 * year, false}, {1, 2 * year, false}},
		"a start after a night":     {{0, maxDowntime, true}},
		"a start a year ahead":      {{0, year, false}, {time.Minute, 0, true}},
		"a start after a long stop": {{0, year, false}, {clockHold, year, true}},
	} {
		stored := time.Date(2030, time.January, 1, 0, 0, 0, 0, time.UTC)
		elapsed, ahead := time.Duration(0), steps[0].ahead
		c := newClock(func() (time.Time, time.Duration) { return stored.Add(elapsed + ahead), elapsed }, timestamppb.New(stored))
		for i, step := range steps {
			elapsed += step.passes
			ahead = step.ahead
			want := stored.Add(elapsed)
			if step.trusted {
				want = want.Add(ahead)
			}
			if got, jump := c.now(); !got.Equal(want) || (jump == nil) != step.trusted {
				t.Errorf("%s, step %d: got %v and the jump %v, want %v", name, i, got, jump, want)
			}
		}
	}
}
