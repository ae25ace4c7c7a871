package testutil

import "runtime"

// Allocated returns how many bytes the whole process allocates during a call. No other test may run meanwhile.
func Allocated(call func()) int {
	var before, after runtime.MemStats
	runtime.ReadMemStats(&before)
	call()
	runtime.ReadMemStats(&after)
	return int(after.TotalAlloc - before.TotalAlloc)
}
