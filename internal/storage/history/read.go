package history

import (
	"context"
	"iter"
	"slices"
	"time"

	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// readAhead bounds the records that one reader holds.
const readAhead = 32

// ArchiveTimeout bounds a read that several readers may be waiting for.
const ArchiveTimeout = 30 * time.Second

// Span is the sequences that are greater than After and at most Through, and the order in which they are read.
type Span struct {
	After, Through uint64
	NewestFirst    bool
}

// Kept returns the span of every event that is kept, oldest first.
func Kept(v *state.View) Span { return Span{After: auditTrimmed(v), Through: Last(v)} }

func (s Span) len() uint64 { return s.Through - min(s.After, s.Through) }

func (s Span) has(sequence uint64) bool { return s.After < sequence && sequence <= s.Through }

// within returns the part of s that is also in other.
func (s Span) within(other Span) Span {
	s.After, s.Through = max(s.After, other.After), min(s.Through, other.Through)
	return s
}

// split returns the parts of s that are read before and after another span.
func (s Span) split(at Span) (earlier, later Span) {
	below, above := s, s
	below.Through = min(s.Through, at.After)
	above.After = max(s.After, at.Through)
	if s.NewestFirst {
		return above, below
	}
	return below, above
}

// Beyond returns the part of s that is read after a sequence.
func (s Span) Beyond(sequence uint64) Span {
	_, later := s.split(Span{After: max(sequence, 1) - 1, Through: sequence})
	return later
}

// head returns the n sequences of s that are read first.
func (s Span) head(n uint64) Span {
	switch {
	case s.len() <= n:
	case s.NewestFirst:
		s.After = s.Through - n
	default:
		s.Through = s.After + n
	}
	return s
}

func (s Span) keys() kv.Range {
	return kv.Range{From: key(s.After + 1), To: key(s.Through + 1), Reverse: s.NewestFirst, Limit: readAhead}
}

// sequenced is a record that is stored under a sequence.
type sequenced interface{ GetSequence() uint64 }

// walk yields the records in a span, which lie at least spacing apart. read returns the first readAhead in a span.
// etcd visits the whole of a range, whatever the limit, so the ranges start narrow, and widen where records are few.
func walk[T sequenced](span Span, spacing uint64, read func(Span) ([]T, error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		rest, width := span, spacing*readAhead
		for rest.len() > 0 {
			window := rest.head(width)
			found, err := read(window)
			if err != nil {
				var none T
				yield(none, err)
				return
			}
			for _, record := range found {
				if !yield(record, nil) {
					return
				}
			}
			if len(found) == readAhead {
				rest = rest.Beyond(found[len(found)-1].GetSequence())
				width = max(width/2, spacing*readAhead)
			} else {
				_, rest = rest.split(window)
				width *= 2
			}
		}
	}
}

// scan yields the kept events in a span. If gapless is set, it fails with ErrExpired rather than skip one.
func scan(ctx context.Context, db *state.DB, span Span, gapless bool) iter.Seq2[*records.Event, error] {
	return walk(span, 1, func(window Span) ([]*records.Event, error) {
		found, err := readEvents(ctx, db, window)
		if err == nil && gapless && uint64(len(found)) < window.len() {
			return nil, ErrExpired
		}
		return found, err
	})
}

// readEvents returns the first few kept events in a span.
func readEvents(ctx context.Context, db *state.DB, span Span) ([]*records.Event, error) {
	v, head := db.View(), span.head(readAhead)
	found := make([]*records.Event, head.len())
	for i := range found {
		found[i] = entries.Recent(v, key(head.After+1+uint64(i)))
		if found[i] == nil {
			return entries.Read(ctx, db, span.keys())
		}
	}
	if span.NewestFirst {
		slices.Reverse(found)
	}
	return found, nil
}

// After returns the next few events after a sequence, or none if there are none yet.
// It fails with ErrExpired rather than skip one.
func After(ctx context.Context, db *state.DB, sequence uint64) ([]*records.Event, error) {
	v := db.View()
	if sequence < Trimmed(v) {
		return nil, ErrExpired
	}
	next := Span{After: sequence, Through: Last(v)}.head(readAhead)
	found, err := readEvents(ctx, db, next)
	if err == nil && uint64(len(found)) < next.len() {
		return nil, ErrExpired
	}
	return found, err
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
