package client

import (
	"context"
	"errors"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
)

var errSilent = status.Error(codes.Unavailable, "the server has gone silent")

// Run keeps the mirror current, through broken connections, restarts and restores. Call it once.
// It returns when ctx ends, or with a refusal that trying again cannot cure, such as that of a revoked token.
func (m *Mirror) Run(ctx context.Context) error {
	m.stopErr = m.follow(ctx)
	close(m.stopped)
	return m.stopErr
}

func (m *Mirror) follow(ctx context.Context) error {
	for failures := 1; ; failures++ {
		err := m.watch(ctx)
		if m.Live() {
			failures = 1
		}
		m.setLive(false)
		if ctx.Err() != nil {
			return ctx.Err()
		}
		m.reportLive(err)
		if Reason(err) == reason.CursorExpired {
			m.cursor = ""
		} else if m.client.isFinal(err) {
			return err
		}
		if !pause(ctx, failures) {
			return ctx.Err()
		}
	}
}

func (m *Mirror) reportLive(err error) {
	if m.config.OnLive != nil {
		m.config.OnLive(err)
	}
}

// isFinal reports whether a watch that has failed would fail again.
func (c *Client) isFinal(err error) bool {
	switch status.Code(err) {
	case codes.Unauthenticated:
		return c.config.TokenSource == nil
	case codes.InvalidArgument, codes.PermissionDenied, codes.Unimplemented:
		return true
	case codes.Canceled:
		return c.closed.Load()
	}
	return false
}

// watch follows one stream until it fails.
func (m *Mirror) watch(ctx context.Context) (err error) {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	server := m.client.current.Load()
	silence := time.AfterFunc(m.config.MaxSilence, func() { cancel(errSilent) })
	defer func() {
		silence.Stop()
		if errors.Is(context.Cause(ctx), errSilent) {
			err = m.client.failed(server, errSilent)
		}
	}()
	events, err := m.client.Events.WatchEvents(ctx, &gmsv1.WatchEventsRequest{
		Cursor: m.cursor, Groups: m.config.Groups, ExcludeMembers: m.config.ExcludeMembers, IncludeUsers: m.config.IncludeUsers,
	})
	if err != nil {
		return err
	}
	server = m.client.current.Load()
	staged := snapshot{groups: map[string]*gmsv1.Group{}, users: map[string]*gmsv1.User{}}
	for {
		event, err := events.Recv()
		if err != nil {
			return err
		}
		silence.Stop() // Our own work is no silence of the server.
		if err := m.handle(ctx, event, &staged); err != nil {
			return err
		}
		silence.Reset(m.config.MaxSilence)
	}
}

// snapshot is kept apart until it is whole, so that no reader sees a part of one.
type snapshot struct {
	groups map[string]*gmsv1.Group
	users  map[string]*gmsv1.User
}

func (m *Mirror) handle(ctx context.Context, event *gmsv1.Event, staged *snapshot) error {
	switch event.GetType() {
	case gmsv1.Event_GROUP_SNAPSHOT:
		staged.groups[event.GetGroup().GetId()] = event.GetGroup()
		return nil
	case gmsv1.Event_USER_SNAPSHOT:
		staged.users[event.GetUser().GetId()] = event.GetUser()
		return nil
	}
	if event.GetCursor() == "" {
		return nil // A later release may have snapshots of other things.
	}
	// The first event with a cursor follows the whole snapshot.
	if m.cursor == "" {
		if err := m.install(ctx, *staged); err != nil {
			return err
		}
		*staged = snapshot{}
	}
	if err := m.apply(ctx, event); err != nil {
		return err
	}
	m.cursor = event.GetCursor()
	if event.GetType() == gmsv1.Event_SYNCED {
		m.setLive(true)
		m.reportLive(nil)
	}
	return nil
}
