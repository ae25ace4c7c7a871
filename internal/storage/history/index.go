package history

import (
	"context"
	"errors"
	"hash/crc32"
	"log/slog"
	"slices"
	"time"

	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// The index finds events by terms. It is written in the background, in segments that never change, so it
// costs a commit nothing. Search reads every event that no segment covers, so a missing one costs only time.

const (
	// A posting is 24 bits of a term's hash, and then the position of an event in its segment.
	positionBits  = 8
	segmentEvents = 1 << positionBits
	// A segment ends early once it has this many postings.
	segmentPostings = 32 << 10
	// MaxTerms is the most terms that an event may have. It keeps a segment far below the size of a commit.
	MaxTerms = 1024
)

// part is one of the two parts of the log. Each has an index of its own, so that the audit part's
// does not grow with status reports that are long gone.
type part struct {
	name     string
	segments *state.Archive[*records.Segment]
	span     func(*state.View) Span
	gapless  bool
}

var (
	recentPart = part{
		name:     "recent",
		segments: state.NewArchive[*records.Segment]("recent-index", 0),
		span:     func(v *state.View) Span { return Span{After: Trimmed(v), Through: Last(v)} },
		gapless:  true,
	}
	auditPart = part{
		name:     "audit",
		segments: state.NewArchive[*records.Segment]("audit-index", 0),
		span:     func(v *state.View) Span { return Span{After: auditTrimmed(v), Through: Trimmed(v)} },
	}
	// indexed has, under the name of a part, the span in which its segments are stored.
	indexed = state.NewTable[*records.Log]("history-index")
)

func (p part) indexed(v *state.View) Span {
	log := indexed.Get(v, p.name)
	return Span{After: log.GetTrimmed(), Through: log.GetLast()}
}

func (p part) setIndexed(tx *state.Tx, span Span) {
	indexed.Put(tx, p.name, &records.Log{Trimmed: span.After, Last: span.Through})
}

// hash is part of the stored format.
func hash(term string) uint32 { return crc32.ChecksumIEEE([]byte(term)) << positionBits }

// Terms returns the terms under which an event is found, at most MaxTerms. They are part of the stored format.
type Terms func(context.Context, *records.Event) ([]string, error)

// Index keeps the index up to date until ctx ends.
func Index(ctx context.Context, db *state.DB, terms Terms, log *slog.Logger) {
	recent := &indexer{part: recentPart, db: db, terms: terms}
	audit := &indexer{part: auditPart, db: db, terms: terms}
	retry.Repeat(ctx, log, "index the history", 100*time.Millisecond, func(ctx context.Context) error {
		return errors.Join(recent.update(ctx), audit.update(ctx))
	})
}

// indexer writes the index of one part. Every server of a cluster runs one, and the first to fill a segment stores it.
type indexer struct {
	part
	db    *state.DB
	terms Terms
	// open is the segment that is being filled. The events up to position have been read into it.
	open     *records.Segment
	position uint64
}

func (x *indexer) update(ctx context.Context) error {
	for {
		if err := x.dropTrimmed(ctx); err != nil {
			return err
		}
		isFull, err := x.fill(ctx)
		if errors.Is(err, ErrExpired) {
			return nil // The next pass starts after what has been trimmed.
		}
		if err != nil || !isFull {
			return err
		}
		if err := x.store(ctx); err != nil {
			return err
		}
	}
}

// fill reads events into the open segment until it is full, or there are no more.
func (x *indexer) fill(ctx context.Context) (isFull bool, err error) {
	v := x.db.View()
	span, covered := x.span(v), x.indexed(v).Through
	if x.open == nil || x.open.GetAfter() < covered || x.position < span.After {
		x.position = max(covered, span.After)
		x.open = &records.Segment{After: x.position}
	}
	span.After = x.position
	if x.isFull() {
		return true, nil // It could not be stored.
	}
	for event, err := range scan(ctx, x.db, span, x.gapless) {
		if err != nil {
			return false, err
		}
		terms, err := x.terms(ctx, event)
		if err != nil {
			return false, err
		}
		x.add(event, terms)
		if x.isFull() {
			return true, nil
		}
	}
	x.position = max(x.position, span.Through)
	return false, nil
}

func (x *indexer) isFull() bool {
	return len(x.open.GetOffsets()) == segmentEvents || len(x.open.GetPostings()) >= segmentPostings
}

func (x *indexer) add(event *records.Event, terms []string) {
	s, at := x.open, event.GetTime().AsTime().UnixMilli()
	if len(s.GetOffsets()) == 0 {
		s.EarliestMillis, s.LatestMillis = at, at
	}
	s.EarliestMillis = min(s.GetEarliestMillis(), at)
	s.LatestMillis = max(s.GetLatestMillis(), at)
	for _, term := range terms {
		s.Postings = append(s.Postings, hash(term)|uint32(len(s.GetOffsets())))
	}
	s.Offsets = append(s.Offsets, event.GetSequence()-s.GetAfter())
	s.Sequence, x.position = event.GetSequence(), event.GetSequence()
}

func (x *indexer) store(ctx context.Context) error {
	segment := x.open
	slices.Sort(segment.Postings)
	err := x.db.Update(ctx, func(tx *state.Tx) error {
		span := x.indexed(tx.View)
		if span.Through > segment.GetAfter() {
			return nil // Another server has stored these events.
		}
		span.Through = segment.GetSequence()
		x.segments.Put(tx, key(span.Through), segment)
		x.setIndexed(tx, span)
		return nil
	})
	if err == nil {
		x.open = nil
	}
	return err
}

// dropTrimmed deletes the segments whose events have all left the part.
func (x *indexer) dropTrimmed(ctx context.Context) error {
	for {
		v := x.db.View()
		gone := x.indexed(v).within(Span{Through: x.span(v).After})
		if gone.len() < segmentEvents {
			return nil
		}
		var sequences []uint64
		for segment, err := range x.stored(ctx, x.db, gone) {
			if err != nil {
				return err
			}
			sequences = append(sequences, segment.GetSequence())
			if len(sequences) == readAhead {
				gone.Through = segment.GetSequence()
				break
			}
		}
		err := x.db.Update(ctx, func(tx *state.Tx) error {
			for _, sequence := range sequences {
				x.segments.Delete(tx, key(sequence))
			}
			x.setIndexed(tx, x.indexed(tx.View).Beyond(gone.Through))
			return nil
		})
		if err != nil {
			return err
		}
	}
}
