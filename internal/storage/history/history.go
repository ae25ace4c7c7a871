// Package history is the event log: one sequence, written in the same commits as the changes that it records.
// A subscriber is only a position in it, so a slow one costs no queue.
//
// The log has two parts. The recent part has every event, and watches resume from it. The audit part before it
// has lost its status events, and keeps the others for longer.
//
//	1 ... auditTrimmed ... Trimmed ... Last
//	  gone         audit part   recent part
package history

import (
	"fmt"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	extentKey = "extent"
	// Subscribers that are at most this far behind are served from memory.
	eventsInMemory = 1024
)

var (
	extent  = state.NewTable[*records.Log]("history")
	entries = state.NewArchive[*records.Event]("events", eventsInMemory)
)

func key(sequence uint64) string { return fmt.Sprintf("%016x", sequence) }

// Last returns the sequence of the latest event, or 0.
func Last(v *state.View) uint64 { return extent.Get(v, extentKey).GetLast() }

// Trimmed returns the sequence after which every event is kept.
func Trimmed(v *state.View) uint64 { return extent.Get(v, extentKey).GetTrimmed() }

// auditTrimmed returns the sequence up to which no event is kept.
func auditTrimmed(v *state.View) uint64 {
	if log := extent.Get(v, extentKey); log != nil && log.AuditTrimmed != nil {
		return log.GetAuditTrimmed()
	}
	return Trimmed(v) // Format 1 has no audit part.
}

func editExtent(tx *state.Tx, edit func(*records.Log)) {
	log := &records.Log{}
	proto.Merge(log, extent.Get(tx.View, extentKey))
	log.AuditTrimmed = new(auditTrimmed(tx.View))
	edit(log)
	extent.Put(tx, extentKey, log)
}

// IsStatus reports whether a type of event is a status report, which changes no configuration.
func IsStatus(kind gmsv1.Event_Type) bool {
	switch kind {
	case gmsv1.Event_AFFILIATION_CHANGED, gmsv1.Event_CALL_STATE_CHANGED, gmsv1.Event_EMERGENCY_CHANGED, gmsv1.Event_GROUP_KEY_CHANGED:
		return true
	default:
		return false
	}
}

// Append adds the events of one change, and keeps the rosters that it replaced.
func Append(tx *state.Tx, happened []*records.Event, replaced []*records.Roster) {
	if len(happened) == 0 {
		return
	}
	beginEpoch(tx)
	keepRosters(tx, happened[len(happened)-1], replaced)
	editExtent(tx, func(log *records.Log) {
		for _, event := range happened {
			log.Last++
			event.Sequence = log.GetLast()
			entries.Put(tx, key(event.GetSequence()), event)
		}
	})
}
