package policy

import (
	"cmp"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/state"
)

// The checks of what a limited caller's decision has done, by whichever request. agencies.go has those of what it names.

// NewOwner returns the owner of a group that a caller makes, given the one that it was asked for or would inherit.
func NewOwner(v *state.View, caller Caller, g *gmsv1.Group) string {
	if g.GetTemporary() == nil {
		return cmp.Or(g.GetOwner(), caller.Owners.Default(), profiles.Find(v, caller.Member()).GetOrganization())
	}
	if names := caller.Owners.Names(); len(names) > 0 && !caller.Owners.Has(g.GetOwner()) {
		return names[0]
	}
	return g.GetOwner()
}

// CheckOwner refuses a limited caller who gives a group or a plan to another agency, or to none.
func CheckOwner(caller Caller, owner string) error {
	if !caller.Owners.Has(owner) {
		return errDenied("the token is limited to %s, so the owner must be one of those", caller.Owners)
	}
	return nil
}

// GroupChange is what a decision did to one group. Old or New is nil where it does not exist.
type GroupChange struct {
	Old, New *gmsv1.Group
	// Added has the users who are new in the group's own roster.
	Added []string
}

// AuthorizeGroup refuses a change by which a limited caller would reach beyond their agencies.
// groups and v have the state before it.
func AuthorizeGroup(v *state.View, groups Groups, caller Caller, change GroupChange) error {
	was, is := change.Old, change.New
	if is == nil {
		return nil
	}
	if err := CheckOwner(caller, is.GetOwner()); err != nil && (was == nil || was.GetOwner() != is.GetOwner()) {
		return err
	}
	if is.GetTemporary() != nil {
		return checkBorrowed(groups, caller, was, is)
	}
	// A user without a profile belongs to the agencies of their groups, so a new group would make them ours too.
	for _, user := range change.Added {
		owners := groups.OwnersOf(user)
		if belongsByGroups(profiles.Find(v, user)) && len(owners) > 0 && !slices.ContainsFunc(owners, caller.Owners.Has) {
			return errDenied("%s has no profile and belongs to another agency; add them to a temporary group, "+
				"or ask an administrator without limits", user)
		}
	}
	return nil
}

// checkBorrowed refuses to make a temporary group weaker than a constituent that is not the caller's.
func checkBorrowed(groups Groups, caller Caller, was, is *gmsv1.Group) error {
	weakened := is.GetSecurityLevel() < was.GetSecurityLevel() ||
		was.GetProtectMedia() && !is.GetProtectMedia() || was.GetProtectFloorControl() && !is.GetProtectFloorControl()
	var refused apierror.List
	for _, c := range is.GetTemporary().GetConstituents() {
		lent := groups.Settings(c.GetId())
		if caller.Owners.Has(lent.GetOwner()) {
			continue
		}
		before := was
		sameID := func(old *gmsv1.Constituent) bool { return old.GetId() == c.GetId() }
		if !slices.ContainsFunc(was.GetTemporary().GetConstituents(), sameID) {
			before = nil
		}
		if c.GetLowerSecurityLevel() && (before == nil || weakened) {
			refused.AddReason("groups", reason.LowersSecurity,
				"%s belongs to another agency, and must not lose security or protection", c.GetId())
		}
		if lent != nil && opensLists(lent, before, is) {
			refused.Add("groups", "%s belongs to another agency, so radios must not be able to list its members", c.GetId())
		}
	}
	return refused.As(codes.PermissionDenied, reason.PermissionDenied)
}

// opensLists reports whether a temporary group newly lets radios list members whom a constituent does not show.
func opensLists(constituent, was, is *gmsv1.Group) bool {
	opens := func(right func(*gmsv1.OnNetwork) bool) bool {
		return right(is.GetOnNetwork()) && !right(was.GetOnNetwork()) && !right(constituent.GetOnNetwork())
	}
	// A rule in the group's document can grant the same.
	hasNewRules := len(is.GetXmlExtensions()) > 0 &&
		!proto.Equal(&gmsv1.Group{XmlExtensions: is.GetXmlExtensions()}, &gmsv1.Group{XmlExtensions: was.GetXmlExtensions()})
	return hasNewRules || opens((*gmsv1.OnNetwork).GetAllowMemberList) || opens((*gmsv1.OnNetwork).GetAllowAffiliationList)
}

// wideGrants let a radio act on the groups and users of any agency.
var wideGrants = fields.Writable(&gmsv1.User{}).Where(func(f fields.Field) bool {
	return slices.Contains([]string{
		"allowAliasManagement", "onNetwork.allowRegroup", "onNetwork.allowListAffiliations", "onNetwork.allowChangeAffiliations",
		"onNetwork.allowCancelAnyAlert", "onNetwork.allowDisableUsers", "onNetwork.allowDisableRadios",
	}, f.JSONPath)
})

// AuthorizeProfile refuses a limited caller's version of a profile that would reach beyond their agencies. was may be nil.
func AuthorizeProfile(groups Groups, caller Caller, was, is *gmsv1.User) error {
	if !caller.Owners.IsLimited() {
		return nil
	}
	isOthers := func(owner string) bool { return !caller.Owners.Has(owner) }
	if isOthers(is.GetOrganization()) {
		return errDenied("the token is limited to %s, so the profile's organization must be one of those", caller.Owners)
	}
	if belongsByGroups(was) && slices.ContainsFunc(groups.OwnersOf(is.GetId()), isOthers) {
		return errDenied("%s belongs to another agency, so only an administrator without limits can give them a profile", is.GetId())
	}
	for _, grant := range wideGrants {
		if grant.IsSet(is) && (was == nil || !grant.IsSet(was)) {
			return errDenied(
				"%s reaches the groups or users of every agency, so only an administrator without limits can grant it", grant.JSONPath)
		}
	}
	for _, id := range is.GetOnNetwork().GetImplicitAffiliations() {
		if !slices.Contains(was.GetOnNetwork().GetImplicitAffiliations(), id) && isOthers(groups.Settings(id).GetOwner()) {
			return errDenied("onNetwork.implicitAffiliations: %s has no group %s", caller.Owners, id)
		}
	}
	return nil
}
