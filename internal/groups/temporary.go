package groups

import (
	"slices"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/groups/roster"
	"mcptt.example/gms/internal/storage/records"
)

// primarySettings are the paths of a replica that the system that formed it decides. The rest are ours.
var primarySettings = []string{
	"displayName", "priority", "securityLevel", "protectMedia", "protectFloorControl", "onNetwork.disabled", "offNetwork.",
}

func isPrimarySetting(path string) bool {
	return slices.ContainsFunc(primarySettings, func(p string) bool { return strings.HasPrefix(path, p) })
}

// Shared returns all that a partner may learn of a group.
func Shared(g *gmsv1.Group) *gmsv1.SharedGroup {
	return &gmsv1.SharedGroup{
		Id:                  g.GetId(),
		DisplayName:         g.GetDisplayName(),
		Priority:            g.GetPriority(),
		SecurityLevel:       g.GetSecurityLevel(),
		ProtectMedia:        g.GetProtectMedia(),
		ProtectFloorControl: g.GetProtectFloorControl(),
	}
}

// Lowers reports whether the members of a constituent lose security in a temporary group.
func Lowers(temporary *gmsv1.Group, constituent *gmsv1.SharedGroup) bool {
	return temporary.GetSecurityLevel() < constituent.GetSecurityLevel() ||
		constituent.GetProtectMedia() && !temporary.GetProtectMedia() ||
		constituent.GetProtectFloorControl() && !temporary.GetProtectFloorControl()
}

func (c *Change) compareSecurity(draft *records.Group) {
	for _, constituent := range Constituents(draft) {
		if constituent.GetDomain() == c.home {
			constituent.LowerSecurityLevel = Lowers(draft.GetSettings(), Shared(c.Find(constituent.GetId()).GetSettings()))
		}
	}
}

// CheckTemporary returns the canonical settings of a temporary group, and adds their faults to bad.
func CheckTemporary(bad *apierror.List, proposed *gmsv1.Group, home string) *gmsv1.Group {
	g := configured(proposed)
	g.Id, g.Temporary = proposed.GetId(), proto.CloneOf(proposed.GetTemporary())
	checkerWith(bad, home).settings(g)
	return g
}

// Form stores a temporary group and marks its constituents in this system, which must be free.
// Its settings come from CheckTemporary. In a user regroup, users are its members.
func (c *Change) Form(g *gmsv1.Group, formation string, users []string) error {
	members := make([]*gmsv1.Member, len(users))
	for i, user := range users {
		members[i] = &gmsv1.Member{Id: user}
	}
	k, listed := newChecker(c.home), roster.New(members)
	k.whole(g, listed)
	if k.Err() != nil {
		return k.Err()
	}
	if err := c.create(g, listed); err != nil {
		return err
	}
	c.Edit(g.GetId()).Formation = formation
	for _, constituent := range g.GetTemporary().GetConstituents() {
		if constituent.GetDomain() == c.home {
			c.Edit(constituent.GetId()).Settings.RegroupedInto = g.GetId()
		}
	}
	return nil
}

// Mirror makes a replica agree with its primary's settings, which come from CheckTemporary.
func (c *Change) Mirror(primary *gmsv1.Group) {
	draft := c.Edit(primary.GetId())
	before := proto.CloneOf(offNetwork(draft))
	mirrored := writable.Where(func(f fields.Field) bool { return isPrimarySetting(f.JSONPath) })
	mirrored.Copy(draft.GetSettings(), primary)
	if !sameIdentifiers(before, offNetwork(draft)) {
		dropLease(draft)
	}
}

// SetConstituents gives a temporary group a list that has no new group of ours. Those of ours that
// it lacks are freed. The group is torn down if fewer than two are left or, in a replica, none of ours.
func (c *Change) SetConstituents(id string, constituents []*gmsv1.Constituent) {
	ours := func(constituent *gmsv1.Constituent) bool { return constituent.GetDomain() == c.home }
	if len(constituents) < 2 || isReplica(c.Find(id), c.home) && !slices.ContainsFunc(constituents, ours) {
		c.TearDown(id)
		return
	}
	temporary := c.Edit(id).GetSettings().GetTemporary()
	for _, old := range temporary.GetConstituents() {
		if ours(old) && !slices.ContainsFunc(constituents, withID(old.GetId())) {
			c.Edit(old.GetId()).Settings.RegroupedInto = ""
		}
	}
	temporary.Constituents = nil
	for _, constituent := range constituents {
		temporary.Constituents = append(temporary.Constituents, proto.CloneOf(constituent))
	}
}

func withID(id string) func(*gmsv1.Constituent) bool {
	return func(constituent *gmsv1.Constituent) bool { return constituent.GetId() == id }
}

func (c *Change) withdraw(temporary, constituent string) {
	c.SetConstituents(temporary, slices.DeleteFunc(slices.Clone(Constituents(c.Find(temporary))), withID(constituent)))
}

// withdrawIfUnfit takes a group out of its temporary group if it has been disabled, or unshared from the primary.
func (c *Change) withdrawIfUnfit(g *gmsv1.Group) {
	temporary := c.Find(g.GetRegroupedInto())
	unshared := isReplica(temporary, c.home) && !slices.Contains(g.GetSharedWith(), Primary(temporary))
	if temporary != nil && (unshared || g.GetOnNetwork().GetDisabled()) {
		c.withdraw(g.GetRegroupedInto(), g.GetId())
	}
}

// TearDown ends a temporary group in this system, and frees its constituents.
func (c *Change) TearDown(id string) {
	constituents := Constituents(c.Find(id))
	c.remove(id)
	for _, constituent := range constituents {
		if constituent.GetDomain() == c.home {
			c.Edit(constituent.GetId()).Settings.RegroupedInto = ""
		}
	}
}

// temporaryOf finds the temporary group that a constituent, ours or a partner's, is in.
func (c *Change) temporaryOf(constituent string) (string, error) {
	local := c.Find(constituent).GetSettings()
	switch {
	case local.GetTemporary() != nil:
		return "", apierror.New(codes.FailedPrecondition, reason.TemporaryGroup,
			"%s is a temporary group; name a constituent to withdraw, or tear it down", constituent)
	case local.GetRegroupedInto() != "":
		return local.GetRegroupedInto(), nil
	case local != nil:
		return "", apierror.New(codes.FailedPrecondition, reason.NotRegrouped, "%s is not in a temporary group", constituent)
	}
	var found string
	for id, g := range Involving(c.Tx.View, constituent) {
		if found == "" || Primary(g) == c.home {
			found = id
		}
	}
	if found == "" {
		return "", policy.ErrGroupNotFound(constituent)
	}
	return found, nil
}
