package users

import (
	"cmp"
	"context"
	"slices"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/transaction"
)

var writable = fields.Writable(&gmsv1.User{})

// Create makes a profile.
func (s *Service) Create(ctx context.Context, caller policy.Caller, req *gmsv1.CreateUserRequest) (*gmsv1.User, error) {
	id, err := mcpttid.ParseField("id", req.GetUser().GetId(), s.home)
	if err != nil {
		return nil, err
	}
	return s.write(ctx, caller, req, func(c *groups.Change) (string, error) {
		if profiles.Find(c.Tx.View, id) != nil {
			return "", apierror.New(codes.AlreadyExists, reason.UserExists, "%s already has a profile; update it instead", id)
		}
		draft := &gmsv1.User{Id: id}
		writable.Copy(draft, req.GetUser())
		if draft.GetDisabled() {
			draft.Disablement = policy.Disable(caller, nil, "")
		}
		return id, s.save(c, caller, new(apierror.List), draft)
	})
}

// Update changes the fields that a mask names.
func (s *Service) Update(ctx context.Context, caller policy.Caller, req *gmsv1.UpdateUserRequest) (*gmsv1.User, error) {
	given := cmp.Or(req.GetUser(), &gmsv1.User{})
	return s.write(ctx, caller, req, func(c *groups.Change) (string, error) {
		old, err := s.target(c, req.GetId(), given.GetEtag())
		if err != nil {
			return "", err
		}
		var bad apierror.List
		if named, _ := mcpttid.Parse(given.GetId(), s.home); given.GetId() != "" && named != old.GetId() {
			bad.Add("id", "cannot change from %s; create another profile instead", old.GetId())
		}
		named := writable.Masked(&bad, req.GetUpdateMask(), given)
		if err := policy.AuthorizeProfileFields(caller, named); err != nil {
			return "", err
		}
		draft := proto.CloneOf(old)
		named.Copy(draft, given)
		// A disabled profile that is sent back as it was read does not ask to be disabled again.
		isSentBack := old.GetDisabled() && given.GetDisablement() != nil
		if named.Has("disabled") && given.GetDisabled() && !isSentBack {
			draft.Disablement = policy.Disable(caller, old, "")
		}
		return old.GetId(), s.save(c, caller, &bad, draft)
	})
}

// Delete deletes a profile.
func (s *Service) Delete(ctx context.Context, caller policy.Caller, req *gmsv1.DeleteUserRequest) error {
	_, err := s.transact(ctx, caller, req, func(c *groups.Change) (string, error) {
		old, err := s.target(c, req.GetId(), req.GetEtag())
		if err != nil {
			return "", err
		}
		profiles.Delete(c.Tx, caller.ID, old.GetId())
		return old.GetId(), s.applyStatus(c.Tx, caller, old, nil)
	})
	return err
}

// ReportServiceAuthorization makes the implicit affiliations of a user who has logged on (TS 23.379 table A.3-2).
func (s *Service) ReportServiceAuthorization(
	ctx context.Context, caller policy.Caller, req *gmsv1.ReportServiceAuthorizationRequest,
) error {
	id, err := mcpttid.ParseField("id", req.GetId(), s.home)
	if err != nil {
		return err
	}
	_, err = s.transact(ctx, caller, req, func(c *groups.Change) (string, error) {
		profile := profiles.Find(c.Tx.View, id)
		for _, group := range profile.GetOnNetwork().GetImplicitAffiliations() {
			c.AffiliateImplicitly(id, group)
		}
		return id, CheckEnabled(profile)
	})
	return err
}

// transact makes a decision on profiles, which may also change affiliations.
func (s *Service) transact(
	ctx context.Context, caller policy.Caller, req transaction.Request, decide groups.Decision,
) (transaction.Outcome, error) {
	return transaction.Run(ctx, s.db, caller.ID, req, groups.Decide(s.home, caller, req, decide))
}

func (s *Service) write(ctx context.Context, caller policy.Caller, req transaction.Request, decide groups.Decision) (*gmsv1.User, error) {
	outcome, err := s.transact(ctx, caller, req, decide)
	if err != nil {
		return nil, err
	}
	v, id := outcome.View, outcome.Subject
	if !req.GetValidateOnly() && pendingWork.Get(v, id) != nil {
		_ = s.advance(ctx, id) // The write stands. Run retries what fails here, and logs it.
		if latest := s.db.View(); profiles.Find(latest, id).GetEtag() == profiles.Find(v, id).GetEtag() {
			v = latest
		}
	}
	if profiles.Find(v, id) == nil {
		return nil, policy.ErrUserNotFound(id)
	}
	audience, whole := policy.AudienceOf(v, caller), s.complete(v, policy.AudienceOf(v, caller), id)
	return policy.WithWritable(v, caller, audience.Profile(whole), whole), nil
}

// target returns the profile that a write names, provided that it still has the etag, if one is given.
func (s *Service) target(c *groups.Change, typed, etag string) (*gmsv1.User, error) {
	id, err := mcpttid.ParseField("id", typed, s.home)
	if err != nil {
		return nil, err
	}
	profile := profiles.Find(c.Tx.View, id)
	if profile == nil {
		return nil, policy.ErrUserNotFound(id)
	}
	return profile, fields.CheckEtag("the profile of "+id, etag, profile.GetEtag())
}

// save stores a draft whose settings a caller has written, unless it is at fault.
func (s *Service) save(c *groups.Change, caller policy.Caller, bad *apierror.List, draft *gmsv1.User) error {
	old := profiles.Find(c.Tx.View, draft.GetId())
	if old == nil || old.GetPlaceholder() {
		draft.Organization = cmp.Or(draft.GetOrganization(), caller.Owners.Default())
	}
	s.newChecker(c, caller, bad).profile(old, draft)
	if err := cmp.Or(bad.Err(), c.AuthorizeProfile(old, draft)); err != nil {
		return err
	}
	draft.Placeholder = draft.GetPlaceholder() && draft.GetOrganization() == ""
	return s.store(c, caller, draft)
}

// store puts a draft that has been checked, unless it changes nothing, and makes the implicit affiliations that it adds.
func (s *Service) store(c *groups.Change, caller policy.Caller, draft *gmsv1.User) error {
	id := draft.GetId()
	old := profiles.Find(c.Tx.View, id)
	if !draft.GetDisabled() {
		draft.Disablement = nil
	}
	if err := s.applyStatus(c.Tx, caller, old, draft); err != nil {
		return err
	}
	if old != nil && writable.Equal(old, draft) && proto.Equal(old.GetDisablement(), draft.GetDisablement()) {
		return nil
	}
	draft.Etag, draft.UpdateTime = fields.NewEtag(), timestamppb.New(c.Now)
	draft.CreateTime = cmp.Or(old.GetCreateTime(), draft.GetUpdateTime())
	profiles.Put(c.Tx, caller.ID, draft)
	for _, group := range draft.GetOnNetwork().GetImplicitAffiliations() {
		// Another edit must not bring back an affiliation that has ended since.
		if old.GetDisabled() || !slices.Contains(old.GetOnNetwork().GetImplicitAffiliations(), group) {
			c.AffiliateImplicitly(id, group)
		}
	}
	return nil
}
