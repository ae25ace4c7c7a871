package policy

import (
	"cmp"
	"fmt"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/profiles"
)

// The checks of what a limited caller's request names. agencyresults.go has those of what it then does.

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
