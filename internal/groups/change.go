package groups

import (
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// Change is a transaction on groups. A decision only edits drafts. What follows from the edits
// (etags, events, keys, identifiers to get or release) is derived from the difference, so none can be forgotten.
type Change struct {
	Tx  *state.Tx
	Now time.Time

	home string
	// caller has only an ID for a change of the system's own, or a partner's.
	caller policy.Caller
	// drafts has nil for a deleted group.
	drafts      map[string]*records.Group
	touched     []string
	identifiers identifierSource
	keys        map[string]*keyChange
	// endReasons says why each temporary group that the change tears down has ended.
	endReasons map[string]gmsv1.Event_EndReason
}

func begin(tx *state.Tx, home string, caller policy.Caller) *Change {
	return &Change{Tx: tx, Now: time.Now(), home: home, caller: caller, drafts: map[string]*records.Group{}}
}

// Find returns a group as the change has left it so far, or nil. It must not be changed.
func (c *Change) Find(id string) *records.Group {
	if draft, touched := c.drafts[id]; touched {
		return draft
	}
	return table.Get(c.Tx.View, id)
}

// Edit returns the draft of a group that exists.
func (c *Change) Edit(id string) *records.Group {
	if _, touched := c.drafts[id]; !touched {
		c.put(id, proto.CloneOf(c.Find(id)))
	}
	return c.drafts[id]
}

func (c *Change) put(id string, draft *records.Group) {
	if _, touched := c.drafts[id]; !touched {
		c.touched = append(c.touched, id)
	}
	c.drafts[id] = draft
}

func (c *Change) remove(id string) {
	c.put(id, nil)
	rosterBases.Delete(c.Tx, id)
	c.deleteEdits(id)
}

// SetAffiliated records a user's status in a group that has a roster of its own.
// It passes over a non-member, and does not affiliate a disabled user.
func (c *Change) SetAffiliated(id, user string, affiliated bool) {
	if affiliated && profiles.Find(c.Tx.View, user).GetDisabled() {
		return
	}
	if position, found := c.memberSet(id).Position(user); found {
		membership := c.Edit(id).GetMembership()
		membership.Affiliated = withBit(membership.GetAffiliated(), position, affiliated)
	}
}

// finish stores the drafts with all that follows from them.
func (c *Change) finish() error {
	for _, id := range slices.Clone(c.touched) {
		if temporary := c.Find(id).GetSettings().GetRegroupedInto(); temporary != "" {
			c.Edit(temporary) // Its members are live.
		}
	}
	base := c.Tx.Base()
	var happened []*records.Event
	var replaced []*records.Roster
	for _, id := range c.touched {
		old, draft := table.Get(base, id), c.drafts[id]
		c.derive(draft)
		if err := c.settleLease(old, draft); err != nil {
			return err
		}
		keysChanged := c.settleKeys(id, old, draft)
		event := c.stamp(old, draft)
		if event != nil {
			happened = append(happened, event)
		}
		if keyEvent := c.keyEvent(old, draft, keysChanged, event); keyEvent != nil {
			happened = append(happened, keyEvent)
		}
		if second := emergencyEvent(old, event); second != nil {
			happened = append(happened, second)
		}
		if was := c.replacedRoster(id); was != nil {
			replaced = append(replaced, was)
		}
		if draft == nil {
			table.Delete(c.Tx, id)
		} else if event != nil || !proto.Equal(old, draft) {
			table.Put(c.Tx, id, draft)
		}
	}
	for _, id := range c.touched {
		c.announce(table.Get(base, id), c.drafts[id])
	}
	history.Append(c.Tx, happened, replaced)
	return nil
}

// stamp gives a draft a new etag if its configuration differs, and returns its event, if any.
func (c *Change) stamp(old, draft *records.Group) *records.Event {
	event := &records.Event{
		Time:   timestamppb.New(c.Now),
		Actor:  c.caller.ID,
		Before: memberships(old, c.home, func(id string) *records.Group { return table.Get(c.Tx.Base(), id) }),
		After:  memberships(draft, c.home, c.Find),
	}
	was, is := old.GetSettings(), draft.GetSettings()
	if was != nil && is != nil {
		event.ChangedFields = changedFields(was, is)
		if !slices.Equal(rosterVersions(event.Before), rosterVersions(event.After)) {
			event.ChangedFields = append(event.ChangedFields, "members")
		}
	}
	event.Type = eventType(was, is, event)
	if event.Type == gmsv1.Event_TYPE_UNSPECIFIED {
		return nil
	}
	switch {
	case is == nil:
		is = was
		event.EndReason = c.endReasons[was.GetId()]
	case was == nil:
		is.CreateTime = event.Time
		fallthrough
	case event.Type == gmsv1.Event_GROUP_UPDATED:
		is.Etag, is.UpdateTime = fields.NewEtag(), event.Time
	case event.Type == gmsv1.Event_AFFILIATION_CHANGED && len(Constituents(draft)) > 0:
		c.omitOtherAffiliations(is.GetId(), event)
	}
	event.Group = policy.WithoutKeys(is)
	if old != nil && draft != nil && event.Type != gmsv1.Event_AFFILIATION_CHANGED {
		event.Previous = history.PreviousGroup(policy.WithoutKeys(was), event.GetGroup())
	}
	return event
}

// notConfiguration lists the stored fields whose change leaves the etag alone.
var notConfiguration = []string{"callOngoing", "offNetwork.pendingReason", "etag", "createTime", "updateTime"}

// changedFields returns the JSON paths at which the configuration differs.
func changedFields(was, is *gmsv1.Group) []string {
	return slices.DeleteFunc(fields.Changed(was, is), func(path string) bool {
		return slices.Contains(notConfiguration, path) || strings.HasPrefix(path, "emergency.") || strings.HasPrefix(path, "keyStatus.")
	})
}

func rosterVersions(memberships []*records.Membership) []string {
	var versions []string
	for _, m := range memberships {
		if m.GetRoster() != "" {
			versions = append(versions, m.GetRoster())
		}
	}
	return versions
}

func eventType(was, is *gmsv1.Group, event *records.Event) gmsv1.Event_Type {
	switch {
	case was == nil && is == nil:
		return gmsv1.Event_TYPE_UNSPECIFIED
	case was == nil && is.GetTemporary() != nil:
		return gmsv1.Event_TEMPORARY_GROUP_FORMED
	case was == nil:
		return gmsv1.Event_GROUP_CREATED
	case is == nil && was.GetTemporary() != nil:
		return gmsv1.Event_TEMPORARY_GROUP_TORN_DOWN
	case is == nil:
		return gmsv1.Event_GROUP_DELETED
	case len(event.GetChangedFields()) > 0:
		return gmsv1.Event_GROUP_UPDATED
	case !slices.EqualFunc(event.GetBefore(), event.GetAfter(), IsSameMembership):
		return gmsv1.Event_AFFILIATION_CHANGED
	case was.GetCallOngoing() != is.GetCallOngoing():
		return gmsv1.Event_CALL_STATE_CHANGED
	case !proto.Equal(was.GetEmergency(), is.GetEmergency()):
		return gmsv1.Event_EMERGENCY_CHANGED
	}
	return gmsv1.Event_TYPE_UNSPECIFIED
}
