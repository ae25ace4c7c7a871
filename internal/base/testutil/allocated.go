package testutil

import (
	"runtime"
	"slices"
)

// Allocated returns how many bytes the whole process allocates during a call. No other test may run meanwhile.
func Allocated(call func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	call()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}

// Attempts is how many calls LeastAllocated makes.
const Attempts = 3

// LeastAllocated is Allocated for a call to a running server, whose background work may add to any one count.
// It repeats the call, each time with empty pools, and returns the least.
func LeastAllocated(call func()) int {
	counts := make([]int, Attempts)
	for i := range counts {
		runtime.GC()
		runtime.GC() // The second empties the pools.
		counts[i] = Allocated(call)
	}
	return slices.Min(counts)
}
