package users

import (
	"cmp"
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/transaction"
)

// BuiltInAdmin is the user whose token the server keeps in its data directory.
const BuiltInAdmin = "admin"

// disableRequest is that of Disable or Offboard.
type disableRequest interface {
	transaction.Request
	GetId() string
	GetEtag() string
	GetReason() string
}

// Disable shuts a user out at once. Their affiliations end and their groups get new keys as pending work.
func (s *Service) Disable(ctx context.Context, caller policy.Caller, req *gmsv1.DisableUserRequest) (*gmsv1.User, error) {
	return s.write(ctx, caller, req, func(c *groups.Change) (string, error) { return s.disable(c, caller, req) })
}

// Offboard is Disable, and also takes the user out of their groups and revokes their tokens.
func (s *Service) Offboard(ctx context.Context, caller policy.Caller, req *gmsv1.OffboardUserRequest) (*gmsv1.User, error) {
	return s.write(ctx, caller, req, func(c *groups.Change) (string, error) {
		id, err := s.disable(c, caller, req)
		if err == nil {
			beginWork(c.Tx, caller.ID, id, caller.Owners)
		}
		return id, err
	})
}

func (s *Service) disable(c *groups.Change, caller policy.Caller, req disableRequest) (string, error) {
	id, err := mcpttid.ParseField("id", req.GetId(), s.home)
	if err != nil {
		return "", err
	}
	k := s.newChecker(c, caller, new(apierror.List))
	k.Text("reason", req.GetReason())
	old := profiles.Find(c.Tx.View, id)
	draft := proto.CloneOf(old)
	if old == nil {
		// Whoever mistypes the ID of a lost radio must not be told that it is shut out.
		if !isInAGroup(c.Tx.View, id) && !auth.HasTokens(c.Tx.View, id) {
			return "", apierror.New(codes.NotFound, reason.UserNotFound,
				"%s has no profile, group or token; check the ID, or have a disabled profile created", id)
		}
		draft = &gmsv1.User{Id: id, Placeholder: true}
		k.profile(nil, draft)
	}
	if err := cmp.Or(k.Err(), fields.CheckEtag("the profile of "+id, req.GetEtag(), old.GetEtag())); err != nil {
		return "", err
	}
	draft.Disabled, draft.Disablement = true, policy.Disable(caller, old, req.GetReason())
	return id, s.store(c, caller, draft)
}

func isInAGroup(v *state.View, user string) bool {
	for range groups.OfMember(v, user, "") {
		return true
	}
	return false
}

// Enable lets a disabled user in again.
func (s *Service) Enable(ctx context.Context, caller policy.Caller, req *gmsv1.EnableUserRequest) (*gmsv1.User, error) {
	return s.write(ctx, caller, req, func(c *groups.Change) (string, error) {
		old, err := s.target(c, req.GetId(), req.GetEtag())
		if err != nil {
			return "", err
		}
		draft := proto.CloneOf(old)
		draft.Disabled = false
		return old.GetId(), s.store(c, caller, draft)
	})
}

// applyStatus checks a write that may disable or enable a user, and begins the work that follows.
// old is nil for a new profile, and draft for a deleted one.
func (s *Service) applyStatus(tx *state.Tx, caller policy.Caller, old, draft *gmsv1.User) error {
	switch {
	case draft.GetDisabled():
		if old.GetDisablement() == nil && draft.GetDisablement() != nil && isInAGroup(tx.View, draft.GetId()) {
			beginWork(tx, caller.ID, draft.GetId(), policy.LimitTo(nil))
		}
		return s.checkLockOut(caller, draft)
	case old.GetDisabled():
		return cmp.Or(policy.AuthorizeEnable(caller, old), checkNotOffboarding(tx.View, old.GetId()))
	}
	return nil
}

// checkLockOut keeps two ways in: the caller, who is enabled in this very transaction, and the data directory's token.
func (s *Service) checkLockOut(caller policy.Caller, draft *gmsv1.User) error {
	builtIn, _ := mcpttid.Parse(BuiltInAdmin, s.home)
	switch {
	case draft.GetId() == builtIn:
		return apierror.New(codes.FailedPrecondition, reason.LockOut,
			"%s is the server's own administrator and the last way in, so it cannot be disabled", builtIn)
	case draft.GetId() == caller.ID && policy.Bars(draft, caller.Role):
		return apierror.New(codes.FailedPrecondition, reason.LockOut, "you cannot disable your own profile; ask someone else to")
	}
	return nil
}

// CheckEnabled refuses to serve the radio of a user who is disabled, whoever asks.
func CheckEnabled(profile *gmsv1.User) error {
	if profile.GetDisabled() {
		return apierror.New(codes.FailedPrecondition, reason.UserDisabled,
			"the profile of %s is disabled; enable it first", profile.GetId())
	}
	return nil
}
