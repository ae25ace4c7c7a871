package feed

import (
	"context"
	"slices"
	"sync"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/events"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/records"
)

// radios lets users' watches sleep through the events of other people's groups. One goroutine reads
// the history for all of them. It decides only who wakes: each watch still reads for itself.
type radios struct {
	mu       sync.Mutex
	sleepers map[string][]*sleeper
	watches  int
	// read is the sequence up to which nothing concerns a sleeper.
	read uint64
	stop context.CancelFunc
}

type sleeper struct {
	// woken gets the sequence of the last event that can be passed over.
	woken chan uint64
}

// joinRadios counts a user's watch until leave is called. The goroutine runs while there is one.
func (f *Feed) joinRadios() (leave func()) {
	r := &f.radios
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.watches++; r.watches == 1 {
		ctx, stop := context.WithCancel(context.Background())
		r.sleepers, r.read, r.stop = map[string][]*sleeper{}, events.Last(f.db.View()), stop
		go f.wakeRadios(ctx, r.read)
	}
	return func() {
		r.mu.Lock()
		defer r.mu.Unlock()
		if r.watches--; r.watches == 0 {
			r.stop()
		}
	}
}

// sleep waits for an event after position that may concern a user, or for the alarm. It returns the position to read on from.
func (r *radios) sleep(ctx context.Context, user string, position uint64, alarm <-chan time.Time) uint64 {
	s := &sleeper{woken: make(chan uint64, 1)}
	r.mu.Lock()
	if r.read > position {
		r.mu.Unlock()
		return position
	}
	r.sleepers[user] = append(r.sleepers[user], s)
	r.mu.Unlock()
	select {
	case passed := <-s.woken:
		return max(position, passed)
	case <-alarm:
	case <-ctx.Done():
	}
	r.mu.Lock()
	defer r.mu.Unlock()
	if len(s.woken) > 0 {
		return max(position, <-s.woken)
	}
	if r.sleepers[user] = slices.DeleteFunc(r.sleepers[user], func(other *sleeper) bool { return other == s }); len(r.sleepers[user]) == 0 {
		delete(r.sleepers, user)
	}
	return max(position, r.read)
}

func (f *Feed) wakeRadios(ctx context.Context, position uint64) {
	for ctx.Err() == nil {
		v := f.db.View()
		if position >= events.Last(v) {
			select {
			case <-v.Replaced():
			case <-ctx.Done():
			}
			continue
		}
		next, err := events.After(ctx, f.db, position)
		for _, record := range next {
			var before, after groups.People
			if before, after, err = f.peopleOf(ctx, f.db.View(), record); err != nil {
				break
			}
			position = record.GetSequence()
			f.radios.advance(ctx, position, func(r *radios) { r.wakeConcerned(record, before, after) })
		}
		if err != nil { // Each watch will meet the error itself, or get past it.
			position = events.Last(v)
			f.radios.advance(ctx, position, (*radios).wakeAll)
		}
	}
}

func (r *radios) advance(ctx context.Context, position uint64, wake func(*radios)) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if ctx.Err() == nil { // Or else a later goroutine may have taken over.
		wake(r)
		r.read = position
	}
}

func (r *radios) wakeConcerned(record *records.Event, before, after groups.People) {
	rolls := slices.Clone(after)
	for i, roll := range before {
		if i >= len(after) || roll.Roster != after[i].Roster {
			rolls = append(rolls, roll)
		}
	}
	onlyTheAffected := record.GetType() == gmsv1.Event_AFFILIATION_CHANGED
	for _, roll := range rolls {
		for id := range roll.IDs() {
			if r.sleepers[string(id)] == nil {
				continue
			}
			if user := string(id); !onlyTheAffected || before.Affiliated(user) != after.Affiliated(user) {
				r.wake(user)
			}
		}
	}
}

func (r *radios) wakeAll() {
	for user := range r.sleepers {
		r.wake(user)
	}
}

func (r *radios) wake(user string) {
	for _, s := range r.sleepers[user] {
		s.woken <- r.read
	}
	delete(r.sleepers, user)
}
