package cli

import (
	"context"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

// affiliatedMemberListing is for a user who may see only who is affiliated, and so gets no settings of the members.
var affiliatedMemberListing = listing[*gmsv1.Member]{
	name:    "members",
	columns: []string{"ID", "STATUS", "NAME"},
	row:     func(m *gmsv1.Member) []string { return []string{m.GetId(), "affiliated", m.GetDisplayName()} },
}

// hidesMembers asks the server, since a rule in the group's document can let a single user list the members.
func hidesMembers(ctx context.Context, c *client, group string) bool {
	_, err := c.groups.ListMembers(ctx, &gmsv1.ListMembersRequest{Id: group, PageSize: 1})
	return apierror.Reason(err) == reason.PermissionDenied
}
