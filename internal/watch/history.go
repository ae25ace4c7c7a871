package watch

import (
	"context"
	"errors"
	"iter"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/base/paging"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
)

// maxScan bounds the work of one page that is filtered by group.
const maxScan = 20_000

// List reads a page of the history.
func (f *Service) List(ctx context.Context, caller auth.Caller, req *gmsv1.ListEventsRequest) (*gmsv1.ListEventsResponse, error) {
	var group string
	if req.GetGroup() != "" {
		var err error
		group, err = mcpttid.ParseField("group", req.GetGroup(), f.domain)
		if err != nil {
			return nil, err
		}
	}
	page, err := paging.Parse(req, group, req.GetNewestFirst())
	if err != nil {
		return nil, err
	}
	var unfinished string
	found, token := paging.Fill(page, func(yield func(string, *gmsv1.Event) bool) {
		scanned := 0
		for record, failure := range f.scan(ctx, page.After, req.GetNewestFirst()) {
			var event *gmsv1.Event
			if failure == nil && (group == "" || record.GetGroup().GetId() == group) {
				var h *resolvedEvent
				h, failure = f.resolve(ctx, record)
				if errors.Is(failure, history.ErrExpired) {
					continue // It has just been trimmed.
				} else if failure == nil {
					event = f.eventFor(subscriber{Caller: caller}, h)
				}
			}
			if err = failure; err != nil || event != nil && !yield(event.GetCursor(), event) {
				return
			}
			scanned++
			if scanned == maxScan {
				unfinished = history.Cursor(f.db.View(), record.GetSequence())
				return
			}
		}
	})
	if err != nil {
		return nil, err
	}
	if unfinished != "" {
		token = page.Token(unfinished)
	}
	return &gmsv1.ListEventsResponse{Events: found, NextPageToken: token}, nil
}

// scan yields the kept events beyond a cursor, or all of them.
func (f *Service) scan(ctx context.Context, cursor string, reverse bool) iter.Seq2[*records.Event, error] {
	return func(yield func(*records.Event, error) bool) {
		v := f.db.View()
		after, before := uint64(0), history.Last(v)+1
		bound := &after
		if reverse {
			bound = &before
		}
		if cursor != "" {
			var err error
			*bound, err = history.Position(v, cursor)
			if err != nil {
				yield(nil, err)
				return
			}
		}
		for {
			next, err := history.Between(ctx, f.db, after, before, reverse)
			if err != nil {
				yield(nil, err)
			}
			if err != nil || len(next) == 0 {
				return
			}
			for _, record := range next {
				*bound = record.GetSequence()
				if !yield(record, nil) {
					return
				}
			}
		}
	}
}
