package policy

import (
	"slices"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/state"
)

// CheckProfileRead refuses a caller who may not read a user's profile, or what their radio is provisioned with.
func CheckProfileRead(caller Caller, user string) error {
	if !slices.Contains([]Role{Admin, Auditor, Server}, caller.Role) && user != caller.ID {
		return errDenied("the role %s can read only its own profile, which is that of %s", caller.Role, caller.ID)
	}
	return nil
}

// CheckAffiliationsRead refuses a caller who may not ask to which groups a user is affiliated.
func CheckAffiliationsRead(v *state.View, caller Caller, user string) error {
	if caller.Role == User && user != caller.ID && !profiles.Find(v, caller.ID).GetOnNetwork().GetAllowListAffiliations() {
		return errDenied("%s may list only their own, since no profile gives them onNetwork.allowListAffiliations", caller.ID)
	}
	return nil
}

// Profile returns the audience's column of tables A.3-1 to A.3-3 of TS 23.379.
func (a Audience) Profile(p *gmsv1.User) *gmsv1.User { return narrow(a, p) }

// ReachesUser reports whether a user, whose profile may be nil, belongs to one of the audience's agencies.
func (a Audience) ReachesUser(groups Groups, user string, profile *gmsv1.User) bool {
	if !a.IsLimited() || user == a.member {
		return true
	}
	if belongsByGroups(profile) {
		return slices.ContainsFunc(groups.OwnersOf(user), a.Owns)
	}
	return a.Owns(profile.GetOrganization())
}

// belongsByGroups reports whether a user's agencies are the owners of their groups, since no profile names one.
func belongsByGroups(profile *gmsv1.User) bool {
	return profile == nil || profile.GetPlaceholder() && profile.GetOrganization() == ""
}
