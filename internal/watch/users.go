package watch

import (
	"context"
	"slices"
	"sync"
	"sync/atomic"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
)

// userWatchers wakes the watch of a user only for events that may concern them. One goroutine reads
// the history for all of them. It decides only who wakes: each watch still decides what it may send.
type userWatchers struct {
	mu     sync.Mutex
	byUser map[string][]*userWatcher
	// read is the sequence up to which every watch that is concerned has been woken.
	read uint64
	stop context.CancelFunc
	// latest is the event at read, which those who are woken would otherwise each look up.
	latest atomic.Pointer[resolvedEvent]
}

// userWatcher is one watch of a user.
type userWatcher struct {
	woken chan struct{}
	// concerned is the first event that has woken it since it last asked, or 0.
	concerned uint64
}

func (r *userWatcher) wake() {
	select {
	case r.woken <- struct{}{}:
	default:
	}
}

// followAsUser is follow for a user. It waits on one channel, since thousands wake at once.
func (w *watch) followAsUser(ctx context.Context) error {
	me := &userWatcher{woken: make(chan struct{}, 1)}
	defer w.addUserWatcher(w.ID, me)()
	defer context.AfterFunc(ctx, me.wake)()
	due := w.lastSent.Add(heartbeat)
	alarm := time.AfterFunc(time.Until(due), me.wake)
	defer alarm.Stop()
	for ctx.Err() == nil {
		if err := w.catchUp(ctx, history.Last(w.db.View())); err != nil {
			return err
		}
		if !time.Now().Before(due) {
			due = w.lastSent.Add(heartbeat)
			alarm.Reset(time.Until(due))
		}
		<-me.woken
		w.position = max(w.position, w.userWatchers.passable(me))
	}
	return context.Cause(ctx)
}

// addUserWatcher registers a watcher until leave is called. The goroutine runs while any is registered.
func (f *Service) addUserWatcher(user string, me *userWatcher) (leave func()) {
	r := &f.userWatchers
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(r.byUser) == 0 {
		ctx, stop := context.WithCancel(context.Background())
		r.byUser, r.read, r.stop = map[string][]*userWatcher{}, history.Last(f.db.View()), stop
		go f.wakeUserWatchers(ctx, r.read)
	}
	r.byUser[user] = append(r.byUser[user], me)
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		r.byUser[user] = slices.DeleteFunc(r.byUser[user], func(other *userWatcher) bool { return other == me })
		if len(r.byUser[user]) == 0 {
			delete(r.byUser, user)
		}
		if len(r.byUser) == 0 {
			r.stop()
		}
	}
}

// passable returns the last event that a watcher can skip. It must then catch up before it asks again.
func (r *userWatchers) passable(me *userWatcher) uint64 {
	r.mu.Lock()
	defer r.mu.Unlock()
	if first := me.concerned; first != 0 {
		me.concerned = 0
		return first - 1
	}
	return r.read
}

func (f *Service) wakeUserWatchers(ctx context.Context, position uint64) {
	for ctx.Err() == nil {
		next, err := history.Await(ctx, f.db, position)
		for _, record := range next {
			var h *resolvedEvent
			h, err = f.resolve(ctx, record)
			if err != nil {
				break
			}
			position = record.GetSequence()
			f.userWatchers.advance(ctx, position, h)
		}
		if err != nil { // Wake every watch, which then reads the event itself and reports any error.
			position = history.Last(f.db.View())
			f.userWatchers.advance(ctx, position, nil)
		}
	}
}

// advance wakes those whom an event concerns or, given nil, all.
func (r *userWatchers) advance(ctx context.Context, position uint64, h *resolvedEvent) {
	var woken []*userWatcher
	r.mu.Lock()
	if ctx.Err() == nil { // Or else a later goroutine may have taken over.
		woken = r.concernedBy(h)
		for _, userWatcher := range woken {
			if userWatcher.concerned == 0 {
				userWatcher.concerned = r.read + 1
			}
		}
		r.read = position
		r.latest.Store(h)
	}
	r.mu.Unlock()
	for _, userWatcher := range woken {
		userWatcher.wake()
	}
}

func (r *userWatchers) concernedBy(h *resolvedEvent) (found []*userWatcher) {
	if h == nil {
		for _, ofUser := range r.byUser {
			found = append(found, ofUser...)
		}
		return found
	}
	if h.GetUser() != nil {
		return slices.Clone(r.byUser[h.GetUser().GetId()])
	}
	for _, user := range groups.ChangedMembers(h.before, h.after) {
		found = append(found, r.byUser[user]...)
	}
	if h.GetType() == gmsv1.Event_AFFILIATION_CHANGED {
		return found
	}
	for _, set := range h.after {
		for _, id := range set.IDs() {
			found = append(found, r.byUser[string(id)]...)
		}
	}
	return found
}
