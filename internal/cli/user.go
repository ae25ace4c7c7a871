package cli

import (
	"cmp"
	"context"
	"errors"
	"slices"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
)

func (c *client) users() gmsv1.UserServiceClient { return gmsv1.NewUserServiceClient(c.conn) }

func (p Program) user() *cobra.Command {
	return parent("user", "Manage user profiles, and disable or offboard users",
		`  gms user create engine-7 --name "Engine 7" --private-call-targets medic-3
  gms user disable engine-7 --reason "lost radio"`,
		p.userCreate(), p.userGet(), p.userList(), p.userUpdate(), p.userDelete(), p.userDisable(), p.userEnable(), p.userOffboard(),
		p.userLookup(), p.userAffiliations(), p.userAuthorized(), p.userImport(), p.userExport())
}

var userFields = []field{
	{"name", "profile_name", "the `NAME` of the profile"},
	{"organization", "organization", "the `ORGANISATION` that the user belongs to"},
	{"participant-type", "participant_type", "participant `TYPE`, such as \"first responder\""},
	{"priority", "priority", "priority `N`, 0-255; higher wins"},
	{"disabled", "disabled", `as "gms user disable" does; =false enables them`},
	{"aliases", "aliases", "all their `ALIASES`"},
	{"allow-alias-management", "allow_alias_management", "let them change the aliases of users"},
	{"allow-disable-users", "on_network.allow_disable_users", "let them disable and enable the radios of others"},
	{"allow-regroup", "on_network.allow_regroup", "let them regroup their groups"},
	{"allow-create-group-broadcast", "group_calls.allow_create_group_broadcast", "let them create group-broadcast groups"},
	{"allow-create-user-broadcast", "group_calls.allow_create_user_broadcast", "let them create user-broadcast groups"},
	{"allow-list-affiliations", "on_network.allow_list_affiliations", "let them list the affiliations of others"},
	{"allow-change-affiliations", "on_network.allow_change_affiliations", "let them change the affiliations of others"},
	{"max-affiliations", "on_network.max_affiliations", "at most `N` affiliations at once (N2); 0 is no limit"},
	{"implicit-affiliations", "on_network.implicit_affiliations", "all the `GROUPS` to which they are affiliated without asking"},
	{"allow-private-calls", "private_calls.allow_calls", "let them make private calls"},
	{"private-call-targets", "private_calls.targets", "all the `USERS` whom they can call"},
	{"user-info-id", "off_network.user_info_id", "ProSe User Info ID: twelve `HEX` digits (default: generated)"},
	{"discovery-group-id", "off_network.discovery_group_id", "ProSe discovery group ID: six `HEX` digits"},
	{"source-ipv4-address", "off_network.source_ipv4_address", "their radio's source `ADDRESS` in IPv4 groups"},
	{"policy", "off_network.policy", "`ID` of their ProSe policy (default: the one named default)"},
}

var oneUserID = firstThen(func(ctx context.Context, c *client, _ []string, typed string) (found []string) {
	page, _ := c.users().ListUsers(ctx, &gmsv1.ListUsersRequest{Query: typed})
	for _, user := range page.GetUsers() {
		found = offerID(found, typed, user.GetId(), user.GetProfileName())
	}
	return found
}, nil)

func (p Program) userCreate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create [USER]",
		Short: "Create a profile",
		Long:  "Create a profile. The flags cover the common fields, and a file has them all. A member of a group needs no profile.",
		Example: `  gms user create battalion-1 --allow-regroup --implicit-affiliations fire-1
  gms user create engine-8 --like engine-7 --name "Engine 8"
  gms user create -f engine-7.yaml`,
		Args: Arguments("[USER]"),
	}
	request := &gmsv1.CreateUserRequest{User: &gmsv1.User{}}
	input := newInput(cmd, "profile", &gmsv1.User{}, userFields)
	var like string
	cmd.Flags().Var(NotEmpty(&like, "USER"), "like", "start from this user's profile, less their name, aliases and own identifiers")
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, nil, func(ctx context.Context, c *client, args []string) error {
		given, err := input.read(p, request.GetUser())
		if err == nil && like != "" {
			err = c.copyProfile(ctx, request.GetUser(), given, like)
		}
		if err != nil {
			return err
		}
		if len(args) > 0 {
			request.User.Id = args[0]
		}
		if request.GetUser().GetId() == "" {
			return errors.New("name the user, as an argument or as id in the file")
		}
		user, err := c.users().CreateUser(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(user, request.GetValidateOnly(), "Created the profile.", userDetails(user)...)
	})
}

// personalFields are not copied from one profile to another.
var personalFields = []string{"profileName", "aliases", "disabled", "offNetwork.userInfoId", "offNetwork.sourceIpv4Address"}

// copyProfile fills a new profile from that of another user, but for the fields at the given paths.
func (c *client) copyProfile(ctx context.Context, profile *gmsv1.User, given []string, from string) error {
	model, err := c.users().GetUser(ctx, &gmsv1.GetUserRequest{Id: from})
	if err != nil {
		return err
	}
	var bad apierror.List
	writable := fields.Writable(model)
	kept := writable.Masked(&bad, &fieldmaskpb.FieldMask{Paths: given}, profile)
	copied := writable.Where(func(f fields.Field) bool {
		return !kept.Has(f.JSONPath) && !slices.Contains(personalFields, f.JSONPath)
	})
	copied.Copy(profile, model)
	if groups := model.GetOnNetwork().GetGroups(); len(groups) > 0 {
		c.warn(`--like copies no membership; use "gms member add" for %s`, firstFew(idsOf(groups)))
	}
	return bad.Err()
}

