package history

import (
	"context"
	"iter"
	"slices"
	"time"

	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// Query describes the events that a reader wants.
type Query struct {
	Span
	// Gapless makes the search fail with ErrExpired rather than miss an event that has been trimmed.
	Gapless bool
	// Since and Until bound the time of an event, unless they are zero. Both are included.
	Since, Until time.Time
	// An event must have at least one term of each list.
	Terms [][]string
}

// Search yields every kept event that matches a query, in the order of its span.
// It may yield others too, so the caller checks each.
func Search(ctx context.Context, db *state.DB, q Query) iter.Seq2[*records.Event, error] {
	return func(yield func(*records.Event, error) bool) {
		v := db.View()
		if q.Gapless && q.After < Trimmed(v) {
			yield(nil, ErrExpired)
			return
		}
		s := search{Query: q, db: db, yield: yield}
		for _, terms := range q.Terms {
			hashes := make([]uint32, len(terms))
			for i, term := range terms {
				hashes[i] = hash(term)
			}
			s.hashes = append(s.hashes, hashes)
		}
		parts := []part{auditPart, recentPart}
		if q.NewestFirst {
			slices.Reverse(parts)
		}
		for _, p := range parts {
			if !s.searchPart(ctx, p, q.within(p.span(v))) {
				return
			}
		}
	}
}

// search is a query in progress. Its methods return false once the reader has stopped, or has been given an error.
type search struct {
	Query
	db     *state.DB
	hashes [][]uint32
	yield  func(*records.Event, error) bool
}

func (s search) searchPart(ctx context.Context, p part, rest Span) bool {
	for segment, err := range p.stored(ctx, s.db, rest) {
		if err != nil {
			s.yield(nil, err)
			return false
		}
		covered := rest.within(Span{After: segment.GetAfter(), Through: segment.GetSequence()})
		var uncovered Span
		uncovered, rest = rest.split(covered)
		if !s.read(ctx, uncovered, nil) || !s.readMatches(ctx, segment, covered) {
			return false
		}
	}
	return s.read(ctx, rest, nil)
}

// read yields the events in a span: all of them, or those whose sequences are given.
func (s search) read(ctx context.Context, span Span, only []uint64) bool {
	for event, err := range scan(ctx, s.db, span, s.Gapless) {
		if err != nil {
			s.yield(nil, err)
			return false
		}
		if (only == nil || slices.Contains(only, event.GetSequence())) && !s.yield(event, nil) {
			return false
		}
	}
	return true
}

// readMatches yields the events of a segment that match and are in a span. Those that lie close together share a read.
func (s search) readMatches(ctx context.Context, segment *records.Segment, span Span) bool {
	sequences := s.matches(segment, span)
	for len(sequences) > 0 {
		n := 1
		for n < len(sequences) && max(sequences[n], sequences[n-1])-min(sequences[n], sequences[n-1]) <= readAhead/4 {
			n++
		}
		run := sequences[:n]
		if !s.read(ctx, span.within(Span{After: slices.Min(run) - 1, Through: slices.Max(run)}), run) {
			return false
		}
		sequences = sequences[n:]
	}
	return true
}

// matches returns the sequences in a span that a segment lists for the query, in the order of the span.
func (s search) matches(segment *records.Segment, span Span) (sequences []uint64) {
	tooEarly := !s.Since.IsZero() && segment.GetLatestMillis() < s.Since.UnixMilli()
	tooLate := !s.Until.IsZero() && segment.GetEarliestMillis() > s.Until.UnixMilli()
	if tooEarly || tooLate {
		return nil
	}
	matching := allPositions
	for _, hashes := range s.hashes {
		matching = matching.among(segment.GetPostings(), hashes)
		if matching == (positions{}) {
			return nil
		}
	}
	for position, offset := range segment.GetOffsets() {
		if sequence := segment.GetAfter() + offset; matching[position] && span.has(sequence) {
			sequences = append(sequences, sequence)
		}
	}
	if span.NewestFirst {
		slices.Reverse(sequences)
	}
	return sequences
}

// positions marks some of the events of a segment.
type positions [segmentEvents]bool

var allPositions = positions(slices.Repeat([]bool{true}, segmentEvents))

// among returns those of the positions that have a posting with one of the hashes.
func (p positions) among(postings, hashes []uint32) (found positions) {
	for _, h := range hashes {
		first, _ := slices.BinarySearch(postings, h)
		for _, posting := range postings[first:] {
			position := posting - h
			if position >= segmentEvents {
				break
			}
			found[position] = p[position]
		}
	}
	return found
}
