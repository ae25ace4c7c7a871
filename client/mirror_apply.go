package client

import (
	"context"
	"maps"
	"slices"
	"sync"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// install replaces all that the mirror holds, and reports the differences.
func (m *Mirror) install(ctx context.Context, next snapshot) error {
	for _, group := range next.groups {
		if err := m.fetchOmittedMembers(ctx, group); err != nil {
			return err
		}
	}
	m.mu.Lock()
	previous := snapshot{m.groups, m.users}
	m.groups, m.users = next.groups, next.users
	m.mu.Unlock()
	reportDifferences(previous.groups, next.groups, m.config.OnGroup)
	reportDifferences(previous.users, next.users, m.config.OnUser)
	return nil
}

func reportDifferences[T proto.Message](before, after map[string]T, report func(before, after T, event *gmsv1.Event)) {
	if report == nil {
		return
	}
	ids := slices.AppendSeq(slices.Collect(maps.Keys(before)), maps.Keys(after))
	slices.Sort(ids)
	for _, id := range slices.Compact(ids) {
		if !proto.Equal(before[id], after[id]) {
			report(before[id], after[id], nil)
		}
	}
}

// apply takes in one event. If it fails, nothing has changed.
func (m *Mirror) apply(ctx context.Context, event *gmsv1.Event) error {
	group, user := event.GetGroup(), event.GetUser()
	groupID, userID := group.GetId(), user.GetId()
	switch event.GetType() {
	case gmsv1.Event_GROUP_DELETED, gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN, gmsv1.Event_MEMBER_REMOVED:
		group = nil
	case gmsv1.Event_USER_DELETED:
		user = nil
	case gmsv1.Event_GROUP_CREATED, gmsv1.Event_GROUP_UPDATED, gmsv1.Event_TEMPORARY_GROUP_FORMED:
		if err := m.fetchOmittedMembers(ctx, group); err != nil {
			return err
		}
	default:
		// A report of status comes without members, whether we know its type or not.
		if known := m.Group(groupID); group.GetMembersOmitted() && known != nil {
			group.Members = withAffiliations(known.GetMembers(), event)
			group.MembersOmitted = known.GetMembersOmitted()
		}
	}
	if groupID != "" {
		replace(&m.mu, m.groups, groupID, group, event, m.config.OnGroup)
	}
	if userID != "" {
		replace(&m.mu, m.users, userID, user, event, m.config.OnUser)
	}
	return nil
}

// replace stores an item, or removes it if after is nil, and then reports that.
func replace[T any](mu sync.Locker, items map[string]*T, id string, after *T, event *gmsv1.Event,
	report func(before, after *T, event *gmsv1.Event),
) {
	mu.Lock()
	before := items[id]
	if after == nil {
		delete(items, id)
	} else {
		items[id] = after
	}
	mu.Unlock()
	if report != nil && (before != nil || after != nil) {
		report(before, after, event)
	}
}

// withAffiliations returns members as an event leaves them. It copies what it changes, since readers may hold it.
func withAffiliations(members []*gmsv1.Member, event *gmsv1.Event) []*gmsv1.Member {
	changes := map[string]bool{}
	for _, id := range event.GetAffiliated() {
		changes[id] = true
	}
	for _, id := range event.GetDeaffiliated() {
		changes[id] = false
	}
	if len(changes) == 0 {
		return members
	}
	members = slices.Clone(members)
	for i, member := range members {
		if affiliated, changed := changes[member.GetId()]; changed {
			members[i] = proto.CloneOf(member)
			members[i].Affiliated = affiliated
		}
	}
	return members
}

// fetchOmittedMembers completes a temporary group that is too large for one message. The members may be newer
// than the group, and the events that follow bring the two together.
func (m *Mirror) fetchOmittedMembers(ctx context.Context, group *gmsv1.Group) error {
	if !group.GetMembersOmitted() || m.config.ExcludeMembers {
		return nil
	}
	var members []*gmsv1.Member
	for member, err := range m.client.AllMembers(ctx, &gmsv1.ListMembersRequest{Id: group.GetId()}) {
		if code := status.Code(err); code == codes.NotFound || code == codes.PermissionDenied {
			return nil // An event that follows says why.
		}
		if err != nil {
			return err
		}
		members = append(members, member)
	}
	group.Members, group.MembersOmitted = members, false
	return nil
}
