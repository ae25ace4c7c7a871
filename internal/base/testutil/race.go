//go:build race

package testutil

import "testing"

// SkipUnderRace skips a test that counts allocated bytes, since the race detector empties sync.Pool at random.
func SkipUnderRace(t testing.TB) {
	t.Helper()
	t.Skip("the race detector changes how much is allocated")
}
