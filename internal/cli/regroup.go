package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

// regroupFields are the settings of a regroup that a plan has too.
var regroupFields = slices.Concat([]field{
	{"user", "users", "join these `USERS` instead of groups; repeat it, or use commas"},
	{"auto-affiliate", "auto_affiliate", "with --user, mark them all as affiliated"},
	{"like", "like", "take the call and off-network settings from this `GROUP`, and not from those that are joined"},
	{"priority", "priority", "priority `N`, 0-255; higher wins"},
	{"security-level", "security_level", "security level `N`, 0-255; higher is stricter"},
	{"protect-media", "protect_media", "protect media; =false turns that off"},
	{"protect-floor-control", "protect_floor_control", "protect floor control; =false turns that off"},
	{"ttl", "ttl", "tear it down after this `DURATION`, such as 8h or 2d"},
}, offNetworkFields, []field{pkmfField})

var securityFields = []field{
	{"keep-security", "keep_security", "fail if a group would lose security or protection"},
	{"accept-lower-security", "accept_lower_security", "fail if any but these `GROUPS` would lose security or protection"},
}

func (p Program) regroup() *cobra.Command {
	request, addition := &gmsv1.RegroupRequest{}, &gmsv1.AddConstituentsRequest{}
	cmd := &cobra.Command{
		Use:   "regroup (GROUP GROUP... | --user USERS | GROUP... --into ID)",
		Short: "Join groups, or users, into a temporary group",
		Long: `Join 2 to 32 groups, ours and those that partners share, or a list of users, into a temporary group.
Priority and security default to the highest among the groups. Those who get less are told.
With --into, add groups to a temporary group that is in use. Its calls go on.`,
		Example: `  gms regroup fire-1 ems-1 --id incident-42 --name "Warehouse fire" --ttl 8h
  gms regroup fire-2@county.example --into incident-42
  gms regroup --user engine-7,medic-4 --auto-affiliate`,
	}
	forming := fieldFlags(cmd, request, []field{
		{"id", "id", "`ID` of the temporary group (default: generated)"},
		{"name", "display_name", "the `NAME` that people see"},
	}, regroupFields)
	fieldFlags(cmd, request, securityFields)
	cmd.Flags().Var(NotEmpty(&addition.Id, "ID"), "into", "add the groups to this temporary group")
	cmd.Flags().BoolVar(&addition.ConfirmProtection, "confirm-protection", false,
		"with --into, let protection come on during a call, which cuts off radios without keys")
	etagFlag(cmd, "temporary group of --into", &addition.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	cmd.Args = cobra.MatchAll(Arguments("[GROUP...]"), func(_ *cobra.Command, groups []string) error {
		given := slices.IndexFunc(forming, func(v *fieldValue) bool { return v.isSet })
		switch isAdding := addition.GetId() != ""; {
		case isAdding && given >= 0:
			return fmt.Errorf("--%s applies to a new temporary group, and not with --into", forming[given].flag)
		case !isAdding && (addition.GetConfirmProtection() || addition.GetEtag() != ""):
			return errors.New("--confirm-protection and --etag apply only with --into")
		case (len(groups) == 0) == (len(request.GetUsers()) == 0):
			return errors.New("name either the groups to join or, with --user, the users")
		}
		return nil
	})
	return p.calls(cmd, groupIDs(gmsv1.ListGroupsRequest_PERMANENT), func(ctx context.Context, c *client, args []string) error {
		request.Groups = args
		if addition.GetId() != "" {
			return c.addConstituents(ctx, addition, request)
		}
		group, err := c.groups.Regroup(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(group, request.GetValidateOnly(), "Formed the temporary group.", groupDetails(group)...)
	})
}

// addConstituents completes an addition with the flags that it shares with a regroup, and makes it.
func (c *client) addConstituents(ctx context.Context, addition *gmsv1.AddConstituentsRequest, flags *gmsv1.RegroupRequest) error {
	addition.Groups = flags.GetGroups()
	addition.KeepSecurity, addition.AcceptLowerSecurity = flags.GetKeepSecurity(), flags.GetAcceptLowerSecurity()
	addition.RequestId, addition.ValidateOnly = flags.GetRequestId(), flags.GetValidateOnly()
	group, err := c.groups.AddConstituents(ctx, addition)
	if apierror.Reason(err) == reason.ProtectionNotConfirmed {
		c.warn("to go ahead, add --confirm-protection")
	}
	if err != nil {
		return err
	}
	done := fmt.Sprintf("Added %s to the temporary group.", count(len(addition.GetGroups()), "group"))
	return c.confirm(group, addition.GetValidateOnly(), done, groupDetails(group)...)
}

func (p Program) extend() *cobra.Command {
	request := &gmsv1.ExtendGroupRequest{}
	cmd := &cobra.Command{
		Use:   "extend ID (--ttl DURATION | --unlimited)",
		Short: "Give a temporary group a new time limit, or none",
		Long:  "Give a temporary group that this system formed a new time limit, counted from now, or none. Its calls go on.",
		Example: `  gms extend incident-42 --ttl 2h
  gms extend incident-42 --unlimited`,
		Args: cobra.MatchAll(Arguments("ID"), func(*cobra.Command, []string) error {
			if (request.GetTtl() != nil) == request.GetUnlimited() {
				return errors.New("give either --ttl or --unlimited")
			}
			return nil
		}),
	}
	fieldFlags(cmd, request, []field{
		{"ttl", "ttl", "tear it down this `DURATION` from now, such as 2h"},
		{"unlimited", "unlimited", "keep it until it is torn down"},
	})
	etagFlag(cmd, "group", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	complete := firstThen(groupIDs(gmsv1.ListGroupsRequest_TEMPORARY), nil)
	return p.calls(cmd, complete, func(ctx context.Context, c *client, args []string) error {
		request.Id = args[0]
		group, err := c.groups.ExtendGroup(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(group, request.GetValidateOnly(), "Changed the time limit.", groupDetails(group)...)
	})
}

func (p Program) withdraw() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "withdraw GROUP",
		Short: "Take a group out of its temporary group",
		Long:  "Take a group out of its temporary group, which is torn down if fewer than two are left.",
		Example: `  gms withdraw fire-1
  gms withdraw fire-2@county.example --from incident-42`,
		Args: Arguments("GROUP"),
	}
	request := &gmsv1.WithdrawGroupRequest{}
	var from string
	cmd.Flags().Var(NotEmpty(&from, "ID"), "from", "the temporary group that it must be in; --etag is then that group's")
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
		if reply.GetTemporaryGroup() == nil {
			return c.confirm(reply, request.GetValidateOnly(), done)
		}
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
