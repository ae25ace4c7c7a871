package groups

import (
	"context"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/groups/keyring"
	"mcptt.example/gms/internal/groups/roster"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/transaction"
)

// KeysChanged is among the changed fields of a GROUP_KEY_CHANGED event if members need to fetch.
const KeysChanged = "keys"

const keyStatusChanged = "keyStatus"

// keyChange is what a Change has done that bears on one group's keys.
type keyChange struct {
	cause keyring.Cause
	// removed is who has been taken out of the group's own roster.
	removed []string
	// edit, if set, changes the ring before it is settled, and may give a cause.
	edit func(keyring.Draft) keyring.Cause
}

func (c *Change) changeKeys(id string) *keyChange {
	c.Edit(id)
	if c.keys == nil {
		c.keys = map[string]*keyChange{}
	}
	if c.keys[id] == nil {
		c.keys[id] = &keyChange{}
	}
	return c.keys[id]
}

func (c *Change) rekey(id string, cause keyring.Cause) {
	if IsProtected(c.Find(id).GetSettings()) {
		change := c.changeKeys(id)
		change.cause = max(change.cause, cause)
	}
}

// RekeyNow gives a group a new key that activates without notice, as when a member has been disabled. It passes over a
// group that is not protected or does not exist. A constituent and its temporary group each need a call.
// The change grows by two writes: the keys and an event.
func (c *Change) RekeyNow(id string) { c.rekey(id, keyring.Immediate) }

// EditKeys has a protected group's keyring edited when the change is finished.
func (c *Change) EditKeys(id string, edit func(keyring.Draft) keyring.Cause) {
	c.changeKeys(id).edit = edit
}

// noteRemovals records who is in a group's old roster and not in its next.
func (c *Change) noteRemovals(id string, old, next roster.Roster) {
	removed := next.LastEdit().GetRemoved()
	if next.LastEdit() == nil {
		for _, user := range old.IDs() {
			if _, stays := next.Position(string(user)); !stays {
				removed = append(removed, string(user))
			}
		}
	}
	if len(removed) > 0 {
		change := c.changeKeys(id)
		change.removed = append(change.removed, removed...)
	}
}

// IsProtected reports whether a group needs a key.
func IsProtected(g *gmsv1.Group) bool { return g.GetProtectMedia() || g.GetProtectFloorControl() }

// settleKeys stores the keys that follow from the difference between a group and its draft, and sets its key status.
// It reports whether members need to fetch them.
func (c *Change) settleKeys(id string, old, draft *records.Group) (changed bool) {
	stored := keyring.Table.Get(c.Tx.View, id)
	if !IsProtected(draft.GetSettings()) {
		keyring.Table.Delete(c.Tx, id)
		if draft != nil {
			draft.Settings.KeyStatus = nil
		}
		return len(stored.GetKeys()) > 0
	}
	from, change := stored, c.keys[id]
	switch {
	case old.GetFormation() != draft.GetFormation():
		from, old = nil, nil // Another group has taken over the ID.
	case stored != nil && change == nil && Primary(draft) == "":
		return false
	}
	ring, cause := keyring.Edit(c.Tx.View, from, c.keyedGroup(draft), c.Now), keyring.None
	if c.hasDeparture(old, draft) {
		cause = keyring.Departure
	}
	if change != nil {
		cause = max(cause, change.cause)
		if change.edit != nil {
			cause = max(cause, change.edit(ring))
		}
	}
	status := ring.Settle(cause)
	setKeyStatus(draft.GetSettings(), status)
	// Partners are told the status with the ring.
	if !proto.Equal(stored, ring.Keyring) || !proto.Equal(status, old.GetSettings().GetKeyStatus()) {
		keyring.Put(c.Tx, id, ring.Keyring)
	}
	return keyring.Differ(stored, ring.Keyring, c.Now)
}

// setKeyStatus adds to the warnings that derive has just worked out.
func setKeyStatus(g *gmsv1.Group, status *gmsv1.KeyStatus) {
	g.KeyStatus = status
	outcome := "its radios get no group key"
	if status.GetState() == gmsv1.KeyStatus_NONE {
		outcome = "this temporary group has no group key"
	}
	for _, partner := range status.GetUnsupportedBy() {
		warning := fmt.Sprintf("%s runs a release of gms that does not distribute keys, so %s.", partner, outcome)
		g.Temporary.Warnings = append(g.Temporary.Warnings, warning)
	}
}

