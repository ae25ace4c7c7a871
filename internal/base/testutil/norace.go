//go:build !race

package testutil

import "testing"

// SkipUnderRace does nothing in a build without the race detector.
func SkipUnderRace(testing.TB) {}
