package cli

import (
	"context"
	"fmt"
	"io"
	"slices"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/cli/bulk"
)

// requireRole stops a command at its start that the token could carry out only in part.
func (c *client) requireRole(ctx context.Context, refusal string, roles ...policy.Role) error {
	caller, err := gmsv1.NewTokenServiceClient(c.conn).GetCaller(ctx, &gmsv1.GetCallerRequest{})
	if err == nil && !slices.Contains(roles, policy.Role(caller.GetRole())) {
		return apierror.New(codes.PermissionDenied, reason.PermissionDenied, "%s", refusal)
	}
	return err
}

// allGroups returns every group that matches a query, with its members.
func (c *client) allGroups(ctx context.Context, query string) ([]*gmsv1.Group, error) {
	return allPages(func(token string) ([]*gmsv1.Group, string, error) {
		page, err := c.groups.ListGroups(ctx, &gmsv1.ListGroupsRequest{Query: query, PageSize: pageSize, PageToken: token})
		return page.GetGroups(), page.GetNextPageToken(), err
	})
}

// allUsers returns every profile that matches a query, less the lists of groups, which no file has.
func (c *client) allUsers(ctx context.Context, query string) ([]*gmsv1.User, error) {
	return allPages(func(token string) ([]*gmsv1.User, string, error) {
		page, err := c.users().ListUsers(ctx, &gmsv1.ListUsersRequest{Query: query, PageSize: pageSize, PageToken: token})
		for _, user := range page.GetUsers() {
			if on := user.GetOnNetwork(); on != nil {
				on.Groups = nil
			}
			if off := user.GetOffNetwork(); off != nil {
				off.Groups = nil
			}
		}
		return page.GetUsers(), page.GetNextPageToken(), err
	})
}

func allPages[T any](fetch func(token string) ([]T, string, error)) (all []T, err error) {
	for item, err := range pages(fetch) {
		if err != nil {
			return nil, err
		}
		all = append(all, item)
	}
	return all, nil
}

// progressLine returns what shows the progress of a task on a terminal, and what then erases it.
func progressLine(w io.Writer, task string, r *bulk.Resource) (show func(done, total int), erase func()) {
	if !IsTerminal(w) {
		return nil, func() {}
	}
	width := 0
	show = func(done, total int) {
		if done%max(1, total/100) == 0 {
			width, _ = fmt.Fprintf(w, "\r%s %d of %d %s", task, done, total, r.Plural)
		}
	}
	return show, func() { fmt.Fprintf(w, "\r%*s\r", width, "") }
}
