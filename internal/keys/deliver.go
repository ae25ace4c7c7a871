package keys

import (
	"context"
	"slices"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/groups/keyring"
	"mcptt.example/gms/internal/keys/mikey"
	"mcptt.example/gms/internal/storage/state"
)

// List returns the keys of a group as a caller may have them.
func (s *Service) List(ctx context.Context, caller policy.Caller, typedID string) (*gmsv1.GroupKeys, error) {
	id, err := mcpttid.ParseField("id", typedID, s.groups.Domain())
	if err != nil {
		return nil, err
	}
	return s.listIn(ctx, s.db.View(), caller, id)
}

// Rekey gives a group a new key, and returns its keys.
func (s *Service) Rekey(ctx context.Context, caller policy.Caller, req *gmsv1.RekeyGroupRequest) (*gmsv1.GroupKeys, error) {
	outcome, err := s.groups.Rekey(ctx, caller, req)
	if err != nil {
		return nil, err
	}
	if !outcome.Repeat && !req.GetValidateOnly() {
		s.log.InfoContext(ctx, "rekeyed a group", "id", outcome.Subject, "revoke", req.GetRevoke(), "actor", caller.ID)
	}
	return s.listIn(ctx, outcome.View, caller, outcome.Subject)
}

// listIn judges access by the view that has the keys, so whoever has left or been disabled cannot get a later key.
func (s *Service) listIn(ctx context.Context, v *state.View, caller policy.Caller, id string) (*gmsv1.GroupKeys, error) {
	if err := policy.CheckEnabled(v, caller); err != nil {
		return nil, err
	}
	r := groups.NewReader(v, s.groups.Domain(), caller)
	g, members := r.Find(id)
	if g == nil {
		return nil, policy.ErrGroupNotFound(id)
	}
	if err := r.Audience.CheckKeyList(g.GetSettings()); err != nil {
		return nil, err
	}
	return s.Of(ctx, v, r.Audience, r.Audience.Group(g.GetSettings(), members))
}

// Of returns the keys of a group that an audience has read from a view.
func (s *Service) Of(ctx context.Context, v *state.View, audience policy.Audience, g *gmsv1.Group) (*gmsv1.GroupKeys, error) {
	return s.list(ctx, v, audience, g, rankOf(g))
}

func rankOf(g *gmsv1.Group) priority {
	if g.GetTemporary() != nil {
		return forTemporaryGroup
	}
	return forOthers
}

func (s *Service) list(
	ctx context.Context, v *state.View, audience policy.Audience, g *gmsv1.Group, rank priority,
) (*gmsv1.GroupKeys, error) {
	live := keyring.Live(v, g.GetId(), g.GetTemporary() != nil, time.Now())
	slices.Reverse(live)
	list := &gmsv1.GroupKeys{Group: g.GetId(), KeyStatus: g.GetKeyStatus()}
	for _, key := range live {
		list.Keys = append(list.Keys, describe(key))
	}
	member := audience.KeyRecipient()
	if member == "" || len(live) == 0 {
		return list, nil
	}
	own, err := s.source.keySet(time.Now())
	if err != nil {
		return nil, errKMSUnavailable(err)
	}
	messages, err := s.wrap(ctx, rank, mikey.Party{URI: member, KMS: own.KMS}, g.GetId(), live)
	if err != nil {
		return nil, err
	}
	for i, key := range list.GetKeys() {
		key.Message = messages[i]
	}
	list.KmsUrl = s.config.URL
	return list, nil
}

func describe(key keyring.Key) *gmsv1.GroupKey {
	described := &gmsv1.GroupKey{
		Id:           mikey.KeyID(key.GetId()).String(),
		ActivateTime: timestamppb.New(key.Activation),
		Revoked:      key.GetRevoked(),
		Waiting:      keyring.IsWaiting(key.GroupKey),
	}
	if !key.Expiry.IsZero() {
		described.ExpireTime = timestamppb.New(key.Expiry)
	}
	return described
}
