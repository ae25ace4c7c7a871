package policy

import (
	"slices"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/state"
)

// Groups is the groups as a write finds them.
type Groups interface {
	// Settings returns nil for a group that does not exist.
	Settings(id string) *gmsv1.Group
	Members(id string) Members
	// Creator returns the caller with the role user who made a group, or "".
	Creator(id string) string
	CountCreatedBy(user string) int
	// TemporaryOf returns the temporary group that a group, ours or a partner's, is in, or "".
	TemporaryOf(constituent string) string
	// OwnersOf returns the owner of each permanent group of which a user is a member.
	OwnersOf(user string) []string
}

// write is one caller's request, in its transaction.
type write struct {
	Caller
	view    *state.View
	groups  Groups
	home    string
	profile *gmsv1.User
}

// Authorize decides whether a caller whom Permit lets use a method may make this request. It runs in the
// transaction of the write, before its decision. No refusal depends on a group that the caller may not know of.
func Authorize(v *state.View, groups Groups, home string, caller Caller, req proto.Message) error {
	if err := CheckEnabled(v, caller); err != nil {
		return err
	}
	w := write{Caller: caller, view: v, groups: groups, home: home}
	if caller.Owners.IsLimited() {
		if err := w.withinAgencies(req); err != nil {
			return err
		}
	}
	switch caller.Role {
	case User:
		w.profile = profiles.Find(v, caller.ID)
		return w.asUser(req)
	case Dispatcher:
		return w.asDispatcher(req)
	}
	return nil
}

// id returns the canonical form of an ID, or "" for one that the core will refuse.
func (w write) id(typed string) string {
	id, _ := mcpttid.Parse(typed, w.home)
	return id
}

func (w write) asDispatcher(req proto.Message) error {
	if req, isUpdate := req.(*gmsv1.UpdateGroupRequest); isUpdate {
		if g := w.groups.Settings(w.id(req.GetId())); g != nil && g.GetTemporary().GetPrimaryDomain() != w.home {
			return errDenied("%s is not a temporary group that this system formed, so only an administrator can update it", g.GetId())
		}
	}
	if req, isDelete := req.(*gmsv1.DeleteGroupRequest); isDelete && !req.GetTemporaryOnly() {
		if g := w.groups.Settings(w.id(req.GetId())); g != nil && g.GetTemporary() == nil {
			return errDenied("%s is not a temporary group, so only an administrator can delete it", g.GetId())
		}
	}
	return nil
}

// dispatchersSettings are those of a temporary group that a dispatcher may change: its name, priority and call settings.
var dispatchersSettings = []string{
	"displayName", "priority", "preferredVoiceCodecs",
	"onNetwork.callModel", "onNetwork.audioCutIn", "onNetwork.canPreempt", "onNetwork.preemptible",
	"onNetwork.hangTimer", "onNetwork.maxCallDuration", "onNetwork.emergencyCancelTimeout", "onNetwork.imminentPerilCancelTimeout",
	"onNetwork.minAcknowledgements", "onNetwork.acknowledgementTimeout", "onNetwork.acknowledgementTimeoutAction",
	"offNetwork.hangTimer", "offNetwork.maxCallDuration", "offNetwork.emergencyCancelTimeout", "offNetwork.imminentPerilCancelTimeout",
}

// Editable returns those of the settings named in an update that it applies to. A dispatcher never reads key material,
// so a group that they send back must not wipe it. A key that they do send is refused by AuthorizeEdit.
func Editable(caller Caller, named fields.Set, given *gmsv1.Group) fields.Set {
	return named.Where(func(f fields.Field) bool {
		return caller.Role != Dispatcher || !isKey(f.Descriptor()) || f.IsSet(given)
	})
}

// AuthorizeEdit decides whether a caller whom Authorize lets update a group may change the settings at these paths.
func AuthorizeEdit(caller Caller, changed []string) error {
	for _, path := range changed {
		if caller.Role == Dispatcher && !slices.Contains(dispatchersSettings, path) {
			return errDenied("a dispatcher can change the name, priority and call settings of a temporary group, and not %s", path)
		}
	}
	return nil
}
