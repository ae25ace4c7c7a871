// Package watch tells each subscriber what happened, as far as their role and their memberships allow.
package watch

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/cache"
	"mcptt.example/gms/internal/base/encoded"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	heartbeat = 15 * time.Second
	// maxGroups bounds the groups to which a watch can be narrowed.
	maxGroups = 1000
)

// Service serves watches and the history of one system.
type Service struct {
	db           *state.DB
	domain       string
	rosters      *cache.Cache[string, *records.Roster]
	userWatchers userWatchers
	eventCache   *cache.Cache[eventCacheKey, *gmsv1.Event]
	termCache    *cache.Cache[uint64, []string]
}

// New returns the service of the system whose domain is given.
func New(db *state.DB, domain string) *Service {
	return &Service{
		rosters:    cache.New[string, *records.Roster](32 << 20),
		db:         db,
		domain:     domain,
		eventCache: cache.New[eventCacheKey, *gmsv1.Event](4 << 20),
		termCache:  cache.New[uint64, []string](4 << 20),
	}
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
func (f *Service) Watch(ctx context.Context, caller policy.Caller, req *gmsv1.WatchEventsRequest, send func(Event) error) error {
	only, err := parseGroups(req.GetGroups(), f.domain)
	if err != nil {
		return err
	}
	s := subscriber{Caller: caller, withMembers: !req.GetExcludeMembers(), withKeys: true, withUsers: req.GetIncludeUsers(), groups: only}
	w := &watch{Service: f, subscriber: s, lastSent: time.Now()}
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

// parseGroups returns nil for a watch of all groups.
func parseGroups(typed []string, home string) (map[string]bool, error) {
	if len(typed) == 0 {
		return nil, nil
	}
	if len(typed) > maxGroups {
		return nil, apierror.Invalid("groups", "has %d IDs, and the limit is %d; leave it out to watch all groups", len(typed), maxGroups)
	}
	ids := map[string]bool{}
	for i, text := range typed {
		id, err := mcpttid.ParseField(fmt.Sprintf("groups[%d]", i), text, home)
		if err != nil {
			return nil, err
		}
		ids[id] = true
	}
	return ids, nil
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
	for g, members := range w.watched(r) {
		event := &gmsv1.Event{Type: gmsv1.Event_GROUP_SNAPSHOT, Time: now}
		if err := w.send(w.attach(r.Audience, event, g, members)); err != nil {
			return err
		}
	}
	if w.withUsers {
		return w.snapshotProfiles(v)
	}
	return nil
}

// watched yields the groups of a watch that exist, in ID order.
func (w *watch) watched(r groups.Reader) iter.Seq2[*gmsv1.Group, groups.EffectiveMembers] {
	if w.groups == nil {
		return r.All()
	}
	return func(yield func(*gmsv1.Group, groups.EffectiveMembers) bool) {
		for _, id := range slices.Sorted(maps.Keys(w.groups)) {
			if g, members := r.Find(id); g != nil && !yield(g.GetSettings(), members) {
				return
			}
		}
	}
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
	if v := w.db.View(); w.shouldSearch(v) {
		return w.searchOn(ctx, v)
	}
	next, err := history.After(ctx, w.db, w.position)
	if err != nil {
		return err
	}
	for _, record := range next {
		if err := w.resolveAndPass(ctx, record); err != nil {
			return err
		}
	}
	return nil
}

func (w *watch) resolveAndPass(ctx context.Context, record *records.Event) error {
	if w.leavesOut(record) {
		w.position = record.GetSequence()
		return nil
	}
	h, err := w.resolve(ctx, record)
	if err != nil {
		return err
	}
	return w.pass(h)
}

// leavesOut reports whether an event is of a group to which the watch is not narrowed.
func (w *watch) leavesOut(record *records.Event) bool {
	return w.groups != nil && record.GetGroup() != nil && !w.groups[record.GetGroup().GetId()]
}

// pass moves the watch past an event, and sends it if it is for the subscriber.
func (w *watch) pass(h *resolvedEvent) error {
	w.position = h.GetSequence()
	if w.leavesOut(h.Event) {
		return nil
	}
	if event := w.eventFor(w.subscriber, h); event != nil {
		return w.send(event)
	}
	return nil
}

func (w *watch) mark(kind gmsv1.Event_Type) error {
	return w.send(&gmsv1.Event{Type: kind, Cursor: history.Cursor(w.db.View(), w.position), Time: timestamppb.Now()})
}
