package cli

import (
	"testing"
	"time"
)

func TestStartIsATimeToCome(t *testing.T) {
	now := time.Date(2026, time.March, 1, 12, 0, 0, 0, time.UTC)
	for typed, want := range map[string]string{
		"18:00":            "2026-03-01T18:00:00Z",
		"6am":              "2026-03-02T06:00:00Z",
		"in 2h":            "2026-03-01T14:00:00Z",
		"tomorrow 06:00":   "2026-03-02T06:00:00Z",
		"2026-04-01 09:30": "2026-04-01T09:30:00Z",
		"":                 "",
	} {
		if start, err := parseStart(typed, now); err != nil || timeCell(start) != want {
			t.Errorf("%q: got %s, %v, want %s", typed, timeCell(start), err, want)
		}
	}
	if _, err := parseStart("soon", now); err == nil {
		t.Error("soon is taken for a time")
	}
}
