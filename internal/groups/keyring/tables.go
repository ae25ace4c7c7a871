// Package keyring stores the group master keys (GMK) of each group, and decides when one is made, activates and
// expires. It wraps nothing, so a commit never waits for elliptic curves.
package keyring

import (
	"cmp"
	"iter"
	"maps"
	"slices"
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

// onlyKey is the key of the only record in a table.
const onlyKey = "keys"

var (
	// Table has the keyrings, under the IDs of their groups.
	Table = state.NewTable[*records.Keyring]("keyrings")

	sequence        = state.NewTable[*records.KeySequence]("key-sequence")
	schedule        = state.NewTable[*records.KeySchedule]("key-schedule")
	defaultSchedule = newSchedule(DefaultLifetime, DefaultOverlap)
)

var (
	byDeferredTime = state.NewIndex(Table, func(ring *records.Keyring) []string {
		return timeTerms(ring.GetDepartures().GetDeferredTime())
	})
	byNewestActivation = state.NewIndex(Table, func(ring *records.Keyring) []string { return timeTerms(ageingSince(ring)) })
	byPartner          = state.NewIndex(Table, func(ring *records.Keyring) []string {
		if replica := ring.GetReplica(); replica != nil {
			return []string{replica.GetPrimary()}
		}
		return slices.Sorted(maps.Keys(ring.GetReports()))
	})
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
	return cmp.Or(schedule.Get(v, onlyKey), defaultSchedule)
}

// SetSchedule sets the lifetime and the overlap of keys. It writes only if they differ.
func SetSchedule(tx *state.Tx, lifetime, overlap time.Duration) {
	if next := newSchedule(lifetime, overlap); !proto.Equal(next, scheduleOf(tx.View)) {
		schedule.Put(tx, onlyKey, next)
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

// SharedWith yields the rings of the temporary groups that a partner formed, and of ours that it is in.
func SharedWith(v *state.View, partner string) iter.Seq2[string, *records.Keyring] {
	return byPartner.Find(v, partner)
}

// Sequence returns the number of the latest change to a ring that is shared with a partner.
func Sequence(v *state.View) uint64 { return sequence.Get(v, onlyKey).GetLast() }

// Put stores a ring. One that is shared with a partner gets the next sequence number, so that it is sent again.
func Put(tx *state.Tx, group string, ring *records.Keyring) {
	if ring.GetReplica() != nil || len(ring.GetReports()) > 0 {
		ring.Sequence = Sequence(tx.View) + 1
		sequence.Put(tx, onlyKey, &records.KeySequence{Last: ring.GetSequence()})
	}
	Table.Put(tx, group, ring)
}
