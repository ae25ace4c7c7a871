package state

import (
	"slices"

	"mcptt.example/gms/internal/storage/kv"
)

// maxBatch bounds the decisions of one commit, also where they write nothing.
const maxBatch = kv.MaxWrites

// batch is a run of decisions, each made on the outcome of the one before.
type batch struct {
	base, result *View
	// copies are committed first, if they and writes do not fit one commit.
	copies, writes []kv.Write
	outcomes       []error
	isFull         bool
}

func newBatch(base *View) batch { return batch{base: base, result: base} }

// decideBatch decides the first of the requests, as many as fit.
func decideBatch(base *View, waiting []*request) batch {
	b := newBatch(base)
	b.extend(waiting)
	return b
}

// extend decides the requests that follow those which the batch has, as many as fit.
func (b *batch) extend(waiting []*request) {
	for len(b.outcomes) < len(waiting) && !b.isFull {
		b.add(waiting[len(b.outcomes)])
	}
}

func (b *batch) add(r *request) {
	tx, err := run(b.result, r.decide)
	if err == nil && !b.addWrites(tx) {
		b.isFull = true
		return
	}
	b.outcomes = append(b.outcomes, err)
	b.isFull = len(b.outcomes) == maxBatch
}

func (b *batch) addWrites(tx *Tx) (fits bool) {
	together := append(append(b.writes, tx.copies...), tx.writes...)
	if !kv.Fits(together) {
		together = lastOfEachKey(together)
	}
	switch {
	case kv.Fits(together):
		b.writes = together
	case len(b.writes) == 0:
		b.copies, b.writes = tx.copies, tx.writes
	default:
		return false
	}
	b.result = tx.View
	return true
}

// fail gives every decision the same outcome. Even a refusal may rest on an earlier write of the batch.
func (b *batch) fail(err error) []error { return slices.Repeat([]error{err}, len(b.outcomes)) }

func lastOfEachKey(writes []kv.Write) []kv.Write {
	last := make(map[string]int, len(writes))
	for i, w := range writes {
		last[w.Key] = i
	}
	kept := make([]kv.Write, 0, len(last))
	for i, w := range writes {
		if last[w.Key] == i {
			kept = append(kept, w)
		}
	}
	return kept
}
