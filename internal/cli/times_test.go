package cli

import (
	"strings"
	"testing"
	"time"
)

var afternoon = time.Date(2026, time.March, 10, 15, 30, 0, 0, time.FixedZone("CST", -6*60*60))

func TestTimesAsPeopleTypeThem(t *testing.T) {
	for typed, want := range map[string]string{
		"14:00":                     "2026-03-10T20:00:00Z",
		"9:05:30":                   "2026-03-10T15:05:30Z",
		"16:00":                     "2026-03-09T22:00:00Z",
		"2 PM":                      "2026-03-10T20:00:00Z",
		"now":                       "2026-03-10T21:30:00Z",
		"2h ago":                    "2026-03-10T19:30:00Z",
		"1h30m":                     "2026-03-10T20:00:00Z",
		" 90  minutes ago":          "2026-03-10T20:00:00Z",
		"3d ago":                    "2026-03-07T21:30:00Z",
		"1 week ago":                "2026-03-03T21:30:00Z",
		"today":                     "2026-03-10T06:00:00Z",
		"Yesterday 14:00":           "2026-03-09T20:00:00Z",
		"2026-03-01":                "2026-03-01T06:00:00Z",
		"2026-03-01 14:00":          "2026-03-01T20:00:00Z",
		"2026-03-01T14:00:05":       "2026-03-01T20:00:05Z",
		"2026-03-01T14:00:05.25Z":   "2026-03-01T14:00:05.25Z",
		"2026-03-01 14:00:05+01:00": "2026-03-01T13:00:05Z",
	} {
		got, err := parseTime(typed, afternoon)
		if err != nil || got.UTC().Format(time.RFC3339Nano) != want {
			t.Errorf("%q gives %v, %v; want %s", typed, got.UTC(), err, want)
		}
	}
	for _, typed := range []string{" ", "14", "25:00", "-2h", "ago", "03/01/2026", "2026-02-30", "today noonish", "999999 weeks ago"} {
		if got, err := parseTime(typed, afternoon); err == nil || !strings.Contains(err.Error(), "such as 14:00") {
			t.Errorf("%q gives %v, %v", typed, got, err)
		}
	}
}

func TestEndOfAPeriod(t *testing.T) {
	for _, c := range []struct{ since, until, want string }{
		{"", "2026-03-01", "2026-03-01 23:59:59"},
		{"14:00", "16:00", "2026-03-10 16:00:00"},
		{"17:00", "18:00", "2026-03-09 18:00:00"},
		{"23:00", "01:00", "2026-03-10 01:00:00"},
	} {
		if _, end, err := parsePeriod(c.since, c.until, afternoon); err != nil || end.Format(time.DateTime) != c.want {
			t.Errorf("%+v gives %v, %v", c, end, err)
		}
	}
}
