package cli

import (
	"cmp"
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/cli/settings"
)

// atFlag adds --at, which takes a time as people type it.
func atFlag(cmd *cobra.Command, at **timestamppb.Timestamp, usage string) {
	value := settings.Parsed(new(string), "TIME", func(text string) (string, error) {
		t, err := parseTime(cmp.Or(text, " "), time.Now()) // An empty value is an error, and not the present.
		*at = t.timestamp()
		return text, err
	})
	cmd.Flags().Var(value, "at", usage)
}

// localTime shows how a typed time was understood.
func localTime(t *timestamppb.Timestamp) string {
	return t.AsTime().Local().Format("2006-01-02 15:04:05 MST")
}

// pastDetails is groupDetails with every member, since no other command lists those of a past group.
func pastDetails(g *gmsv1.Group, at *timestamppb.Timestamp) [][]string {
	summary := proto.CloneOf(g)
	summary.Members = nil
	rows := append([][]string{{"As it was at", localTime(at)}}, groupDetails(summary)...)
	for _, member := range g.GetMembers() {
		text := member.GetId()
		words := wordsThatApply(map[string]bool{"affiliated": member.GetAffiliated(), "receive-only": member.GetReceiveOnly()})
		if words != "" {
			text += " (" + words + ")"
		}
		rows = append(rows, []string{"Member", strings.TrimSpace(text + " " + member.GetDisplayName())})
	}
	return rows
}

func (p Program) groupRestore() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "restore ID",
		Short: "Bring back a group as it was at a time, or a deleted group",
		Long: `Bring back a group's settings and members as they were at a time, as a new change. Without --at, bring back a
deleted group as it last was. It gets its old ProSe identifiers if they are still free. The history has no
key material: a group that exists keeps its mediaKey and floorControlKey, and a deleted one comes back without.

` + timesHelp,
		Example: `  gms group get fire-1 --at 14:00        # look first
  gms group restore fire-1 --at 14:00
  gms group restore deleted-by-mistake`,
		Args: Arguments("ID"),
	}
	request := &gmsv1.RestoreGroupRequest{}
	atFlag(cmd, &request.At, "the time to go back to")
	etagFlag(cmd, "group", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, oneGroupID, func(ctx context.Context, c *client, args []string) error {
		request.Id = args[0]
		group, err := c.groups.RestoreGroup(ctx, request)
		if err != nil {
			return err
		}
		done := "Restored the group as it was when it was deleted."
		if request.GetAt() != nil {
			done = "Restored the group as it was at " + localTime(request.GetAt()) + "."
		}
		return c.confirm(group, request.GetValidateOnly(), done, groupDetails(group)...)
	})
}
