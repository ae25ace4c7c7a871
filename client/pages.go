package client

import (
	"context"
	"iter"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// Pages yields the items of every page of a list. fetch returns the page at a token, and the token of the next.
// An error is the last thing that is yielded.
func Pages[T any](fetch func(token string) (items []T, next string, err error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		for token := ""; ; {
			items, next, err := fetch(token)
			if err != nil {
				var none T
				yield(none, err)
				return
			}
			for _, item := range items {
				if !yield(item, nil) {
					return
				}
			}
			if next == "" {
				return
			}
			token = next
		}
	}
}

// maxPageSize is the most that the server returns at once.
const maxPageSize = 1000

// AllGroups yields every group that ListGroups has for a request.
func (c *Client) AllGroups(ctx context.Context, request *gmsv1.ListGroupsRequest) iter.Seq2[*gmsv1.Group, error] {
	return Pages(func(token string) ([]*gmsv1.Group, string, error) {
		page, err := c.Groups.ListGroups(ctx, atPage(request, token))
		return page.GetGroups(), page.GetNextPageToken(), err
	})
}

// AllMembers yields every member that ListMembers has for a request.
func (c *Client) AllMembers(ctx context.Context, request *gmsv1.ListMembersRequest) iter.Seq2[*gmsv1.Member, error] {
	return Pages(func(token string) ([]*gmsv1.Member, string, error) {
		page, err := c.Groups.ListMembers(ctx, atPage(request, token))
		return page.GetMembers(), page.GetNextPageToken(), err
	})
}

// AllUsers yields every user that ListUsers has for a request.
func (c *Client) AllUsers(ctx context.Context, request *gmsv1.ListUsersRequest) iter.Seq2[*gmsv1.User, error] {
	return Pages(func(token string) ([]*gmsv1.User, string, error) {
		page, err := c.Users.ListUsers(ctx, atPage(request, token))
		return page.GetUsers(), page.GetNextPageToken(), err
	})
}

// AllEvents yields every event that ListEvents has for a request.
func (c *Client) AllEvents(ctx context.Context, request *gmsv1.ListEventsRequest) iter.Seq2[*gmsv1.Event, error] {
	return Pages(func(token string) ([]*gmsv1.Event, string, error) {
		page, err := c.Events.ListEvents(ctx, atPage(request, token))
		return page.GetEvents(), page.GetNextPageToken(), err
	})
}

// atPage returns a copy of a request, which may be nil, for the page at a token.
func atPage[R proto.Message](request R, token string) R {
	copied := request.ProtoReflect().New()
	fields := copied.Descriptor().Fields()
	copied.Set(fields.ByName("page_size"), protoreflect.ValueOfInt32(maxPageSize))
	proto.Merge(copied.Interface(), request)
	if token != "" {
		copied.Set(fields.ByName("page_token"), protoreflect.ValueOfString(token))
	}
	return copied.Interface().(R)
}
