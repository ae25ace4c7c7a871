package serve

import (
	"runtime"
	"runtime/debug"
	"runtime/metrics"
)

// leastHeadroom is how much may be allocated between two collections, however small the heap.
const leastHeadroom = 64 << 20

// paceCollector suits the garbage collector to a server, unless the operator has done so. By default a small
// heap is collected many times a second, and a large one may double. Ours may grow by half.
func (p program) paceCollector() {
	if p.Getenv("GOGC") == "" {
		repace(struct{}{})
	}
}

// repace runs again after each collection.
func repace(struct{}) {
	const leastHeap = 4 << 20 // The runtime's own.
	live := []metrics.Sample{{Name: "/gc/heap/live:bytes"}}
	metrics.Read(live)
	debug.SetGCPercent(int(max(50, 100*leastHeadroom/max(live[0].Value.Uint64(), leastHeap))))
	runtime.AddCleanup(new(*byte), repace, struct{}{})
}
