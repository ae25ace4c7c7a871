package cli

import (
	"fmt"
	"regexp"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/yamljson"
)

const timesHelp = `A TIME is 14:00 or 2pm (the latest that has passed), "yesterday 14:00", "2h ago", 2026-03-01 or
"2026-03-01 14:00", all in the local time zone, or 2026-03-01T14:00:00Z.`

var (
	agoPattern = regexp.MustCompile(`^(\d{1,6}) ?(second|sec|minute|min|hour|hr|day|week|w)s?$`)
	agoUnits   = map[byte]time.Duration{'s': time.Second, 'm': time.Minute, 'h': time.Hour, 'd': yamljson.Day, 'w': 7 * yamljson.Day}
	// dayPattern parts a day from the time of day that may follow it.
	dayPattern   = regexp.MustCompile(`^(today|yesterday|\d{4}-\d\d-\d\d)(?:[ t](.+))?$`)
	clockLayouts = []string{"15:04", "15:04:05", "3pm", "3:04pm"}
	zoneLayouts  = []string{time.RFC3339, "2006-01-02T15:04Z07:00"}
)

// typedTime is a time as a person gave it.
type typedTime struct {
	time.Time
	// isClock is set if it named no day, and isDay if it named only a day.
	isClock, isDay bool
}

// parseTime reads the forms in timesHelp. The local time zone is that of now. No text gives the zero time.
func parseTime(typed string, now time.Time) (typedTime, error) {
	text := strings.ToLower(strings.Join(strings.Fields(typed), " "))
	if typed == "" {
		return typedTime{}, nil
	}
	if text == "now" {
		return typedTime{Time: now}, nil
	}
	if ago, ok := parseAgo(strings.TrimSuffix(text, " ago")); ok {
		return typedTime{Time: now.Add(-ago)}, nil
	}
	for _, layout := range zoneLayouts {
		if t, err := time.Parse(layout, strings.ToUpper(strings.Replace(text, " ", "T", 1))); err == nil {
			return typedTime{Time: t}, nil
		}
	}
	if t, ok := onDay(now, text); ok {
		if t.After(now) {
			t, _ = onDay(now.AddDate(0, 0, -1), text)
		}
		return typedTime{Time: t, isClock: true}, nil
	}
	if t, ok := parseDay(text, now); ok {
		return t, nil
	}
	return typedTime{}, fmt.Errorf(`%s is not a time such as 14:00, "2h ago", 2026-03-01 or "2026-03-01 14:00"`, apierror.Quote(typed))
}

func parseAgo(text string) (time.Duration, bool) {
	if match := agoPattern.FindStringSubmatch(text); match != nil {
		unit := agoUnits[match[2][0]]
		n, err := yamljson.ParseUint(match[1], uint64(100*365*yamljson.Day/unit))
		return time.Duration(n) * unit, err == nil
	}
	ago, err := yamljson.ParseDuration(text)
	return ago, err == nil
}

// parseDay reads a day, with or without a time of day.
func parseDay(text string, now time.Time) (typedTime, bool) {
	match := dayPattern.FindStringSubmatch(text)
	if match == nil {
		return typedTime{}, false
	}
	day, clock := now, match[2]
	switch match[1] {
	case "today":
	case "yesterday":
		day = now.AddDate(0, 0, -1)
	default:
		var err error
		day, err = time.ParseInLocation(time.DateOnly+" 15", match[1]+" 12", now.Location()) // Some zones skip midnight.
		if err != nil {
			return typedTime{}, false
		}
	}
	isDay := clock == ""
	if isDay {
		clock = "00:00"
	}
	t, ok := onDay(day, clock)
	return typedTime{Time: t, isDay: isDay}, ok
}

// onDay returns a time of day on the day of another time.
func onDay(day time.Time, clock string) (time.Time, bool) {
	for _, layout := range clockLayouts {
		if t, err := time.Parse(layout, strings.ReplaceAll(clock, " ", "")); err == nil {
			return time.Date(day.Year(), day.Month(), day.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), day.Location()), true
		}
	}
	return time.Time{}, false
}

// parsePeriod reads --since and --until. An end that is a day includes that day, and one that is a time of day
// does not fall before the start.
func parsePeriod(since, until string, now time.Time) (start, end typedTime, err error) {
	start, err = parseTime(since, now)
	if err != nil {
		return start, end, fmt.Errorf("--since: %w", err)
	}
	end, err = parseTime(until, now)
	switch {
	case err != nil:
		return start, end, fmt.Errorf("--until: %w", err)
	case end.isDay:
		end.Time = end.AddDate(0, 0, 1).Add(-time.Nanosecond)
	case end.isClock && end.Before(start.Time):
		end.Time = end.AddDate(0, 0, 1)
	}
	return start, end, nil
}

// timestamp returns nil for a time that was not given.
func (t typedTime) timestamp() *timestamppb.Timestamp {
	if t.IsZero() {
		return nil
	}
	return timestamppb.New(t.Time)
}
