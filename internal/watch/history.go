package watch

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/paging"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
)

// pageTime bounds the work of one page, which is long only while the index is still being built.
const pageTime = 2 * time.Second

// List reads a page of the history.
func (f *Service) List(ctx context.Context, caller policy.Caller, req *gmsv1.ListEventsRequest) (*gmsv1.ListEventsResponse, error) {
	wanted, err := parseFilter(req, f.domain)
	if err != nil {
		return nil, err
	}
	if slices.ContainsFunc(wanted.types, isSystem) {
		if err := policy.CheckSystemEventsRead(caller); err != nil {
			return nil, err
		}
	}
	page, err := paging.Parse(req, fmt.Sprint(wanted), req.GetNewestFirst())
	if err != nil {
		return nil, err
	}
	v := f.db.View()
	span := history.Kept(v)
	span.NewestFirst = req.GetNewestFirst()
	if page.After != "" {
		position, err := history.Position(v, page.After)
		if err != nil {
			return nil, err
		}
		span = span.Beyond(position)
	}

	var unfinished string
	var failure error
	reader, deadline := subscriber{Caller: caller, withUsers: true, withSystem: true}, time.Now().Add(pageTime)
	found, token := paging.Fill(page, func(yield func(string, *gmsv1.Event) bool) {
		for record, err := range history.Search(ctx, f.db, wanted.query(span)) {
			var event *gmsv1.Event
			if err == nil {
				event, err = f.listed(ctx, reader, wanted, record)
			}
			failure = err
			if err != nil || event != nil && !yield(event.GetCursor(), event) {
				return
			}
			if time.Now().After(deadline) {
				unfinished = history.Cursor(v, record.GetSequence())
				return
			}
		}
	})
	if failure != nil {
		return nil, failure
	}
	if unfinished != "" {
		token = page.Token(unfinished)
	}
	return &gmsv1.ListEventsResponse{Events: found, NextPageToken: token}, nil
}

// listed returns an event as a reader of the history gets it, or nil if it is not wanted or not for them.
func (f *Service) listed(ctx context.Context, reader subscriber, wanted filter, record *records.Event) (*gmsv1.Event, error) {
	if !wanted.passes(record) {
		return nil, nil
	}
	h, err := f.resolve(ctx, record)
	if errors.Is(err, history.ErrExpired) {
		return nil, nil // It has just been trimmed.
	}
	if err != nil {
		return nil, err
	}
	if wanted.user != "" {
		seen := h.within(policy.AudienceOf(f.db.View(), reader.Caller))
		if seen == nil || !seen.concerns(wanted.user) {
			return nil, nil
		}
	}
	if slices.ContainsFunc(h.GetChangedFields(), isSetting) {
		if err := f.addPrevious(ctx, h); err != nil {
			return nil, err
		}
	}
	return f.eventFor(reader, h), nil
}
