package cli

import (
	"context"
	"errors"

	"github.com/spf13/cobra"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

func (p Program) regroup() *cobra.Command {
	request := &gmsv1.RegroupRequest{}
	cmd := &cobra.Command{
		Use:   "regroup (GROUP GROUP... | --user USERS)",
		Short: "Join groups, or users, into a temporary group",
		Long: `Join 2 to 32 groups, ours and those that partners share, or a list of users, into a temporary group.
Priority and security default to the highest among the groups. Members whose security level drops are told.`,
		Example: `  gms regroup fire-1 ems-1 --id incident-42 --name "Warehouse fire"
  gms regroup fire-1 fire-2@county.example --ttl 8h
  gms regroup --user engine-7,medic-4 --auto-affiliate`,
		Args: cobra.MatchAll(arguments("[GROUP...]"), func(_ *cobra.Command, groups []string) error {
			if (len(groups) == 0) == (len(request.GetUsers()) == 0) {
				return errors.New("name either the groups to join or, with --user, the users")
			}
			return nil
		}),
	}
	fieldFlags(cmd, request, []field{
		{"user", "users", "join these `USERS` instead of groups; repeat it, or use commas"},
		{"auto-affiliate", "auto_affiliate", "with --user, mark them all as affiliated"},
		{"id", "id", "`ID` of the temporary group (default: generated)"},
		{"name", "display_name", "the `NAME` that people see"},
		{"priority", "priority", "priority `N`, 0-255; higher wins"},
		{"security-level", "security_level", "security level `N`, 0-255; higher is stricter"},
		{"protect-media", "protect_media", "protect media; =false turns that off"},
		{"protect-floor-control", "protect_floor_control", "protect floor control; =false turns that off"},
		{"ttl", "ttl", "tear it down after this `DURATION`, such as 8h or 2d"},
	}, offNetworkFields, []field{pkmfField})
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, groupIDs(gmsv1.ListGroupsRequest_PERMANENT), func(ctx context.Context, c *client, args []string) error {
		request.Groups = args
		group, err := c.groups.Regroup(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(group, request.GetValidateOnly(), "Formed the temporary group.", groupDetails(group)...)
	})
}

func (p Program) withdraw() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "withdraw GROUP",
		Short: "Take a group out of its temporary group",
		Long:  "Take a group out of its temporary group, which is torn down if fewer than two are left.",
		Example: `  gms withdraw fire-1
  gms withdraw fire-2@county.example --from incident-42`,
		Args: arguments("GROUP"),
	}
	request := &gmsv1.WithdrawGroupRequest{}
	var from string
	cmd.Flags().Var(notEmpty(&from, "ID"), "from", "the temporary group that it must be in; --etag is then that group's")
	etagFlag(cmd, "group", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	complete := firstThen(groupIDs(gmsv1.ListGroupsRequest_REGROUPED), nil)
	return p.calls(cmd, complete, func(ctx context.Context, c *client, args []string) error {
		request.Id = args[0]
		if from != "" {
			request.Id, request.Constituent = from, args[0]
		}
		reply, err := c.groups.WithdrawGroup(ctx, request)
		if err != nil {
			return err
		}
		if reply.GetTornDown() {
			return c.confirm(reply, request.GetValidateOnly(), "Withdrew "+args[0]+", which ended the temporary group in this system.")
		}
		done := "Withdrew " + args[0] + ". The temporary group goes on."
		return c.confirm(reply, request.GetValidateOnly(), done, groupDetails(reply.GetTemporaryGroup())...)
	})
}

func (p Program) teardown() *cobra.Command {
	return p.deletes(&cobra.Command{
		Use:   "teardown ID",
		Short: "End a temporary group",
		Long: `End a temporary group and release its ProSe identifiers. Any other group is refused.
If a partner formed it, our groups leave it, and it may go on without them.`,
		Example: "  gms teardown incident-42",
	}, &gmsv1.DeleteGroupRequest{TemporaryOnly: true}, firstThen(groupIDs(gmsv1.ListGroupsRequest_TEMPORARY), nil), "Tore down %s.")
}
