package policy

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
)

// defaultCreatedGroups keeps one radio from using up the ProSe identifiers.
const defaultCreatedGroups = 10

// OwnPrefix starts the name of every group whose ID a user chooses. If they could choose any,
// "already exists" would tell them of the groups of others.
func OwnPrefix(user string) string { return mcpttid.Name(user) + "~" }

// CheckUsersTree refuses a new document in the folder of a user in the XCAP users tree, unless it is the caller's to fill.
func CheckUsersTree(caller Caller, user string) error {
	if caller.Role == User && user != caller.ID {
		return errDenied("a user creates documents only under users/%s/", caller.ID)
	}
	return nil
}

// asUser applies the caller's profile (TS 23.379 tables A.3-1 and A.3-2). A user can make only the writes named here.
func (w write) asUser(req proto.Message) error {
	switch req := req.(type) {
	case *gmsv1.CreateGroupRequest:
		return w.createBroadcast(req.GetGroup())
	case *gmsv1.RegroupRequest:
		return w.regroupOwn(req)
	case *gmsv1.DeleteGroupRequest:
		if id := w.id(req.GetId()); w.groups.Creator(id) == w.ID && w.groups.Settings(id).GetTemporary() == nil {
			return nil
		}
		return w.undoRegroup(req.GetId(), (*gmsv1.Group).GetId)
	case *gmsv1.WithdrawGroupRequest:
		if req.GetConstituent() != "" {
			return w.undoRegroup(req.GetId(), (*gmsv1.Group).GetId)
		}
		return w.undoRegroup(req.GetId(), (*gmsv1.Group).GetRegroupedInto)
	case *gmsv1.ReportAffiliationsRequest:
		if !w.profile.GetOnNetwork().GetAllowChangeAffiliations() {
			return w.lacks("onNetwork.allowChangeAffiliations")
		}
		_, err := w.ownGroup(req.GetId())
		return err
	case *gmsv1.DisableUserRequest, *gmsv1.EnableUserRequest:
		return w.checkDisableGrant()
	case *gmsv1.UpdateUserRequest:
		return w.checkAliasGrant()
	}
	return errDenied("no profile lets a user make this change")
}

func (w write) lacks(field string) error {
	return errDenied("%s may not do that, since no profile gives them %s", w.ID, field)
}

// ownGroup returns a group of which the user is a member. To them, no other exists.
func (w write) ownGroup(typed string) (*gmsv1.Group, error) {
	id, err := mcpttid.ParseField("id", typed, w.home)
	if err != nil {
		return nil, err
	}
	if !w.groups.Members(id).Has(w.ID) {
		return nil, ErrGroupNotFound(id)
	}
	return w.groups.Settings(id), nil
}

func (w write) isCaller(typed string) bool { return w.id(typed) == w.ID }

func (w write) createBroadcast(g *gmsv1.Group) error {
	switch calls := w.profile.GetGroupCalls(); {
	case g.GroupHierarchyLevel == nil && g.UserHierarchyLevel == nil:
		return errDenied("a user can create only a broadcast group, which has a groupHierarchyLevel or a userHierarchyLevel")
	case g.GroupHierarchyLevel != nil && !calls.GetAllowCreateGroupBroadcast():
		return w.lacks("groupCalls.allowCreateGroupBroadcast")
	case g.UserHierarchyLevel != nil && !calls.GetAllowCreateUserBroadcast():
		return w.lacks("groupCalls.allowCreateUserBroadcast")
	case len(g.GetSharedWith()) > 0:
		return errDenied("only an administrator can share a group with partners; leave sharedWith out")
	case g.GetOnNetwork().GetCanPreempt():
		return errDenied("only an administrator can let a group pre-empt others; leave onNetwork.canPreempt out")
	case g.GetOwner() != "" && !strings.EqualFold(g.GetOwner(), w.profile.GetOrganization()):
		return errDenied("a user's group can belong only to the organization in their profile; leave owner out")
	}
	var bad apierror.List
	w.checkChoices(&bad, g.GetId(), g.GetOffNetwork())
	if !slices.ContainsFunc(g.GetMembers(), func(m *gmsv1.Member) bool { return w.isCaller(m.GetId()) }) {
		bad.Add("members", "must include %s, who could not see the group otherwise", w.ID)
	}
	return cmp.Or(bad.Err(), w.checkAllowance(g.GetPriority()))
}

func (w write) regroupOwn(req *gmsv1.RegroupRequest) error {
	if !w.profile.GetOnNetwork().GetAllowRegroup() {
		return w.lacks("onNetwork.allowRegroup")
	}
	if req.GetLike() != "" { // A template could give them a right to list members that a constituent denies.
		return errDenied("only a dispatcher or an administrator can name a template; leave like out")
	}
	var bad, refused apierror.List
	w.checkChoices(&bad, req.GetId(), req.GetOffNetwork())
	if len(req.GetUsers()) > 0 && !slices.ContainsFunc(req.GetUsers(), w.isCaller) {
		bad.Add("users", "must include %s, who could not see the group otherwise", w.ID)
	}
	for i, typed := range req.GetGroups() {
		if id := w.id(typed); id != "" && !w.groups.Members(id).Has(w.ID) {
			refused.AddReason(fmt.Sprintf("groups[%d]", i), reason.GroupNotFound, "%s is not one of your groups", id)
		}
	}
	return cmp.Or(bad.Err(), refused.As(codes.FailedPrecondition, reason.RegroupRefused), w.checkAllowance(req.GetPriority()))
}

// checkChoices refuses the choices that could turn out to be taken by a group that the user cannot see.
func (w write) checkChoices(bad *apierror.List, typedID string, off *gmsv1.OffNetwork) {
	prefix := OwnPrefix(w.ID)
	if id := w.id(typedID); id != "" && !strings.HasPrefix(mcpttid.Name(id), prefix) {
		bad.Add("id", "leave it out to have one generated, or start it with your own name and a tilde, as in %spatch-1", prefix)
	}
	if off.GetLayer2GroupId()+off.GetMulticastAddress() != "" {
		bad.Add("offNetwork", "a user cannot reserve ProSe identifiers; leave layer2GroupId and multicastAddress out")
	}
}

// checkAllowance holds a new group to the priority and the quota in the user's profile.
func (w write) checkAllowance(priority uint32) error {
	if most := w.profile.GetPriority(); most != 0 && priority > most {
		return errDenied("a user cannot give a group a higher priority than their profile has; ask for at most %d", most)
	}
	quota := cmp.Or(int(w.profile.GetGroupCalls().GetMaxCreatedGroups()), defaultCreatedGroups)
	if w.groups.CountCreatedBy(w.ID) >= quota {
		return apierror.New(codes.ResourceExhausted, reason.LimitExceeded,
			"%s has reached their quota of %d groups; delete one, or have groupCalls.maxCreatedGroups raised", w.ID, quota)
	}
	return nil
}

// undoRegroup lets a user take apart what they joined. temporary finds that from the group that the request names.
func (w write) undoRegroup(typed string, temporary func(named *gmsv1.Group) string) error {
	if !w.profile.GetOnNetwork().GetAllowRegroup() {
		return w.lacks("onNetwork.allowRegroup")
	}
	named, err := w.ownGroup(typed)
	if err == nil && w.groups.Settings(temporary(named)).GetTemporary().GetRequestedBy() != w.ID {
		return errDenied("a user can tear down, or withdraw a group from, only a temporary group that they formed")
	}
	return err
}
