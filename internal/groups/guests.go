package groups

import (
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

// The guests of a group regroup are its own roster, beside those of its constituents. No permanent group changes.

// prepareTemporaryMembers checks an edit of a temporary group's members, and returns the entries to put in.
func (c *Change) prepareTemporaryMembers(g *gmsv1.Group, put []*gmsv1.Member, out []string) ([]*gmsv1.Member, error) {
	if g.GetTemporary() == nil {
		return put, nil
	}
	c.WarnOfPartnersUsers(g.GetId(), put)
	if len(g.GetTemporary().GetConstituents()) == 0 {
		return put, nil
	}
	guests, everyone := c.memberSet(g.GetId()), c.members(g.GetId())
	for _, user := range out {
		if everyone.Has(user) && !guests.has(user) {
			return nil, apierror.New(codes.FailedPrecondition, reason.TemporaryGroup,
				"%s is not a guest of %s, but a member of a constituent; remove them from that group", user, g.GetId())
		}
	}
	entries := make([]*gmsv1.Member, len(put))
	for i, member := range put {
		entries[i] = proto.CloneOf(member)
		entries[i].Guest = true
	}
	return entries, nil
}

// hasMembers reports whether checked members are those of a group regroup, as when a caller sends back what they read.
func (c *Change) hasMembers(id string, members []*gmsv1.Member) bool {
	current := c.members(id).Members()
	for _, member := range current {
		member.Affiliated, member.Guest = false, false
	}
	return slices.EqualFunc(current, members, func(a, b *gmsv1.Member) bool { return proto.Equal(a, b) })
}
