package policy

import (
	"cmp"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/state"
)

// DisablementOf returns nil for a user who is enabled. The first release recorded nothing:
// there, only an administrator could disable a user, and that barred every role.
func DisablementOf(profile *gmsv1.User) *gmsv1.Disablement {
	if !profile.GetDisabled() {
		return nil
	}
	return cmp.Or(profile.GetDisablement(), &gmsv1.Disablement{ByAdministrator: true})
}

// Bars reports whether a profile refuses its user's tokens of one role.
func Bars(profile *gmsv1.User, role Role) bool {
	return profile.GetDisabled() && (role == User || !profile.GetDisablement().GetUserRoleOnly())
}

// disablementBy bars only the role user unless the caller is an unlimited administrator,
// so that a stolen radio cannot lock out dispatch.
func disablementBy(caller Caller) *gmsv1.Disablement {
	isAdmin := caller.Role == Admin
	return &gmsv1.Disablement{Actor: caller.ID, ByAdministrator: isAdmin, UserRoleOnly: !isAdmin || caller.Owners.IsLimited()}
}

// outranks reports whether the actor of one disablement, which may be nil, had more authority than that of another.
func outranks(a, b *gmsv1.Disablement) bool {
	return a.GetByAdministrator() && (!b.GetByAdministrator() || !a.GetUserRoleOnly() && b.GetUserRoleOnly())
}

// Disable returns the disablement of a profile after a caller has disabled it. One that the caller could not undo stays.
func Disable(caller Caller, profile *gmsv1.User, reason string) *gmsv1.Disablement {
	old, next := DisablementOf(profile), disablementBy(caller)
	if outranks(old, next) || old != nil && !outranks(next, old) && reason == "" {
		return old
	}
	next.Reason = cmp.Or(reason, old.GetReason())
	return next
}

// AuthorizeEnable refuses a caller who may not undo a profile's disablement, whether by enabling or by deleting it.
func AuthorizeEnable(caller Caller, profile *gmsv1.User) error {
	switch old := DisablementOf(profile); {
	case !outranks(old, disablementBy(caller)):
		return nil
	case old.GetUserRoleOnly():
		return errDenied("an administrator disabled %s, so only an administrator can undo that", profile.GetId())
	}
	return errDenied("%s is disabled in every role, so only an administrator without limits can undo that", profile.GetId())
}

// Offboarded returns what is taken from a user whom the administrators of some agencies offboard:
// their membership of a group that has one of these owners, and their tokens of one of these roles.
func Offboarded(owners Owners) (leaves func(owner string) bool, loses func(Role) bool) {
	return owners.Has, func(role Role) bool { return !owners.IsLimited() || role == User && len(owners.Names()) > 0 }
}

func (w write) checkDisableGrant() error {
	if !w.profile.GetOnNetwork().GetAllowDisableUsers() {
		return w.lacks("onNetwork.allowDisableUsers")
	}
	return nil
}

func (w write) checkAliasGrant() error {
	if !w.profile.GetAllowAliasManagement() {
		return w.lacks("allowAliasManagement")
	}
	return nil
}

// AuthorizeProfileFields decides whether a caller whom Authorize lets update a profile may name these fields.
// Their values do not count, or a refusal would reveal those that the caller cannot read.
func AuthorizeProfileFields(caller Caller, named fields.Set) error {
	for _, f := range named {
		if caller.Role == User && f.JSONPath != "aliases" {
			return errDenied("allowAliasManagement covers aliases, and not %s; send nothing else, or use an update mask", f.JSONPath)
		}
	}
	return nil
}

// WithWritable returns shown, which is the caller's column of a profile, with the fields of whole that the caller may write.
// A caller who may not read the profile gets only those.
func WithWritable(v *state.View, caller Caller, shown, whole *gmsv1.User) *gmsv1.User {
	if CheckProfileRead(caller, whole.GetId()) != nil {
		shown = &gmsv1.User{Id: whole.GetId(), Etag: whole.GetEtag()}
	}
	grants := profiles.Find(v, caller.Member())
	if caller.Role == Dispatcher || grants.GetOnNetwork().GetAllowDisableUsers() {
		shown.Disabled, shown.Disablement, shown.WorkPending = whole.GetDisabled(), whole.GetDisablement(), whole.GetWorkPending()
	}
	if grants.GetAllowAliasManagement() {
		shown.Aliases = whole.GetAliases()
	}
	return shown
}
