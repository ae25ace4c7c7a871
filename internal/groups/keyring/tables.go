// Package keyring stores the group master keys (GMK) of each group, and decides when one is made, activates and
// expires. It wraps nothing, so a commit never waits for elliptic curves.
package keyring

import (
	"cmp"
	"iter"
	"time"

	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// The schedule of a system that sets none.
const (
	DefaultLifetime = 30 * 24 * time.Hour
	DefaultOverlap  = 24 * time.Hour
)

const scheduleKey = "schedule"

var (
	// Table has the keyrings, under the IDs of their groups.
	Table = state.NewTable[*records.Keyring]("keyrings")
	// Partners has the KMS of each partner that has answered, under its domain.
	Partners = state.NewTable[*records.PartnerKms]("partner-kms")

	schedule        = state.NewTable[*records.KeySchedule]("key-schedule")
	defaultSchedule = newSchedule(DefaultLifetime, DefaultOverlap)
)

var (
	byDeferredTime = state.NewIndex(Table, func(ring *records.Keyring) []string {
		return timeTerms(ring.GetDepartures().GetDeferredTime())
	})
	byNewestActivation = state.NewIndex(Table, func(ring *records.Keyring) []string { return timeTerms(ageingSince(ring)) })
)

func timeTerms(seconds int64) []string {
	if seconds == 0 {
		return nil
	}
	return []string{state.TimeTerm(time.Unix(seconds, 0))}
}

// ageingSince returns the time from which the lifetime of a ring's newest key counts, or 0 if it does not.
func ageingSince(ring *records.Keyring) int64 {
	if ring.GetReplica() != nil || ring.GetDepartures().GetDeferredTime() != 0 {
		return 0
	}
	return newest(ring).GetActivateTime()
}

func newSchedule(lifetime, overlap time.Duration) *records.KeySchedule {
	return &records.KeySchedule{Lifetime: int64(lifetime.Seconds()), Overlap: int64(overlap.Seconds())}
}

func scheduleOf(v *state.View) *records.KeySchedule {
	return cmp.Or(schedule.Get(v, scheduleKey), defaultSchedule)
}

// SetSchedule sets the lifetime and the overlap of keys. It writes only if they differ.
func SetSchedule(tx *state.Tx, lifetime, overlap time.Duration) {
	if next := newSchedule(lifetime, overlap); !proto.Equal(next, scheduleOf(tx.View)) {
		schedule.Put(tx, scheduleKey, next)
	}
}

// Due yields the groups whose next key is due: first those from which someone has left, and then those with an old key.
// Age goes by the trusted time, so that a clock that jumps ahead does not rekey every group.
func Due(v *state.View, now, trusted time.Time) iter.Seq[string] {
	s := scheduleOf(v)
	activatedBy := time.Unix(trusted.Unix()-s.GetLifetime()+s.GetOverlap(), 0)
	return func(yield func(string) bool) {
		for id := range byDeferredTime.Until(v, now) {
			if !yield(id) {
				return
			}
		}
		for id := range byNewestActivation.Until(v, activatedBy) {
			if !yield(id) {
				return
			}
		}
	}
}
