package history

import (
	"math"

	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// A store that is put back from a copy of its files, or from a snapshot of etcd, keeps its identity and uses
// the lost sequences again. But it does so in another process. So the first event that each process writes
// begins an epoch, and a cursor names the epoch of its event.

// maxEpochs bounds the table. Cursors from before the oldest have expired.
const maxEpochs = 10_000

var (
	epochs      = state.NewTable[*records.Epoch]("epochs")
	epochsByRun = state.NewIndex(epochs, func(e *records.Epoch) []string { return []string{e.GetRun()} })
)

// epochKey sorts the epochs by the sequence of their first event, the latest first.
func epochKey(first uint64) string { return key(math.MaxUint64 - first) }

// epochOf returns the name of the epoch of an event. The events of format 1 have none.
func epochOf(v *state.View, sequence uint64) string {
	for _, epoch := range epochs.Range(v, "", epochKey(sequence+1)) {
		return epoch.GetRun()
	}
	return ""
}

// beginEpoch is called before events are added. It does nothing if this process has added some before.
func beginEpoch(tx *state.Tx) {
	for range epochsByRun.Find(tx.View, tx.Run()) {
		return
	}
	epochs.Put(tx, epochKey(Last(tx.View)+1), &records.Epoch{Run: tx.Run()})
	if epochs.Len(tx.View) > maxEpochs {
		var oldest string
		for key := range epochs.All(tx.View) {
			oldest = key
		}
		epochs.Delete(tx, oldest)
	}
}
