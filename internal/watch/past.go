package watch

import (
	"context"
	"errors"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
)

// clockSkew is how far a caller's "now" may be ahead of ours.
const clockSkew = time.Minute

// GroupAt reads a group as it was at a time, without its key material.
func (f *Service) GroupAt(ctx context.Context, caller policy.Caller, req *gmsv1.GetGroupRequest) (groups.Encoded, error) {
	past, err := f.Past(ctx, caller, req.GetId(), req.GetAt())
	if err != nil {
		return groups.Encoded{}, err
	}
	return groups.Show(policy.AudienceOf(f.db.View(), caller), past.Settings, past.Members, !req.GetExcludeMembers()), nil
}

// Past returns a group as it was at a time or, given none, when it was last deleted.
// The caller may know of it, but may not see all of its fields.
func (f *Service) Past(ctx context.Context, caller policy.Caller, typed string, at *timestamppb.Timestamp) (groups.Past, error) {
	if err := policy.CheckPastRead(caller); err != nil {
		return groups.Past{}, err
	}
	id, err := mcpttid.ParseField("id", typed, f.domain)
	if err != nil {
		return groups.Past{}, err
	}
	var past groups.Past
	if at == nil {
		past, err = f.lastDeleted(ctx, id)
	} else {
		past, err = f.stateAt(ctx, id, at)
	}
	switch {
	case err != nil:
		return groups.Past{}, err
	case policy.AudienceOf(f.db.View(), caller).Sees(past.Settings, past.Members):
		return past, nil
	case at == nil:
		return groups.Past{}, apierror.New(codes.NotFound, reason.GroupNotFound,
			"the history has no deletion of %s; check the ID, or give the time to go back to", id)
	}
	return groups.Past{}, apierror.New(codes.NotFound, reason.GroupNotFound,
		"there was no group %s at %s; its history shows when it existed", id, at.AsTime().Format(time.RFC3339))
}

func (f *Service) lastDeleted(ctx context.Context, id string) (groups.Past, error) {
	span := history.Kept(f.db.View())
	span.NewestFirst = true
	ends := []gmsv1.Event_Type{gmsv1.Event_GROUP_DELETED, gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN}
	record, err := f.first(ctx, span, filter{group: id, types: ends})
	if err != nil || record == nil {
		return groups.Past{}, err
	}
	return f.stateBefore(ctx, record)
}

// stateAt returns a group as its first event after a time found it, or as it is if there has been none.
func (f *Service) stateAt(ctx context.Context, id string, at *timestamppb.Timestamp) (groups.Past, error) {
	if !at.IsValid() || time.Until(at.AsTime()) > clockSkew {
		return groups.Past{}, apierror.Invalid("at", "must be a time that has passed; it is now %s", time.Now().UTC().Format(time.RFC3339))
	}
	v, t := f.db.View(), at.AsTime()
	current := groups.Find(v, id)
	past := groups.Past{Members: groups.MembersOf(v, current, f.domain)}
	if current != nil {
		past.Settings = policy.WithoutKeys(current.GetSettings())
	}
	next, err := f.first(ctx, history.Kept(v), filter{group: id, since: t.Add(time.Nanosecond)})
	if next != nil {
		past, err = f.stateBefore(ctx, next)
	}
	if err == nil && next.GetType() == gmsv1.Event_AFFILIATION_CHANGED {
		err = f.completeAffiliations(ctx, past, at)
	}
	// This comes last, since the history can be trimmed while it is read.
	start, startErr := history.Start(ctx, f.db)
	switch {
	case startErr != nil:
		return groups.Past{}, startErr
	case t.Before(start):
		return groups.Past{}, errBeforeHistory("the history", start)
	case err != nil || past.Settings == nil || history.HasStatusSince(f.db.View(), t):
		return past, err
	}
	return withoutStatus(past), nil
}

