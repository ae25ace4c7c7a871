package watch

import (
	"context"
	"slices"

	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
)

// resolvedEvent is an event, with who was in its group before and after it.
type resolvedEvent struct {
	*records.Event
	before, after groups.EffectiveMembers
}

func (h *resolvedEvent) isOfGroupRegroup() bool {
	return len(h.GetGroup().GetTemporary().GetConstituents()) > 0
}

func (f *Service) resolve(ctx context.Context, record *records.Event) (h *resolvedEvent, err error) {
	archived := func(version string) (*records.Roster, error) { return f.oldRoster(ctx, version) }
	v, h := f.db.View(), &resolvedEvent{Event: record}
	h.before, err = groups.PastMembers(v, withOwners(record, record.GetBefore()), archived)
	if err == nil {
		h.after, err = groups.PastMembers(v, withOwners(record, record.GetAfter()), archived)
	}
	return h, err
}

// withOwners gives the members of a permanent group their owner in an event of format 1, which did not record it.
func withOwners(record *records.Event, memberships []*records.Membership) []*records.Membership {
	g := record.GetGroup()
	if len(memberships) != 1 || memberships[0].GetGroup() != g.GetId() || slices.Contains(record.GetChangedFields(), "owner") {
		return memberships
	}
	return []*records.Membership{groups.WithOwner(memberships[0], g.GetOwner())}
}

// oldRoster caches what it reads, since every watcher needs the same rosters at about the same time.
func (f *Service) oldRoster(ctx context.Context, version string) (*records.Roster, error) {
	return f.rosters.Load(version, func() (*records.Roster, int, error) {
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), history.ArchiveTimeout)
		defer cancel()
		stored, err := history.OldRoster(ctx, f.db, version)
		return stored, proto.Size(stored), err
	})
}

// differences returns the users who pass a test only after the event, and those who pass it only before.
// Each list has at most as many as a group can.
func (h *resolvedEvent) differences(test func(groups.EffectiveMembers, string) bool) (gained, lost []string) {
	for _, user := range groups.ChangedMembers(h.before, h.after) {
		was, is := test(h.before, user), test(h.after, user)
		switch {
		case is && !was && len(gained) < groups.MaxMembers:
			gained = append(gained, user)
		case was && !is && len(lost) < groups.MaxMembers:
			lost = append(lost, user)
		}
	}
	return gained, lost
}
