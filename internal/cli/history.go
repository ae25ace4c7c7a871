package cli

import (
	"context"
	"fmt"
	"iter"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/cli/settings"
	"mcptt.example/gms/internal/format/yamljson"
)

func (p Program) history() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "history [GROUP]",
		Short: "List who changed what, oldest first",
		Long:  "List who changed what, oldest first. An event must pass every filter.\n\n" + timesHelp,
		Example: `  gms history --last 20
  gms history fire-1 --since 14:00 --exclude-status
  gms history --user engine-7 --since "3d ago"
  gms history --include-users --include-system --export audit.csv`,
		Args: Arguments("[GROUP]"),
	}
	var last uint32
	var since, until, export string
	var types []string
	request, flags := &gmsv1.ListEventsRequest{PageSize: pageSize}, cmd.Flags()
	flags.Var(settings.Number(&last), "last", "only the latest N events (default: all)")
	flags.Var(NotEmpty(&since, "TIME"), "since", "only events at or after this time")
	flags.Var(NotEmpty(&until, "TIME"), "until", "only events at or before this time, or the end of this day")
	flags.Var(NotEmpty(&request.User, "USER"), "user", "only events that concern this member or their profile")
	flags.Var(NotEmpty(&request.Actor, "USER"), "actor", `only what this user did, or "system", or "partner:DOMAIN"`)
	flags.Var(settings.List(&types), "types", "only events of these types, such as GROUP_DELETED")
	flags.BoolVar(&request.ExcludeStatus, "exclude-status", false, "leave out status reports, such as affiliations")
	flags.BoolVar(&request.IncludeUsers, "include-users", false, "add the changes of profiles")
	flags.BoolVar(&request.IncludeSystem, "include-system", false, "add tokens, partners, policies, plans, backups and restores")
	flags.Var(NotEmpty(&export, "FILE"), "export", "write them to this .csv or .jsonl file")
	return p.calls(cmd, oneGroupID, func(ctx context.Context, c *client, args []string) error {
		start, end, err := parsePeriod(since, until, time.Now())
		if err != nil {
			return err
		}
		request.Types, err = parseEventTypes(types)
		if err != nil {
			return err
		}
		request.Since, request.Until = start.timestamp(), end.timestamp()
		request.IncludeUsers = request.GetIncludeUsers() || request.GetUser() != ""
		request.NewestFirst = last > 0
		if len(args) > 0 {
			request.Group = args[0]
		}
		events := pages(func(token string) ([]*gmsv1.Event, string, error) {
			request.PageToken = token
			page, err := c.events.ListEvents(ctx, request)
			return page.GetEvents(), page.GetNextPageToken(), err
		})
		if last > 0 {
			request.PageSize = int32(min(last, pageSize))
			events = firstReversed(events, last)
		}
		if export != "" {
			return c.exportEvents(export, events)
		}
		return eventListing.print(c, events)
	})
}

func parseEventTypes(typed []string) (types []gmsv1.Event_Type, err error) {
	for _, text := range typed {
		name := strings.ToUpper(strings.ReplaceAll(text, "-", "_"))
		number, known := gmsv1.Event_Type_value[name]
		if !known {
			names := slices.Sorted(maps.Keys(gmsv1.Event_Type_value))
			return nil, fmt.Errorf("--types: %s is not a type of event, such as GROUP_UPDATED%s",
				apierror.Quote(text), yamljson.Suggest(name, names))
		}
		types = append(types, gmsv1.Event_Type(number))
	}
	return types, nil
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
