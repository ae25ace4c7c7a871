package client

import (
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// defaultMaxSilence allows for two heartbeats, which come every 15 seconds.
const defaultMaxSilence = 40 * time.Second

// MirrorConfig says what a Mirror holds, and whom it tells. The zero value holds every group with its members.
//
// The callbacks run one at a time, in the goroutine of Run, and may read the mirror. One that is slow delays it.
type MirrorConfig struct {
	// Groups, if set, has the IDs of the only groups to hold.
	Groups []string
	// ExcludeMembers leaves out the members, and so their affiliations.
	ExcludeMembers bool
	// IncludeUsers adds the user profiles.
	IncludeUsers bool
	// MaxSilence is how long the server may send nothing before it counts as lost. Zero means 40 seconds.
	MaxSilence time.Duration

	// OnGroup is called after a group has changed. before is nil for a new group, and after for one that is gone.
	// event is nil for a difference that a snapshot showed: at the start, and after a cursor has expired.
	OnGroup func(before, after *gmsv1.Group, event *gmsv1.Event)
	// OnUser is OnGroup for the profiles.
	OnUser func(before, after *gmsv1.User, event *gmsv1.Event)
	// OnLive is called with nil when the mirror has caught up, and with the cause whenever an attempt to follow fails.
	OnLive func(err error)
}

// Mirror is a local copy of the groups that follows the server's changes. It is safe for concurrent use.
// While it is not live, it keeps what it last knew. The messages that it returns must not be changed, and never are.
type Mirror struct {
	client *Client
	config MirrorConfig
	// cursor is that of the last event that was applied. Only Run uses it.
	cursor string

	mu     sync.RWMutex
	groups map[string]*gmsv1.Group
	users  map[string]*gmsv1.User
	// live is closed while the mirror is live.
	live chan struct{}
	// stopped is closed when Run has returned stopErr.
	stopped chan struct{}
	stopErr error
}

// NewMirror returns an empty mirror. It needs Run.
func (c *Client) NewMirror(config MirrorConfig) *Mirror {
	config.MaxSilence = cmp.Or(config.MaxSilence, defaultMaxSilence)
	return &Mirror{client: c, config: config, live: make(chan struct{}), stopped: make(chan struct{})}
}

// Group returns the group with a full ID, such as sip:fire-1@metro.example, or nil.
func (m *Mirror) Group(id string) *gmsv1.Group {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.groups[id]
}

// Groups returns every group, in the order of their IDs.
func (m *Mirror) Groups() []*gmsv1.Group {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return inOrder(m.groups)
}

// User returns the profile with a full ID, or nil. As in an event, it lacks what a profile takes from other records:
// its lists of groups, and the identifiers of its private call targets.
func (m *Mirror) User(id string) *gmsv1.User {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.users[id]
}

// Users returns every profile, in the order of their IDs.
func (m *Mirror) Users() []*gmsv1.User {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return inOrder(m.users)
}

func inOrder[T any](byID map[string]T) []T {
	items := make([]T, 0, len(byID))
	for _, id := range slices.Sorted(maps.Keys(byID)) {
		items = append(items, byID[id])
	}
	return items
}

// Live reports whether the mirror has caught up, and has heard from the server within MaxSilence.
func (m *Mirror) Live() bool {
	select {
	case <-m.whenLive():
		return true
	default:
		return false
	}
}

// WaitLive returns nil when the mirror is live, or else why ctx or Run has ended.
func (m *Mirror) WaitLive(ctx context.Context) error {
	select {
	case <-m.whenLive():
		return nil
	case <-m.stopped:
		return m.stopErr
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (m *Mirror) whenLive() <-chan struct{} {
	m.mu.RLock()
	defer m.mu.RUnlock()
	return m.live
}

// setLive is called by Run alone.
func (m *Mirror) setLive(live bool) {
	if live == m.Live() {
		return
	}
	m.mu.Lock()
	defer m.mu.Unlock()
	if live {
		close(m.live)
	} else {
		m.live = make(chan struct{})
	}
}
