package groups

import (
	"context"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/groups/keyring"
	"mcptt.example/gms/internal/groups/roster"
)

// Past is a group as it once was, without its key material. It must not be changed.
type Past struct {
	Settings *gmsv1.Group
	Members  EffectiveMembers
}

// restorable is the settings that a restore sets. The history has no key material, so a group keeps its own.
var restorable = writable.Where(func(f fields.Field) bool { return f.JSONPath != "members" && !policy.KeyFields.Has(f.JSONPath) })

// Restore brings a past state of a group back as a new change. Affiliations are status, and do not come back.
func (s *Service) Restore(ctx context.Context, caller policy.Caller, req *gmsv1.RestoreGroupRequest, past Past) (Encoded, error) {
	id := past.Settings.GetId()
	if past.Settings.GetTemporary() != nil {
		return Encoded{}, errRestoreTemporary(id)
	}
	if err := policy.CheckOwner(caller, past.Settings.GetOwner()); err != nil {
		return Encoded{}, err
	}
	values, members := configured(past.Settings), past.Members.Members()
	values.Id = id
	decide := func(c *Change) (string, error) { return id, c.restore(req, values, members) }
	outcome, err := s.write(ctx, caller, req, decide)
	if apierror.Reason(err) == reason.IdentifiersTaken {
		values.OffNetwork.Layer2GroupId, values.OffNetwork.MulticastAddress = "", ""
		outcome, err = s.write(ctx, caller, req, decide)
	}
	return s.encodedAnswer(caller, req, outcome, err)
}

func errRestoreTemporary(id string) error {
	return apierror.New(codes.FailedPrecondition, reason.NotRestorable,
		"%s is or was a temporary group, which cannot be restored; regroup to form one", id)
}

func (c *Change) restore(req *gmsv1.RestoreGroupRequest, values *gmsv1.Group, members []*gmsv1.Member) error {
	id, k := values.GetId(), newChecker(c.home)
	if c.Find(id) == nil && req.GetEtag() == "" {
		g, list := configured(values), roster.New(members)
		g.Id = id
		k.settings(g)
		k.whole(g, list)
		if k.Err() != nil {
			return k.Err()
		}
		return c.create(g, list)
	}
	old, err := c.target(id, req.GetEtag())
	switch {
	case err != nil:
		return err
	case req.GetAt() == nil:
		return apierror.New(codes.AlreadyExists, reason.GroupExists, "%s exists; give the time to go back to", id)
	case old.GetTemporary() != nil:
		return errRestoreTemporary(id)
	}
	draft := c.Edit(id)
	c.applySettings(k, old, draft, restorable, values)
	next := c.memberSet(id).Replaced(members)
	k.whole(draft.GetSettings(), next)
	if k.Err() != nil {
		return k.Err()
	}
	c.setRoster(id, next)
	c.rekey(id, keyring.Departure)
	c.withdrawIfUnfit(draft.GetSettings())
	return nil
}
