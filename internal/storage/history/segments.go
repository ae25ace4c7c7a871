package history

import (
	"context"
	"iter"
	"slices"

	"mcptt.example/gms/internal/base/cache"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// The latest segments of the index are cached, since after an outage every radio searches them at once.
const cachedSegments = 64

// stored yields the segments of a part that end in a span.
func (p part) stored(ctx context.Context, db *state.DB, span Span) iter.Seq2[*records.Segment, error] {
	span = span.within(p.indexed(db.View()))
	return walk(span, segmentEvents, func(window Span) ([]*records.Segment, error) {
		if found, complete, err := p.amongLatest(ctx, db, window); complete || err != nil {
			return found, err
		}
		return p.segments.Read(ctx, db, window.keys())
	})
}

// amongLatest returns the first few segments that end in a span, if all from there on are among the latest.
func (p part) amongLatest(ctx context.Context, db *state.DB, span Span) (found []*records.Segment, complete bool, err error) {
	end := p.indexed(db.View()).Through
	if end > span.After+cachedSegments*segmentEvents {
		return nil, false, nil
	}
	for visited := 0; end > span.After; visited++ {
		segment, err := p.cached(ctx, db, end)
		if segment == nil || visited == cachedSegments {
			return nil, false, err
		}
		if span.has(end) {
			found = append(found, segment)
		}
		end = segment.GetAfter()
	}
	if !span.NewestFirst {
		slices.Reverse(found)
	}
	return found[:min(len(found), readAhead)], true, nil
}

// segmentKey names a segment. The run tells the stores of one process apart.
type segmentKey struct {
	run, part string
	end       uint64
}

var segmentCache = cache.New[segmentKey, *records.Segment](8 << 20)

// cached returns the segment that ends at a sequence, or nil.
func (p part) cached(ctx context.Context, db *state.DB, end uint64) (*records.Segment, error) {
	return segmentCache.Load(segmentKey{db.View().Run(), p.name, end}, func() (*records.Segment, int, error) {
		// Other readers may wait for the outcome, so it must not end with this one.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), ArchiveTimeout)
		defer cancel()
		found, err := p.segments.Read(ctx, db, Span{After: end - 1, Through: end}.keys())
		if len(found) == 0 || err != nil {
			return nil, 0, err
		}
		return found[0], 8*segmentEvents + 4*len(found[0].GetPostings()), nil
	})
}
