package policy

import (
	"cmp"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/state"
)

// This file holds a caller who is limited to some agencies within them. Authorize checks what a request names, and
// AuthorizeGroup and AuthorizeProfile check what its decision did, whichever way it came about.

// withinAgencies refuses a request that names something out of reach, just as it does one that names nothing that exists.
func (w write) withinAgencies(req proto.Message) error {
	switch req := req.(type) {
	case *gmsv1.CreateGroupRequest:
		return nil
	case *gmsv1.RestoreGroupRequest:
		if w.groups.Settings(w.id(req.GetId())) == nil {
			return nil
		}
		return w.checkOwned(req.GetId())
	case *gmsv1.UpdateGroupRequest, *gmsv1.AddMembersRequest, *gmsv1.RemoveMembersRequest,
		*gmsv1.ExtendGroupRequest, *gmsv1.RekeyGroupRequest:
		return w.checkOwned(req.(namer).GetId())
	case *gmsv1.DeleteGroupRequest:
		return w.checkDelete(req.GetId())
	case *gmsv1.ReportAffiliationsRequest, *gmsv1.ReportCallStateRequest, *gmsv1.ReportEmergencyRequest:
		return w.checkPartOf(req.(namer).GetId())
	case *gmsv1.ResetStatusRequest:
		return nil // It passes over the groups of other agencies.
	case *gmsv1.RegroupRequest:
		return cmp.Or(checkHasAgency(w.Caller), w.checkConstituents(req.GetGroups()), w.checkTemplate(req.GetLike()))
	case *gmsv1.AddConstituentsRequest:
		return w.checkAddition(req)
	case *gmsv1.WithdrawGroupRequest:
		return w.checkWithdrawal(req)
	case *gmsv1.CreatePlanRequest, *gmsv1.UpdatePlanRequest, *gmsv1.DeletePlanRequest, *gmsv1.ActivatePlanRequest:
		return nil // A plan is found by its owner, and its regroup is authorized like any other.
	case *gmsv1.CreateUserRequest:
		return nil
	case *gmsv1.UpdateUserRequest, *gmsv1.DeleteUserRequest, *gmsv1.ReportServiceAuthorizationRequest,
		*gmsv1.DisableUserRequest, *gmsv1.EnableUserRequest, *gmsv1.OffboardUserRequest:
		return w.checkUser(req.(namer).GetId())
	}
	return errDenied("a token that is limited to agencies cannot make this change")
}

// namer is a request that names what it changes.
type namer interface{ GetId() string }

func (w write) audience() Audience { return AudienceOf(w.view, w.Caller) }

// visible returns a group that the caller may know of.
func (w write) visible(typed string) (*gmsv1.Group, error) {
	id, err := mcpttid.ParseField("id", typed, w.home)
	if err != nil {
		return nil, err
	}
	g := w.groups.Settings(id)
	if !w.audience().Sees(g, w.groups.Members(id)) {
		return nil, ErrGroupNotFound(id)
	}
	return g, nil
}

func errNotOurs(id string) error {
	return errDenied("%s belongs to another agency, which alone can do that", id)
}

func (w write) checkOwned(typed string) error {
	g, err := w.visible(typed)
	if err == nil && !w.Owners.Has(g.GetOwner()) {
		return errNotOurs(g.GetId())
	}
	return err
}

// checkPartOf also accepts a temporary group that has a group of the caller's.
func (w write) checkPartOf(typed string) error {
	g, err := w.visible(typed)
	if err == nil && w.audience().Borrows(g) {
		return errNotOurs(g.GetId())
	}
	return err
}

func (w write) owns(id string) bool { return w.Owners.Has(w.groups.Settings(id).GetOwner()) }

// checkDelete keeps an agency from taking the groups of others out of a temporary group that a partner formed.
func (w write) checkDelete(typed string) error {
	if err := w.checkOwned(typed); err != nil {
		return err
	}
	temporary := w.groups.Settings(w.id(typed)).GetTemporary()
	for _, c := range temporary.GetConstituents() {
		if temporary.GetPrimaryDomain() != w.home && c.GetDomain() == w.home && !w.owns(c.GetId()) {
			return errDenied("another agency here also takes part in %s; withdraw your own groups instead", w.id(typed))
		}
	}
	return nil
}

func checkHasAgency(caller Caller) error {
	if len(caller.Owners.Names()) == 0 {
		return errDenied("the token names no agency, so it reaches nothing")
	}
	return nil
}

// isPartners reports whether an ID is that of a partner's group. Whether it is shared is for the partner to say.
func (w write) isPartners(id string) bool {
	return w.groups.Settings(id) == nil && peers.Card(w.view, mcpttid.Domain(id)) != nil
}

func (w write) checkConstituents(typed []string) error {
	var refused apierror.List
	for i := range typed {
		id := w.id(typed[i])
		if _, err := w.visible(id); err != nil && id != "" && !w.isPartners(id) {
			refused.AddReason(fmt.Sprintf("groups[%d]", i), reason.GroupNotFound,
				"%s does not exist, or is not shared with %s", id, w.Owners)
		}
	}
	return refused.As(codes.FailedPrecondition, reason.RegroupRefused)
}

func (w write) checkTemplate(typed string) error {
	var bad apierror.List
	if id := w.id(typed); id != "" && !w.owns(id) {
		bad.AddReason("like", reason.GroupNotFound, "%s has no group %s", w.Owners, id)
	}
	return bad.Err()
}

// checkAddition lets the agency that formed a temporary group add what it could regroup, and the others their own groups.
func (w write) checkAddition(req *gmsv1.AddConstituentsRequest) error {
	if err := cmp.Or(w.checkPartOf(req.GetId()), w.checkConstituents(req.GetGroups())); err != nil {
		return err
	}
	for _, typed := range req.GetGroups() {
		if id := w.id(typed); id != "" && !w.owns(id) && !w.owns(w.id(req.GetId())) {
			return errDenied("another agency formed %s, so you can add only groups of your own, and not %s", w.id(req.GetId()), id)
		}
	}
	return nil
}

// checkWithdrawal lets an agency withdraw its own groups, and any group from a temporary group that it formed.
func (w write) checkWithdrawal(req *gmsv1.WithdrawGroupRequest) error {
	temporary, constituent := w.id(req.GetId()), w.id(req.GetConstituent())
	if req.GetConstituent() == "" {
		constituent = w.id(req.GetId())
		temporary = w.groups.TemporaryOf(constituent)
	}
	formedIt := w.owns(temporary) && w.groups.Settings(temporary).GetTemporary().GetPrimaryDomain() == w.home
	if formedIt {
		return nil
	}
	if _, err := w.visible(req.GetId()); err != nil {
		return err
	}
	if constituent != "" && !w.owns(constituent) {
		return errNotOurs(constituent)
	}
	return nil
}

func (w write) checkUser(typed string) error {
	id, err := mcpttid.ParseField("id", typed, w.home)
	if err == nil && !w.audience().ReachesUser(w.groups, id, profiles.Find(w.view, id)) {
		return ErrUserNotFound(id)
	}
	return err
}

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
