package cli

import (
	"context"
	"fmt"
	"io"
	"slices"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
)

// requireRole stops a command at its start that the token could carry out only in part.
func (c *client) requireRole(ctx context.Context, refusal string, roles ...auth.Role) error {
	caller, err := gmsv1.NewTokenServiceClient(c.conn).GetCaller(ctx, &gmsv1.GetCallerRequest{})
	if err == nil && !slices.Contains(roles, auth.Role(caller.GetRole())) {
		return apierror.New(codes.PermissionDenied, reason.PermissionDenied, "%s", refusal)
	}
	return err
}

// allGroups returns every group that passes the filters of request, with its members.
func (c *client) allGroups(ctx context.Context, request *gmsv1.ListGroupsRequest) ([]*gmsv1.Group, error) {
	request.PageSize = pageSize
	var all []*gmsv1.Group
	for g, err := range pages(func(token string) ([]*gmsv1.Group, string, error) {
		request.PageToken = token
		page, err := c.groups.ListGroups(ctx, request)
		return page.GetGroups(), page.GetNextPageToken(), err
	}) {
		if err != nil {
			return nil, err
		}
		all = append(all, g)
	}
	return all, nil
}

// progressLine returns what shows the progress of a task on a terminal, and what then erases it.
func progressLine(w io.Writer, task string) (show func(done, total int), erase func()) {
	if !isTerminal(w) {
		return nil, func() {}
	}
	width := 0
	show = func(done, total int) {
		if done%max(1, total/100) == 0 {
			width, _ = fmt.Fprintf(w, "\r%s %d of %d groups", task, done, total)
		}
	}
	return show, func() { fmt.Fprintf(w, "\r%*s\r", width, "") }
}
