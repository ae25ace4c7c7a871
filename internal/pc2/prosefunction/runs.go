package prosefunction

import (
	"fmt"
	"iter"
	"math/rand/v2"
	"strconv"
	"strings"

	"google.golang.org/protobuf/types/known/wrapperspb"

	"mcptt.example/gms/internal/storage/state"
)

// runs has the values that leases hold, as longest runs of consecutive numbers, so that the next
// free value is one look-up away however full a pool is. The key has a run's end, the record its first number.
var runs = state.NewTable[*wrapperspb.UInt64Value]("prose-runs")

// run is the numbers from first up to, but not including, end.
type run struct{ first, end uint64 }

func (s space) runKey(end uint64) string { return fmt.Sprintf("%s/%09X", s, end) }

// runsFrom yields, in order, the runs that hold n or a later number.
func (s space) runsFrom(v *state.View, n uint64) iter.Seq[run] {
	return func(yield func(run) bool) {
		for key, first := range runs.Range(v, string(s)+"/", s.runKey(n)) {
			_, digits, _ := strings.Cut(key, "/")
			end, _ := strconv.ParseUint(digits, 16, 64)
			if !yield(run{first.GetValue(), end}) {
				return
			}
		}
	}
}

// runAt returns the run that holds n.
func (s space) runAt(v *state.View, n uint64) (run, bool) {
	for r := range s.runsFrom(v, n) {
		return r, r.first <= n
	}
	return run{}, false
}

// nextFree returns the least number from n on that no lease holds.
func (s space) nextFree(v *state.View, n uint64) uint64 {
	if r, held := s.runAt(v, n); held {
		return r.end
	}
	return n
}

func (s space) putRun(tx *state.Tx, r run) {
	if r.first < r.end {
		runs.Put(tx, s.runKey(r.end), wrapperspb.UInt64(r.first))
	}
}

func markHeld(tx *state.Tx, value string) {
	s, n := locate(value)
	if _, held := s.runAt(tx.View, n); held {
		return
	}
	joined := run{n, s.nextFree(tx.View, n+1)}
	if before := runs.Get(tx.View, s.runKey(n)); before != nil {
		joined.first = before.GetValue()
		runs.Delete(tx, s.runKey(n))
	}
	s.putRun(tx, joined)
}

func markFree(tx *state.Tx, value string) {
	s, n := locate(value)
	if r, held := s.runAt(tx.View, n); held {
		runs.Delete(tx, s.runKey(r.end))
		s.putRun(tx, run{r.first, n})
		s.putRun(tx, run{n + 1, r.end})
	}
}

// used counts the pool's values that leases hold.
func (p pool) used(v *state.View) (count uint64) {
	for r := range p.space.runsFrom(v, p.first) {
		if r.first >= p.end {
			break
		}
		count += min(r.end, p.end) - max(r.first, p.first)
	}
	return count
}

// randomFree returns any free number of the pool with equal chance, or its first if none is free. Taking the next
// free number after a random one would favour the end of each run, which is where forgotten leases are.
func (p pool) randomFree(v *state.View) uint64 {
	free := p.size() - p.used(v)
	if free == 0 {
		return p.first
	}
	n := p.first + rand.Uint64N(free)
	for r := range p.space.runsFrom(v, p.first) {
		first := max(r.first, p.first)
		if first > n {
			break
		}
		n += r.end - first
	}
	return n
}
