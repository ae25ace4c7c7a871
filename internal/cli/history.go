package cli

import (
	"context"
	"fmt"
	"iter"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/cli/settings"
)

func (p Program) history() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "history [GROUP]",
		Short: "List who changed what, oldest first",
		Example: `  gms history --last 20
  gms history fire-1 -o json`,
		Args: arguments("[GROUP]"),
	}
	var last uint32
	cmd.Flags().Var(settings.Number(&last), "last", "only the latest N events (default: all)")
	return p.calls(cmd, oneGroupID, func(ctx context.Context, c *client, args []string) error {
		request := &gmsv1.ListEventsRequest{PageSize: pageSize, NewestFirst: last > 0}
		if len(args) > 0 {
			request.Group = args[0]
		}
		events := pages(func(token string) ([]*gmsv1.Event, string, error) {
			request.PageToken = token
			page, err := c.events.ListEvents(ctx, request)
			return page.GetEvents(), page.GetNextPageToken(), err
		})
		if last > 0 {
			events = firstReversed(events, last)
		}
		return eventListing.print(c, events)
	})
}

func firstReversed(events iter.Seq2[*gmsv1.Event, error], n uint32) iter.Seq2[*gmsv1.Event, error] {
	return pages(func(string) (kept []*gmsv1.Event, _ string, _ error) {
		for event, err := range events {
			if err != nil {
				return nil, "", err
			}
			kept = append(kept, event)
			if uint32(len(kept)) == n {
				break
			}
		}
		slices.Reverse(kept)
		return kept, "", nil
	})
}

var eventListing = listing[*gmsv1.Event]{
	name:    "events",
	columns: []string{"TIME", "EVENT", "GROUP", "BY", "DETAILS"},
	row: func(e *gmsv1.Event) []string {
		return []string{timeCell(e.GetTime()), e.GetType().String(), e.GetGroup().GetId(), e.GetActor(), eventDetails(e)}
	},
}

// eventLine prints an event of a stream, in columns of fixed width.
func eventLine(e *gmsv1.Event) string {
	line := fmt.Sprintf("%-20s  %-25s  %s  %s", timeCell(e.GetTime()), e.GetType(), e.GetGroup().GetId(), eventDetails(e))
	line = strings.TrimRight(line, " ")
	if e.GetActor() != "" {
		line += "  by " + e.GetActor()
	}
	return line
}

func eventDetails(e *gmsv1.Event) string {
	var parts []string
	list := func(label string, items []string) {
		if len(items) > 0 {
			parts = append(parts, label+" "+firstFew(items))
		}
	}
	var constituents []string
	for _, c := range e.GetGroup().GetTemporary().GetConstituents() {
		constituents = append(constituents, c.GetId())
	}
	switch e.GetType() {
	case gmsv1.Event_SYNCED:
		parts = append(parts, "cursor "+e.GetCursor())
	case gmsv1.Event_TEMPORARY_GROUP_FORMED:
		list("joins", constituents)
	case gmsv1.Event_CALL_STATE_CHANGED:
		parts = append(parts, fmt.Sprint("call ongoing: ", e.GetGroup().GetCallOngoing()))
	}
	if e.GetLowerSecurityLevel() {
		parts = append(parts, "LOWER SECURITY LEVEL")
	}
	list("changed", e.GetChangedFields())
	list("added", e.GetAddedMembers())
	list("removed", e.GetRemovedMembers())
	list("affiliated", e.GetAffiliated())
	list("deaffiliated", e.GetDeaffiliated())
	return strings.Join(parts, "; ")
}