func (c *Change) keyedGroup(g *records.Group) keyring.Group {
	if isReplica(g, c.home) {
		return keyring.Group{Temporary: true, Primary: Primary(g)}
	}
	return keyring.Group{Temporary: Primary(g) != "", Partners: Partners(g, c.home)}
}

// hasDeparture reports whether a constituent or a member has left. A replica answers only for its own system.
func (c *Change) hasDeparture(old, draft *records.Group) bool {
	if old == nil {
		return false
	}
	rosterIDs := []string{draft.GetSettings().GetId()}
	for _, constituent := range Constituents(old) {
		stays := slices.ContainsFunc(Constituents(draft), withID(constituent.GetId()))
		if !stays && (constituent.GetDomain() == c.home || !isReplica(draft, c.home)) {
			return true
		}
		rosterIDs = append(rosterIDs, constituent.GetId())
	}
	for _, id := range rosterIDs {
		if change := c.keys[id]; change != nil {
			members := MembersOf(c.Tx.View, draft, c.home)
			if slices.ContainsFunc(change.removed, func(user string) bool { return !members.Has(user) }) {
				return true
			}
		}
	}
	return false
}

// keyEvent returns the event for a change of keys, or nil. A group that begins or ends needs none, and neither does
// a change of the status alone if another event carries it.
func (c *Change) keyEvent(old, draft *records.Group, keysChanged bool, other *records.Event) *records.Event {
	var changed []string
	if keysChanged {
		changed = append(changed, KeysChanged)
	}
	isTold := other.GetType() == gmsv1.Event_GROUP_UPDATED && !keysChanged
	if !isTold && !proto.Equal(old.GetSettings().GetKeyStatus(), draft.GetSettings().GetKeyStatus()) {
		changed = append(changed, keyStatusChanged)
	}
	if old == nil || draft == nil || len(changed) == 0 {
		return nil
	}
	members := memberships(draft, c.home, c.Find)
	return &records.Event{
		Type: gmsv1.Event_GROUP_KEY_CHANGED, Time: timestamppb.New(c.Now), Actor: c.caller.ID,
		Group: policy.WithoutKeys(draft.GetSettings()), ChangedFields: changed, Before: members, After: members,
		FollowsUpdate: other.GetType() == gmsv1.Event_GROUP_UPDATED,
	}
}

// Rekey gives a group a new key on request. In a temporary group that a partner formed, it asks that partner for one.
func (s *Service) Rekey(ctx context.Context, caller policy.Caller, req *gmsv1.RekeyGroupRequest) (transaction.Outcome, error) {
	cause := keyring.Immediate
	if req.GetRevoke() {
		cause = keyring.Revocation
	}
	return s.write(ctx, caller, req, func(c *Change) (string, error) {
		g, err := c.target(req.GetId(), req.GetEtag())
		if err != nil {
			return "", err
		}
		switch old := c.keylessPartner(g.GetId()); {
		case !IsProtected(g):
			return "", apierror.New(codes.FailedPrecondition, reason.NoGroupKey,
				"%s protects neither media nor floor control, so it has no key", g.GetId())
		case old != "":
			return "", apierror.New(codes.FailedPrecondition, reason.NoGroupKey,
				"%s has no key, because %s runs a release without group keys", g.GetId(), old)
		}
		c.rekey(g.GetId(), cause)
		return g.GetId(), nil
	})
}

// keylessPartner returns a system because of which a temporary group has no key, or "".
func (c *Change) keylessPartner(id string) string {
	g := c.Find(id)
	if status := g.GetSettings().GetKeyStatus(); status != nil {
		if status.GetState() == gmsv1.KeyStatus_NONE {
			return status.GetUnsupportedBy()[0]
		}
		return ""
	}
	// One of format 1 has no status until it changes.
	for _, partner := range Partners(g, c.home) {
		if !keyring.IsSupportedBy(c.Tx.View, partner) {
			return partner
		}
	}
	return ""
}
