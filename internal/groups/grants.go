package groups

import (
	"fmt"
	"slices"
	"strings"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/storage/profiles"
)

// authorize applies the caller's profile (TS 23.379 tables A.3-1 and A.3-2) to a write, in its transaction and
// before its decision. A user can make only the writes named here, and no refusal depends on a group that is not theirs.
func (c *Change) authorize(caller auth.Caller, req Request) error {
	if err := profiles.CheckEnabled(c.Tx.View, caller); err != nil || caller.Role != auth.User {
		return err
	}
	g := grants{c, caller.ID, profiles.Find(c.Tx.View, caller.ID)}
	switch req := req.(type) {
	case *gmsv1.CreateGroupRequest:
		return g.create(req.GetGroup())
	case *gmsv1.RegroupRequest:
		return g.regroup(req)
	case *gmsv1.DeleteGroupRequest:
		return g.undoRegroup(req.GetId(), (*gmsv1.Group).GetId)
	case *gmsv1.WithdrawGroupRequest:
		if req.GetConstituent() != "" {
			return g.undoRegroup(req.GetId(), (*gmsv1.Group).GetId)
		}
		return g.undoRegroup(req.GetId(), (*gmsv1.Group).GetRegroupedInto)
	case *gmsv1.ReportAffiliationsRequest:
		return g.changeAffiliations(req.GetId())
	}
	return errDenied("no profile lets a user make this change")
}

// OwnPrefix starts the name of every group whose ID a user chooses. Were they free to choose,
// "already exists" would tell them of the groups of others.
func OwnPrefix(user string) string { return mcpttid.Name(user) + "~" }

func errDenied(format string, args ...any) error {
	return apierror.New(codes.PermissionDenied, reason.PermissionDenied, format, args...)
}

// grants decides what one user may write.
type grants struct {
	change  *Change
	user    string
	profile *gmsv1.User
}

func (g grants) lacks(field string) error {
	return errDenied("%s may not do that, since no profile gives them %s", g.user, field)
}

// own returns a group of the user's. Any other does not exist.
func (g grants) own(typed string) (*gmsv1.Group, error) {
	id, err := mcpttid.ParseField("id", typed, g.change.home)
	if err != nil {
		return nil, err
	}
	if !g.change.members(id).Has(g.user) {
		return nil, errNotFound(id)
	}
	return g.change.Find(id).GetSettings(), nil
}

func (g grants) isUser(typed string) bool {
	id, _ := mcpttid.Parse(typed, g.change.home)
	return id == g.user
}

func (g grants) create(group *gmsv1.Group) error {
	switch calls := g.profile.GetGroupCalls(); {
	case group.GroupHierarchyLevel == nil && group.UserHierarchyLevel == nil:
		return errDenied("a user can create only a broadcast group, which has a groupHierarchyLevel or a userHierarchyLevel")
	case group.GroupHierarchyLevel != nil && !calls.GetAllowCreateGroupBroadcast():
		return g.lacks("groupCalls.allowCreateGroupBroadcast")
	case group.UserHierarchyLevel != nil && !calls.GetAllowCreateUserBroadcast():
		return g.lacks("groupCalls.allowCreateUserBroadcast")
	case len(group.GetSharedWith()) > 0:
		return errDenied("only an administrator can share a group with partners; leave sharedWith out")
	}
	var bad apierror.List
	g.checkNewGroup(&bad, group.GetId(), group.GetOffNetwork())
	if !slices.ContainsFunc(group.GetMembers(), func(m *gmsv1.Member) bool { return g.isUser(m.GetId()) }) {
		bad.Add("members", "must include %s, who could not see the group otherwise", g.user)
	}
	return bad.Err()
}

func (g grants) regroup(req *gmsv1.RegroupRequest) error {
	if !g.profile.GetOnNetwork().GetAllowRegroup() {
		return g.lacks("onNetwork.allowRegroup")
	}
	var bad, refused apierror.List
	g.checkNewGroup(&bad, req.GetId(), req.GetOffNetwork())
	if len(req.GetUsers()) > 0 && !slices.ContainsFunc(req.GetUsers(), g.isUser) {
		bad.Add("users", "must include %s, who could not see the group otherwise", g.user)
	}
	ids := ParseIDs(&bad, "groups", req.GetGroups(), g.change.home)
	if err := bad.Err(); err != nil {
		return err
	}
	for i, id := range ids {
		if !g.change.members(id).Has(g.user) {
			refused.AddReason(fmt.Sprintf("groups[%d]", i), reason.GroupNotFound, "%s is not one of your groups", id)
		}
	}
	return refused.As(codes.FailedPrecondition, reason.RegroupRefused)
}

// checkNewGroup refuses the choices that could turn out to be taken by a group that the user cannot see.
func (g grants) checkNewGroup(bad *apierror.List, typedID string, off *gmsv1.OffNetwork) {
	if id, err := mcpttid.Parse(typedID, g.change.home); err == nil && !strings.HasPrefix(mcpttid.Name(id), OwnPrefix(g.user)) {
		bad.Add("id", "leave it out to have one generated, or start it with your own name and a tilde, as in %spatch-1", OwnPrefix(g.user))
	}
	if off.GetLayer2GroupId()+off.GetMulticastAddress() != "" {
		bad.Add("offNetwork", "a user cannot reserve ProSe identifiers; leave layer2GroupId and multicastAddress out")
	}
}

// undoRegroup lets a user take apart what they joined. temporary finds that from the group that the request names.
func (g grants) undoRegroup(typed string, temporary func(named *gmsv1.Group) string) error {
	if !g.profile.GetOnNetwork().GetAllowRegroup() {
		return g.lacks("onNetwork.allowRegroup")
	}
	named, err := g.own(typed)
	if err == nil && g.change.Find(temporary(named)).GetSettings().GetTemporary().GetRequestedBy() != g.user {
		return errDenied("a user can tear down, or withdraw a group from, only a temporary group that they formed")
	}
	return err
}

func (g grants) changeAffiliations(typed string) error {
	if !g.profile.GetOnNetwork().GetAllowChangeAffiliations() {
		return g.lacks("onNetwork.allowChangeAffiliations")
	}
	_, err := g.own(typed)
	return err
}
