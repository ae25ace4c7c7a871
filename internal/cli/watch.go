package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

const (
	// watchTimeout is several heartbeats. A stream that is silent for longer has been cut.
	watchTimeout = time.Minute
	firstRetry   = 100 * time.Millisecond
	maxRetry     = 2 * time.Second
)

func (p Program) watch() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "watch",
		Short: "Print the groups, and then every change as it happens",
		Long: `Print the groups, then SYNCED, then every change until interrupted.
If the connection drops, the watch resumes where it was and misses nothing.
With -o json each event is one line, heartbeats included.`,
		Example: `  gms watch
  gms watch -o json --token "$(gms token create engine-7 --role user)"
  gms watch --cursor CURSOR    # what was missed since an event, then changes`,
		Args: Arguments(),
	}
	request := &gmsv1.WatchEventsRequest{}
	cmd.Flags().StringVar(&request.Cursor, "cursor", "", "start after the event with this `CURSOR`")
	excludeMembersFlag(cmd, &request.ExcludeMembers)
	cmd.Flags().BoolVar(&request.IncludeUsers, "include-users", false, "add the profiles and their changes")
	cmd.Flags().StringArrayVar(&request.Groups, "group", nil, "only the group with this `ID`; repeat it")
	return p.calls(cmd, nil, func(ctx context.Context, c *client, _ []string) error {
		w := &watcher{client: c, request: request}
		return w.run(ctx)
	})
}

// watcher keeps the cursor of the last event that it printed in its request.
type watcher struct {
	*client
	request *gmsv1.WatchEventsRequest
	// received is whether the current stream has delivered anything.
	received bool
}

func (w *watcher) run(ctx context.Context) error {
	err := w.stream(ctx)
	if !w.received && ctx.Err() == nil {
		// A server that has never answered is more likely a wrong address than a passing fault.
		return err
	}
	for delay := firstRetry; ctx.Err() == nil; delay = min(2*delay, maxRetry) {
		if !isTransient(err) {
			return err
		}
		if w.received {
			w.received, delay = false, firstRetry
			w.announceDrop()
		}
		select {
		case <-ctx.Done():
		case <-time.After(delay):
			if err = w.connect(); err == nil {
				err = w.stream(ctx)
			}
		}
	}
	return nil
}

func (w *watcher) announceDrop() {
	plan := "resume from the cursor " + Harmless(w.request.GetCursor())
	if w.request.GetCursor() == "" {
		plan = "start again"
	}
	fmt.Fprintf(w.Stderr, "gms: the connection has dropped; trying to %s\n", plan)
}

func (w *watcher) stream(ctx context.Context) error {
	open := func(ctx context.Context) (grpc.ServerStreamingClient[gmsv1.Event], error) {
		return w.events.WatchEvents(ctx, w.request)
	}
	return receive(ctx, w.client, watchTimeout, open, func(event *gmsv1.Event) error {
		w.received = true
		if event.GetCursor() != "" {
			w.request.Cursor = event.GetCursor()
		}
		return w.print(event)
	})
}

func (w *watcher) print(event *gmsv1.Event) error {
	if w.wantsJSON() {
		return writeEventJSON(w.Stdout, event)
	}
	if event.GetType() == gmsv1.Event_HEARTBEAT {
		return nil
	}
	return printRows(w.Stdout, [][]string{{eventLine(event)}})
}

// isTransient reports whether a later attempt may succeed where one has failed with err.
func isTransient(err error) bool {
	if e, ok := errors.AsType[*apierror.Error](err); ok {
		// A proxy that resets a stream shows as an internal error with no reason.
		return e.Code == codes.Unavailable || e.Reason == reason.StreamStalled || e.Code == codes.Internal && e.Reason == ""
	}
	var stopped *noLocalServerError
	return errors.Is(err, io.EOF) || errors.As(err, &stopped)
}
