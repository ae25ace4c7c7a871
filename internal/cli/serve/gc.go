package serve

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// minHeadroom is how much may be allocated between two collections, however small the heap.
const minHeadroom = 64 << 20

// tuneGC suits the garbage collector to a server, unless the operator has done so. By default a small
// heap is collected many times a second, and a large one may double. Ours may grow by 30%.
func (p program) tuneGC() {
	if p.Getenv("GOGC") == "" {
		setGCPercent(struct{}{})
	}
}

// setGCPercent runs again after each collection.
func setGCPercent(struct{}) {
	const minHeap = 4 << 20 // The runtime's own.
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(int(max(30, 100*minHeadroom/max(live[0].Value.Uint64(), minHeap))))
	runtime.AddCleanup(new(*byte), setGCPercent, struct{}{})
}
