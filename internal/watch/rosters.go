package watch

import (
	"context"
	"sync"

	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/groups/roster"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// resolvedEvent is an event, with who was in its group before and after it.
type resolvedEvent struct {
	*records.Event
	before, after groups.EffectiveMembers
}

func (f *Service) resolve(ctx context.Context, record *records.Event) (h *resolvedEvent, err error) {
	v, h := f.db.View(), &resolvedEvent{Event: record}
	h.before, err = f.members(ctx, v, record.GetBefore())
	if err == nil {
		h.after, err = f.members(ctx, v, record.GetAfter())
	}
	return h, err
}

// members finds the rosters that an event names.
func (f *Service) members(ctx context.Context, v *state.View, memberships []*records.Membership) (groups.EffectiveMembers, error) {
	members := make(groups.EffectiveMembers, len(memberships))
	for i, membership := range memberships {
		stored, current := groups.CurrentRoster(v, membership)
		if !current {
			var err error
			stored, err = f.rosters.get(ctx, f.db, membership.GetRoster())
			if err != nil {
				return nil, err
			}
		}
		members[i] = groups.MemberSet{Membership: membership, Roster: roster.Roster{Roster: stored}}
	}
	return members, nil
}

// rosterCache keeps the last few replaced rosters that were read, since every watcher needs the same ones at once.
type rosterCache struct {
	mu    sync.Mutex
	slots [2 * groups.MaxConstituents]*cachedRoster
	next  int
}

type cachedRoster struct {
	version string
	read    func() (*records.Roster, error)
}

func (c *rosterCache) get(ctx context.Context, db *state.DB, version string) (*records.Roster, error) {
	stored, err := c.slot(version, func() (*records.Roster, error) { return history.OldRoster(ctx, db, version) }).read()
	if err != nil {
		// The failure may be that of another watcher's context.
		return history.OldRoster(ctx, db, version)
	}
	return stored, nil
}

func (c *rosterCache) slot(version string, read func() (*records.Roster, error)) *cachedRoster {
	c.mu.Lock()
	defer c.mu.Unlock()
	for _, cached := range c.slots {
		if cached != nil && cached.version == version {
			return cached
		}
	}
	cached := &cachedRoster{version, sync.OnceValues(read)}
	c.slots[c.next], c.next = cached, (c.next+1)%len(c.slots)
	return cached
}
