package cli

import (
	"context"
	"slices"

	"github.com/spf13/cobra"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

func (p Program) userDisable() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "disable USER",
		Short: "Shut a user out, as for a lost radio",
		Long: `Shut a user out at once, end their affiliations and give their groups new keys. They stay a member, and need no profile.
Unless an unlimited administrator does it, only their tokens with the role user are refused.`,
		Example: `  gms user disable engine-7 --reason "radio lost at Mill St"`,
		Args:    Arguments("USER"),
	}
	request := &gmsv1.DisableUserRequest{}
	reasonFlag(cmd, &request.Reason)
	etagFlag(cmd, "profile", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, oneUserID, func(ctx context.Context, c *client, args []string) error {
		request.Id = args[0]
		user, err := c.users().DisableUser(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(user, request.GetValidateOnly(), user.GetId()+" is disabled.", disablementDetails(user)...)
	})
}

func (p Program) userEnable() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "enable USER",
		Short:   "Let a disabled user in again",
		Long:    "Let a disabled user in again. Every token of theirs that has not been revoked works again, that of a lost radio too.",
		Example: "  gms user enable engine-7",
		Args:    Arguments("USER"),
	}
	request := &gmsv1.EnableUserRequest{}
	etagFlag(cmd, "profile", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, oneUserID, func(ctx context.Context, c *client, args []string) error {
		request.Id = args[0]
		user, err := c.users().EnableUser(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(user, request.GetValidateOnly(), user.GetId()+" is enabled.")
	})
}

func (p Program) userOffboard() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "offboard USER",
		Short: "Disable a user, take them out of every group and revoke their tokens",
		Long: `Disable a user, take them out of every group and revoke their tokens. The profile stays, to keep them shut out.
An administrator who is limited to agencies reaches only the groups of those, and the tokens with the role user.`,
		Example: `  gms user offboard engine-7 --reason retired`,
		Args:    Arguments("USER"),
	}
	request := &gmsv1.OffboardUserRequest{}
	reasonFlag(cmd, &request.Reason)
	etagFlag(cmd, "profile", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, oneUserID, func(ctx context.Context, c *client, args []string) error {
		request.Id = args[0]
		user, err := c.users().OffboardUser(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(user, request.GetValidateOnly(), user.GetId()+" is offboarded.", disablementDetails(user)...)
	})
}

func reasonFlag(cmd *cobra.Command, reason *string) {
	cmd.Flags().StringVar(reason, "reason", "", "`TEXT` that says why, kept in the profile and the history")
}

func disablementDetails(u *gmsv1.User) [][]string {
	d := u.GetDisablement()
	if d == nil {
		return nil
	}
	refused := "every token"
	if d.GetUserRoleOnly() {
		refused = "tokens with the role user"
	}
	rows := [][]string{{"Disabled by", d.GetActor()}, {"Reason", d.GetReason()}, {"Refused", refused}}
	if u.GetWorkPending() {
		rows = append(rows, []string{"Pending", "the server has yet to update some of their groups"})
	}
	return slices.DeleteFunc(rows, func(row []string) bool { return row[1] == "" })
}