func (p Program) userGet() *cobra.Command {
	return p.calls(&cobra.Command{
		Use:   "get USER",
		Short: "Show a profile",
		Example: `  gms user get engine-7
  gms user get engine-7 -o json    # every field`,
		Args: Arguments("USER"),
	}, oneUserID, func(ctx context.Context, c *client, args []string) error {
		user, err := c.users().GetUser(ctx, &gmsv1.GetUserRequest{Id: args[0]})
		if err != nil {
			return err
		}
		return c.answer(user, userDetails(user)...)
	})
}

func (p Program) userList() *cobra.Command {
	cmd := &cobra.Command{Use: "list", Short: "List profiles", Example: "  gms user list --query engine", Args: Arguments()}
	request := &gmsv1.ListUsersRequest{PageSize: pageSize}
	fieldFlags(cmd, request, []field{
		{"query", "query", "only profiles with this `TEXT` in their ID, name, organisation or aliases"},
		{"owner", "owner", "only profiles of this `ORGANISATION`"},
		{"disabled", "disabled", "only users who are disabled; =false lists the others"},
	})
	return p.calls(cmd, nil, func(ctx context.Context, c *client, _ []string) error {
		return userListing.print(c, pages(func(token string) ([]*gmsv1.User, string, error) {
			request.PageToken = token
			page, err := c.users().ListUsers(ctx, request)
			return page.GetUsers(), page.GetNextPageToken(), err
		}))
	})
}

func (p Program) userUpdate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "update USER",
		Short: "Change a profile",
		Long: `Change the fields that the flags or the file name, and leave the others alone.
A list is replaced whole. An etag in the file must still be current.`,
		Example: `  gms user update engine-7 --max-affiliations 4
  gms user update engine-7 --replace -f engine-7.yaml`,
		Args: Arguments("USER"),
	}
	request := &gmsv1.UpdateUserRequest{User: &gmsv1.User{}}
	input := newInput(cmd, "profile", &gmsv1.User{}, userFields)
	replace := cmd.Flags().Bool("replace", false, "also reset every field that the file leaves out")
	var etag string
	etagFlag(cmd, "profile", &etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, oneUserID, func(ctx context.Context, c *client, args []string) (err error) {
		request.UpdateMask, err = input.readUpdate(p, request.GetUser(), *replace)
		if err != nil {
			return err
		}
		request.Id, request.User.Etag = args[0], cmp.Or(etag, request.GetUser().GetEtag())
		user, err := c.users().UpdateUser(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(user, request.GetValidateOnly(), "Updated the profile.", userDetails(user)...)
	})
}

func (p Program) userDelete() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "delete USER",
		Short: "Delete a profile",
		Long: `Delete a profile. The user stays in their groups, and their tokens work even if it was disabled.
For someone who has left, use "gms user offboard".`,
		Example: "  gms user delete engine-7",
		Args:    Arguments("USER"),
	}
	request := &gmsv1.DeleteUserRequest{}
	etagFlag(cmd, "profile", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, oneUserID, func(ctx context.Context, c *client, args []string) error {
		request.Id = args[0]
		old, _ := c.users().GetUser(ctx, &gmsv1.GetUserRequest{Id: args[0]}) // The deletion reports any failure.
		reply, err := c.users().DeleteUser(ctx, request)
		if err != nil {
			return err
		}
		if old.GetDisabled() {
			c.warn(`warning: %s was disabled, and without the profile any token of theirs that is not revoked works again; `+
				`to keep them out, run "gms user offboard %s"`, old.GetId(), args[0])
		}
		done := "Deleted the profile of " + args[0] + ". Their groups and tokens are as they were."
		return c.confirm(reply, request.GetValidateOnly(), done)
	})
}

func (p Program) userLookup() *cobra.Command {
	return p.calls(&cobra.Command{
		Use:     "lookup USER TARGET",
		Short:   "Show the ProSe identifiers of someone on a user's private-call list",
		Example: "  gms user lookup engine-7 medic-3",
		Args:    Arguments("USER", "TARGET"),
	}, oneUserID, func(ctx context.Context, c *client, args []string) error {
		target, err := c.users().GetPrivateCallTarget(ctx, &gmsv1.GetPrivateCallTargetRequest{Id: args[0], Target: args[1]})
		if err != nil {
			return err
		}
		return c.answer(target, []string{"ID", target.GetId()},
			[]string{"User Info ID", target.GetUserInfoId()}, []string{"Discovery group ID", target.GetDiscoveryGroupId()})
	})
}

func (p Program) userAffiliations() *cobra.Command {
	return p.calls(&cobra.Command{
		Use:     "affiliations USER",
		Short:   "List the groups to which a user is affiliated",
		Example: "  gms user affiliations engine-7",
		Args:    Arguments("USER"),
	}, oneUserID, func(ctx context.Context, c *client, args []string) error {
		return affiliationListing.print(c, pages(func(token string) ([]*gmsv1.GroupReference, string, error) {
			page, err := c.users().ListAffiliations(ctx, &gmsv1.ListAffiliationsRequest{Id: args[0], PageSize: pageSize, PageToken: token})
			return page.GetGroups(), page.GetNextPageToken(), err
		}))
	})
}

func (p Program) userAuthorized() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "authorized USER",
		Short:   "Report that a user has logged on, as an MCPTT server does",
		Long:    "Report that a user has passed MCPTT service authorisation, which makes their implicit affiliations.",
		Example: "  gms user authorized engine-7",
		Args:    Arguments("USER"),
	}
	request := &gmsv1.ReportServiceAuthorizationRequest{}
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, oneUserID, func(ctx context.Context, c *client, args []string) error {
		request.Id = args[0]
		reply, err := c.users().ReportServiceAuthorization(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(reply, request.GetValidateOnly(), "Recorded that "+args[0]+" has logged on.")
	})
}
