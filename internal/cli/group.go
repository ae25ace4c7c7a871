package cli

import (
	"cmp"
	"context"
	"fmt"

	"github.com/spf13/cobra"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

func (p Program) group() *cobra.Command {
	return parent("group", "Create, read, change and delete talk groups",
		`  gms group create fire-1 --name "Fire 1" --member engine-7,ladder-2
  gms group list`,
		p.groupCreate(), p.groupGet(), p.groupList(), p.groupUpdate(), p.groupDelete(), p.groupKeys(), p.groupRekey(), p.groupRestore())
}

var groupFields = []field{
	{"name", "display_name", "the `NAME` that people see"},
	{"owner", "owner", "the `ORGANISATION` that owns the group"},
	{"priority", "priority", "priority `N`, 0-255; higher wins"},
	{"security-level", "security_level", "security level `N`, 0-255; higher is stricter"},
	{"description", "description", "`TEXT` that says what the group is for"},
	{"tags", "tags", "all of its `TAGS`, by which a search finds it"},
	{"shared-with-owners", "shared_with_owners", "all the other `AGENCIES` here that may see and regroup it"},
	{"shared-with", "shared_with", "`DOMAINS` of all the partners that may see and regroup it"},
	{"alias", "aliases", "all of its further contact `URIS`"},
	{"call-model", "on_network.call_model", "how members enter a call"},
	{"allow-emergency-call", "allow_emergency_call", "permit emergency group calls"},
	{"allow-imminent-peril-call", "allow_imminent_peril_call", "permit imminent peril group calls"},
	{"allow-emergency-alert", "allow_emergency_alert", "permit emergency alerts"},
	{"disabled", "on_network.disabled", "disable the group"},
}

var pkmfField = field{"pkmf-address", "off_network.pkmf_address", "IP `ADDRESS` of its ProSe Key Management Function"}

func newGroupInput(cmd *cobra.Command, more ...field) *input {
	return newInput(cmd, "group", &gmsv1.Group{}, more, groupFields, offNetworkFields, []field{pkmfField})
}

func (p Program) groupCreate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "create [ID]",
		Short: "Create a group",
		Long:  "Create a group and get its ProSe identifiers. With no ID here or in the file, one is generated.",
		Example: `  gms group create fire-1 --name "Fire 1" --priority 100 --member engine-7,ladder-2
  gms group create ems-1 --shared-with county.example --layer2-group-id 000100
  gms group create -f fire-2.yaml`,
		Args: Arguments("[ID]"),
	}
	request := &gmsv1.CreateGroupRequest{Group: &gmsv1.Group{}}
	input := newGroupInput(cmd, field{"member", "members", "`USERS` who are members; repeat it, or use commas"})
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, nil, func(ctx context.Context, c *client, args []string) error {
		if _, err := input.read(p, request.GetGroup()); err != nil {
			return err
		}
		if len(args) > 0 {
			request.Group.Id = args[0]
		}
		group, err := c.groups.CreateGroup(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(group, request.GetValidateOnly(), "Created the group.", groupDetails(group)...)
	})
}

func (p Program) groupGet() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "get ID",
		Short: "Show a group",
		Long:  "Show a group as it is or, with --at, as it was, even if it has been deleted since.\n\n" + timesHelp,
		Example: `  gms group get fire-1
  gms group get fire-1 -o json    # every field
  gms group get fire-1 --at 14:00`,
		Args: Arguments("ID"),
	}
	request := &gmsv1.GetGroupRequest{}
	atFlag(cmd, &request.At, "show it as it was at this time")
	excludeMembersFlag(cmd, &request.ExcludeMembers)
	return p.calls(cmd, oneGroupID, func(ctx context.Context, c *client, args []string) error {
		request.Id = args[0]
		group, err := c.groups.GetGroup(ctx, request)
		if err != nil {
			return err
		}
		if request.GetAt() != nil {
			return c.answer(group, pastDetails(group, request.GetAt())...)
		}
		return c.answer(group, groupDetails(group)...)
	})
}

func excludeMembersFlag(cmd *cobra.Command, exclude *bool) {
	cmd.Flags().BoolVar(exclude, "exclude-members", false, "leave the members out")
}

func (p Program) groupList() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list",
		Short: "List groups",
		Example: `  gms group list
  gms group list --member engine-7
  gms group list --kind temporary -o json`,
		Args: Arguments(),
	}
	request := &gmsv1.ListGroupsRequest{PageSize: pageSize}
	cmd.Flags().Var(NotEmpty(&request.Member, "USER"), "member", "only the groups of this user")
	fieldFlags(cmd, request, []field{
		{"query", "query", "only groups with these `WORDS` in their ID, name, owner, description, tags or aliases"},
		{"owner", "owner", "only the groups of this `ORGANISATION`"},
		{"kind", "kind", "only groups of this kind"},
	})
	excludeMembersFlag(cmd, &request.ExcludeMembers)
	return p.calls(cmd, nil, func(ctx context.Context, c *client, _ []string) error {
		request.ExcludeMembers = request.GetExcludeMembers() || !c.wantsJSON()
		return groupListing.print(c, pages(func(token string) ([]*gmsv1.Group, string, error) {
			request.PageToken = token
			page, err := c.groups.ListGroups(ctx, request)
			return page.GetGroups(), page.GetNextPageToken(), err
		}))
	})
}

func (p Program) groupUpdate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "update ID",
		Short: "Change a group",
		Long: `Change the fields that the flags or the file name, and leave the others alone.
A list is replaced whole. An etag in the file must still be current.`,
		Example: `  gms group update fire-1 --priority 200 --shared-with county.example
  gms group update fire-1 --shared-with ""    # share it with nobody
  gms group get fire-1 -o json > fire-1.json  # then edit it, and:
  gms group update fire-1 --replace -f fire-1.json`,
		Args: Arguments("ID"),
	}
	request := &gmsv1.UpdateGroupRequest{}
	input := newGroupInput(cmd)
	replace := cmd.Flags().Bool("replace", false, "also reset every field that the file leaves out, members included")
	var etag string
	etagFlag(cmd, "group", &etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, oneGroupID, func(ctx context.Context, c *client, args []string) error {
		group := &gmsv1.Group{}
		mask, err := input.readUpdate(p, group, *replace)
		if err != nil {
			return err
		}
		group.Etag = cmp.Or(etag, group.GetEtag())
		request.Id, request.Group, request.UpdateMask = args[0], group, mask
		group, err = c.groups.UpdateGroup(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(group, request.GetValidateOnly(), "Updated the group.", groupDetails(group)...)
	})
}

func (p Program) groupDelete() *cobra.Command {
	return p.deletes(&cobra.Command{
		Use:     "delete ID",
		Short:   "Delete a group and release its ProSe identifiers",
		Example: "  gms group delete fire-1",
	}, &gmsv1.DeleteGroupRequest{}, oneGroupID, "Deleted %s.")
}

func (p Program) deletes(cmd *cobra.Command, request *gmsv1.DeleteGroupRequest, complete completer, done string) *cobra.Command {
	cmd.Args = Arguments("ID")
	etagFlag(cmd, "group", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, complete, func(ctx context.Context, c *client, args []string) error {
		request.Id = args[0]
		reply, err := c.groups.DeleteGroup(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(reply, request.GetValidateOnly(), fmt.Sprintf(done, args[0]))
	})
}