// completeAffiliations reads the members of each constituent from its own history, since the event of a report
// in a group regroup leaves other affiliations out.
func (f *Service) completeAffiliations(ctx context.Context, past groups.Past, at *timestamppb.Timestamp) error {
	for i, set := range past.Members {
		if set.Membership.GetGroup() == past.Settings.GetId() {
			continue
		}
		constituent, err := f.stateAt(ctx, set.Membership.GetGroup(), at)
		if err != nil {
			return err
		}
		if len(constituent.Members) == 1 {
			past.Members[i] = constituent.Members[0]
		}
	}
	return nil
}

func errBeforeHistory(what string, start time.Time) error {
	return apierror.New(codes.OutOfRange, reason.BeforeHistory,
		"%s begins at %s; give a later time", what, start.UTC().Add(time.Second-1).Format(time.RFC3339))
}

// stateBefore returns a group as one of its events found it.
func (f *Service) stateBefore(ctx context.Context, record *records.Event) (groups.Past, error) {
	h, err := f.resolve(ctx, record)
	if errors.Is(err, history.ErrExpired) {
		return groups.Past{}, errBeforeHistory("the history of this group", record.GetTime().AsTime())
	}
	if err == nil {
		err = f.addPrevious(ctx, h)
	}
	if err != nil {
		return groups.Past{}, err
	}
	past := groups.Past{Settings: h.settingsBefore(), Members: h.before}
	if past.Settings == nil && h.GetType() == gmsv1.Event_GROUP_UPDATED {
		return groups.Past{}, errBeforeHistory("the history of this group", record.GetTime().AsTime())
	}
	return past, nil
}

// withoutStatus clears what may be out of date once status reports have been trimmed.
func withoutStatus(past groups.Past) groups.Past {
	past.Settings = fields.ShallowCopy(past.Settings)
	past.Settings.CallOngoing = false
	past.Settings.KeyStatus = nil
	past.Settings.Emergency = nil
	past.Members = slices.Clone(past.Members)
	for i, set := range past.Members {
		past.Members[i].Membership = proto.CloneOf(set.Membership)
		past.Members[i].Membership.Affiliated = nil
	}
	return past
}

// first returns the first event in a span that passes a filter, or nil.
func (f *Service) first(ctx context.Context, span history.Span, wanted filter) (*records.Event, error) {
	for record, err := range history.Search(ctx, f.db, wanted.query(span)) {
		if err != nil || wanted.passes(record) {
			return record, err
		}
	}
	return nil, nil
}

func isSetting(path string) bool { return path != "members" }

// settingsBefore returns a group's settings as an event found them. It returns nil if the group did not exist,
// and for a change of settings that has no previous values.
func (h *resolvedEvent) settingsBefore() *gmsv1.Group {
	switch kind := h.GetType(); {
	case h.GetPrevious() != nil:
		return history.GroupBefore(h.Event)
	case kind == gmsv1.Event_GROUP_CREATED || kind == gmsv1.Event_TEMPORARY_GROUP_FORMED:
		return nil
	case kind == gmsv1.Event_GROUP_UPDATED && slices.ContainsFunc(h.GetChangedFields(), isSetting):
		return nil
	case kind == gmsv1.Event_CALL_STATE_CHANGED:
		was := fields.ShallowCopy(h.GetGroup())
		was.CallOngoing = !was.GetCallOngoing()
		return was
	}
	return h.GetGroup()
}

// addPrevious gives an update of format 1, which has no previous values, those of the group's event before it.
func (f *Service) addPrevious(ctx context.Context, h *resolvedEvent) error {
	if h.GetType() != gmsv1.Event_GROUP_UPDATED || h.GetPrevious() != nil {
		return nil
	}
	span := history.Kept(f.db.View())
	span.NewestFirst = true
	earlier, err := f.first(ctx, span.Beyond(h.GetSequence()), filter{group: h.GetGroup().GetId()})
	if earlier != nil {
		h.Event = fields.ShallowCopy(h.Event)
		h.Previous = history.PreviousGroup(earlier.GetGroup(), h.GetGroup())
	}
	return err
}
