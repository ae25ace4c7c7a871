package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

func (p Program) member() *cobra.Command {
	return parent("member", "List and change the members of a group", `  gms member add fire-1 engine-7 ladder-2
  gms member list fire-1`,
		p.memberList(), p.memberAdd(), p.memberUpdate(), p.memberRemove(),
		p.memberReport("affiliate", "affiliated", func(r *gmsv1.ReportAffiliationsRequest, users []string) {
			r.Affiliated = users
		}),
		p.memberReport("deaffiliate", "no longer affiliated", func(r *gmsv1.ReportAffiliationsRequest, users []string) {
			r.Deaffiliated = users
		}))
}

var (
	groupThenMembers = firstThen(oneGroupID, memberIDs)

	memberListing = listing[*gmsv1.Member]{
		name:    "members",
		columns: []string{"ID", "PRIORITY", "STATUS", "TYPE", "NAME"},
		row: func(m *gmsv1.Member) []string {
			status := wordsThatApply(map[string]bool{
				"affiliated":   m.GetAffiliated(),
				"disabled":     m.GetDisabled(),
				"receive-only": m.GetReceiveOnly(),
				"required":     m.GetRequired(),
			})
			name := cmp.Or(m.GetDisplayName(), m.GetProfileName())
			return []string{m.GetId(), fmt.Sprint(m.GetPriority()), status, m.GetParticipantType(), name}
		},
	}
)

func (p Program) memberList() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "list GROUP",
		Short: "List a group's members, with their affiliation",
		Example: `  gms member list fire-1
  gms member list fire-1 --affiliated`,
		Args: Arguments("GROUP"),
	}
	request := &gmsv1.ListMembersRequest{PageSize: pageSize}
	cmd.Flags().BoolVar(&request.AffiliatedOnly, "affiliated", false, "only those who are affiliated")
	return p.calls(cmd, oneGroupID, func(ctx context.Context, c *client, args []string) error {
		shown := memberListing
		if request.GetAffiliatedOnly() && hidesMembers(ctx, c, args[0]) {
			shown = affiliatedMemberListing
		}
		return shown.print(c, pages(func(token string) ([]*gmsv1.Member, string, error) {
			request.Id, request.PageToken = args[0], token
			page, err := c.groups.ListMembers(ctx, request)
			return page.GetMembers(), page.GetNextPageToken(), err
		}))
	})
}

var memberFields = []field{
	{"name", "display_name", "the `NAME` that people see, for one user"},
	{"priority", "priority", "priority `N` in this group, 0-255; higher wins"},
	{"participant-type", "participant_type", "participant `TYPE`, such as \"first responder\""},
	{"required", "required", "they must acknowledge before audio starts"},
	{"receive-only", "receive_only", "they may only listen"},
}

func (p Program) memberAdd() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "add GROUP USER...",
		Short: "Add members, or replace their entries",
		Long: `Add members. The entry of someone who is already a member is replaced whole, by what the flags say.
To leave it alone, add --keep-existing. To change part of it, use "gms member update".`,
		Example: `  gms member add fire-1 engine-7 ladder-2
  gms member add fire-1 battalion-1 --name "Battalion 1" --priority 200 --required`,
		Args: Arguments("GROUP", "USER..."),
	}
	request, entry := &gmsv1.AddMembersRequest{}, &gmsv1.Member{}
	fieldFlags(cmd, entry, memberFields)
	cmd.Flags().BoolVar(&request.KeepExisting, "keep-existing", false, "leave those who are already members as they are")
	etagFlag(cmd, "group", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, oneGroupID, func(ctx context.Context, c *client, args []string) error {
		group, err := c.putMembers(ctx, request, entry, args)
		if err != nil {
			return err
		}
		return c.confirm(group, request.GetValidateOnly(), newSize(group))
	})
}

func (p Program) memberUpdate() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "update GROUP USER...",
		Short: "Change some settings of members",
		Long:  "Change the settings that the flags name, and leave the others alone.",
		Example: `  gms member update fire-1 engine-7 --priority 200
  gms member update fire-1 engine-7 ladder-2 --receive-only=false`,
		Args: Arguments("GROUP", "USER..."),
	}
	request := &gmsv1.AddMembersRequest{}
	flags := fieldFlags(cmd, &gmsv1.Member{}, memberFields)
	etagFlag(cmd, "group", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, groupThenMembers, func(ctx context.Context, c *client, args []string) error {
		entry := &gmsv1.Member{}
		paths, err := flags.setIn(entry)
		if err != nil {
			return err
		}
		if len(paths) == 0 {
			return errors.New(`nothing to change; give a flag such as --priority (see "gms member update --help")`)
		}
		request.MemberMask = &fieldmaskpb.FieldMask{Paths: paths}
		group, err := c.putMembers(ctx, request, entry, args)
		if err != nil {
			return err
		}
		done := fmt.Sprintf("Updated %s of %s.", count(len(request.GetMembers()), "member"), group.GetId())
		return c.confirm(group, request.GetValidateOnly(), done)
	})
}

// putMembers sends a request with one entry for each user in args, which start with the group. It prints any warnings.
func (c *client) putMembers(
	ctx context.Context, request *gmsv1.AddMembersRequest, entry *gmsv1.Member, args []string,
) (*gmsv1.Group, error) {
	request.Id = args[0]
	for _, user := range args[1:] {
		member := proto.CloneOf(entry)
		member.Id = user
		request.Members = append(request.Members, member)
	}
	if entry.GetDisplayName() != "" && len(request.GetMembers()) > 1 {
		return nil, errors.New("--name is for one user at a time; put a name with spaces in quotes")
	}
	group, err := c.groups.AddMembers(ctx, request)
	for _, warning := range group.GetWarnings() {
		c.warn("warning: %s", warning)
	}
	return group, err
}

func newSize(g *gmsv1.Group) string {
	return fmt.Sprintf("%s now has %s.", g.GetId(), count(int(g.GetMemberCount()), "member"))
}

func (p Program) memberRemove() *cobra.Command {
	cmd := &cobra.Command{
		Use:     "remove GROUP USER...",
		Short:   "Remove members",
		Example: "  gms member remove fire-1 ladder-2",
		Args:    Arguments("GROUP", "USER..."),
	}
	request := &gmsv1.RemoveMembersRequest{}
	etagFlag(cmd, "group", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, groupThenMembers, func(ctx context.Context, c *client, args []string) error {
		request.Id, request.Members = args[0], args[1:]
		group, err := c.groups.RemoveMembers(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(group, request.GetValidateOnly(), newSize(group))
	})
}

func (p Program) memberReport(verb, state string, setUsers func(*gmsv1.ReportAffiliationsRequest, []string)) *cobra.Command {
	cmd := &cobra.Command{
		Use:     verb + " GROUP USER...",
		Short:   "Report that members are " + state + ", as an MCPTT server does",
		Example: "  gms member " + verb + " fire-1 engine-7",
		Args:    Arguments("GROUP", "USER..."),
	}
	request := &gmsv1.ReportAffiliationsRequest{}
	etagFlag(cmd, "group", &request.Etag)
	writeFlags(cmd, &request.RequestId, &request.ValidateOnly)
	return p.calls(cmd, groupThenMembers, func(ctx context.Context, c *client, args []string) error {
		request.Id = args[0]
		setUsers(request, args[1:])
		reply, err := c.groups.ReportAffiliations(ctx, request)
		if err != nil {
			return err
		}
		return c.confirm(reply, request.GetValidateOnly(), fmt.Sprintf("Recorded as %s: %s.", state, firstFew(args[1:])))
	})
}
