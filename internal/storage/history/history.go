// Package history is the history: one gapless sequence, written in the same commits as the changes
// that it records. A subscriber is only a position in it, so a slow one costs no queue.
package history

import (
	"context"
	"fmt"

	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	extentKey = "extent"
	// Subscribers that are at most this far behind are served from memory.
	recentEvents = 1024
	// readAhead bounds the events that one reader holds.
	readAhead = 32
)

var (
	extent  = state.NewTable[*records.Log]("history")
	entries = state.NewArchive[*records.Event]("events", recentEvents)
	// Events name rosters instead of repeating them, so a replaced roster lives as long as its events.
	oldRosters = state.NewArchive[*records.Roster]("rosters", 0)
)

func key(sequence uint64) string { return fmt.Sprintf("%016x", sequence) }

// Last returns the sequence of the latest event, or 0.
func Last(v *state.View) uint64 { return extent.Get(v, extentKey).GetLast() }

// Trimmed returns the sequence of the latest event that is no longer kept, or 0.
func Trimmed(v *state.View) uint64 { return extent.Get(v, extentKey).GetTrimmed() }

// Append adds the events of one change, and keeps the rosters that it replaced.
func Append(tx *state.Tx, happened []*records.Event, replaced []*records.Roster) {
	if len(happened) == 0 {
		return
	}
	beginEpoch(tx)
	final := happened[len(happened)-1]
	for _, roster := range replaced {
		oldRosters.PutCopy(tx, roster.GetVersion(), roster)
		final.LastUseOfRosters = append(final.LastUseOfRosters, roster.GetVersion())
	}
	last := Last(tx.View)
	for _, event := range happened {
		last++
		event.Sequence = last
		entries.Put(tx, key(last), event)
	}
	extent.Put(tx, extentKey, &records.Log{Last: last, Trimmed: Trimmed(tx.View)})
}

// After returns the next few events after a sequence, or none if there are none yet.
// It fails with ErrExpired rather than skip one.
func After(ctx context.Context, db *state.DB, sequence uint64) ([]*records.Event, error) {
	v := db.View()
	if sequence < Trimmed(v) {
		return nil, ErrExpired
	}
	end := min(Last(v), sequence+readAhead)
	var found []*records.Event
	for next := sequence + 1; next <= end; next++ {
		event := entries.Recent(v, key(next))
		if event == nil {
			break
		}
		found = append(found, event)
	}
	if len(found) > 0 || sequence >= end {
		return found, nil
	}
	found, err := Between(ctx, db, sequence, end+1, false)
	if err == nil && (len(found) == 0 || found[0].GetSequence() != sequence+1) {
		return nil, ErrExpired
	}
	return found, err
}

// Between returns the first few, or the last few in reverse, of the kept events between two sequences.
func Between(ctx context.Context, db *state.DB, after, before uint64, reverse bool) ([]*records.Event, error) {
	// etcd walks the whole of a range, whatever the limit. The history has no gaps, so a narrow one will do.
	for {
		v := db.View()
		first, end := max(after, Trimmed(v))+1, min(before, Last(v)+1)
		switch {
		case first >= end:
			return nil, nil
		case end-first <= readAhead:
		case reverse:
			first = end - readAhead
		default:
			end = first + readAhead
		}
		found, err := entries.Read(ctx, db, kv.Range{From: key(first), To: key(end), Reverse: reverse, Limit: readAhead})
		if err != nil || len(found) > 0 || reverse {
			return found, err
		}
		after = end - 1 // These have been trimmed since our view.
	}
}

// OldRoster returns a roster that has been replaced, or ErrExpired if it has been trimmed.
func OldRoster(ctx context.Context, db *state.DB, version string) (*records.Roster, error) {
	keys := kv.Only(version)
	keys.Limit = 1
	found, err := oldRosters.Read(ctx, db, keys)
	if err != nil {
		return nil, err
	}
	if len(found) == 0 {
		return nil, ErrExpired
	}
	return found[0], nil
}

// Await is After, but waits until there is an event or ctx ends.
func Await(ctx context.Context, db *state.DB, sequence uint64) ([]*records.Event, error) {
	for v := db.View(); sequence >= Last(v); v = db.View() {
		select {
		case <-v.Replaced():
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
	return After(ctx, db, sequence)
}
