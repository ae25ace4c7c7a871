package history

import (
	"context"

	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// Events name rosters instead of repeating them, so a replaced roster lives as long as any event that names it.
var oldRosters = state.NewArchive[*records.Roster]("rosters", 0)

// keepRosters stores the rosters that a change replaced. No event after its final one names them.
func keepRosters(tx *state.Tx, final *records.Event, replaced []*records.Roster) {
	for _, roster := range replaced {
		oldRosters.PutCopy(tx, roster.GetVersion(), roster)
		final.LastUseOfRosters = append(final.LastUseOfRosters, roster.GetVersion())
	}
}

// rostersToDrop returns how many records dropRosters deletes. An event that has any is trimmed only
// after every earlier event, even if it is a status report.
func rostersToDrop(event *records.Event) int { return len(event.GetLastUseOfRosters()) }

// dropRosters deletes the rosters that no later event names.
func dropRosters(tx *state.Tx, event *records.Event) {
	for _, version := range event.GetLastUseOfRosters() {
		oldRosters.Delete(tx, version)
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
