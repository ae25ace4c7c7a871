// Package watch tells each subscriber what happened, as far as their role and their memberships allow.
package watch

import (
	"context"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/cache"
	"mcptt.example/gms/internal/base/encoded"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/state"
)

const heartbeat = 15 * time.Second

// Service serves watches and the history of one system.
type Service struct {
	db           *state.DB
	domain       string
	rosters      rosterCache
	userWatchers userWatchers
	eventCache   *cache.Cache[eventCacheKey, *gmsv1.Event]
}

// New returns the feed of the system whose domain is given.
func New(db *state.DB, domain string) *Service {
	return &Service{db: db, domain: domain, eventCache: cache.New[eventCacheKey, *gmsv1.Event](4 << 20)}
}

type watch struct {
	*Service
	subscriber
	send func(*gmsv1.Event) error
	// position is the sequence of the last event that has been sent or passed over.
	position uint64
	lastSent time.Time
}

// Watch sends events until ctx ends or send fails. It reads the history at the subscriber's own pace.
func (f *Service) Watch(ctx context.Context, caller auth.Caller, req *gmsv1.WatchEventsRequest, send func(Event) error) error {
	w := &watch{Service: f, subscriber: subscriber{Caller: caller, withMembers: !req.GetExcludeMembers(), withKeys: true}, lastSent: time.Now()}
	w.send = func(event *gmsv1.Event) error {
		if ctx.Err() != nil {
			return context.Cause(ctx)
		}
		w.lastSent = time.Now()
		return send(encoded.Of(event))
	}
	if err := w.start(ctx, req.GetCursor()); err != nil {
		return err
	}
	if w.Member() != "" {
		return w.followAsUser(ctx)
	}
	return w.follow(ctx)
}

func (w *watch) follow(ctx context.Context) error {
	idle := time.NewTimer(heartbeat)
	defer idle.Stop()
	for ctx.Err() == nil {
		v := w.db.View()
		if err := w.catchUp(ctx, history.Last(v)); err != nil {
			return err
		}
		idle.Reset(heartbeat - time.Since(w.lastSent))
		select {
		case <-v.Replaced():
		case <-idle.C:
		case <-ctx.Done():
		}
	}
	return context.Cause(ctx)
}

// start brings the subscriber up to date: from its cursor, or with the current state.
func (w *watch) start(ctx context.Context, cursor string) (err error) {
	v := w.db.View()
	last := history.Last(v)
	if cursor == "" {
		w.position, err = last, w.snapshot(v)
	} else {
		w.position, err = history.ParseCursor(v, cursor)
	}
	if err == nil {
		err = w.catchUp(ctx, last)
	}
	if err != nil {
		return err
	}
	return w.mark(gmsv1.Event_SYNCED)
}

func (w *watch) snapshot(v *state.View) error {
	r, now := groups.NewReader(v, w.domain, w.Caller), timestamppb.Now()
	for g, members := range r.All() {
		event := &gmsv1.Event{Type: gmsv1.Event_GROUP_SNAPSHOT, Time: now}
		if err := w.send(w.attach(r.Audience, event, g, members)); err != nil {
			return err
		}
	}
	return nil
}

func (w *watch) catchUp(ctx context.Context, last uint64) error {
	for {
		if time.Since(w.lastSent) >= heartbeat {
			if err := w.mark(gmsv1.Event_HEARTBEAT); err != nil {
				return err
			}
		}
		if w.position >= last {
			return nil
		}
		if err := w.readOn(ctx); err != nil {
			return err
		}
	}
}

// readOn deals with the next few events.
func (w *watch) readOn(ctx context.Context) error {
	if h := w.userWatchers.latest.Load(); h != nil && h.GetSequence() == w.position+1 {
		return w.pass(h)
	}
	next, err := history.After(ctx, w.db, w.position)
	if err != nil {
		return err
	}
	for _, record := range next {
		h, err := w.resolve(ctx, record)
		if err == nil {
			err = w.pass(h)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (w *watch) pass(h *resolvedEvent) error {
	w.position = h.GetSequence()
	if event := w.eventFor(w.subscriber, h); event != nil {
		return w.send(event)
	}
	return nil
}

func (w *watch) mark(kind gmsv1.Event_Type) error {
	return w.send(&gmsv1.Event{Type: kind, Cursor: history.Cursor(w.db.View(), w.position), Time: timestamppb.Now()})
}
