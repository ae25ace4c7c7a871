package keys

import (
	"context"
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/groups/keyring"
	"mcptt.example/gms/internal/storage/state"
)

// Document is what the GKTP document of a group holds for one member (TS 24.481 clause 7.7).
type Document struct {
	Own *gmsv1.GroupKeys
	// Regrouped has the keys of the temporary group that the group is in, or is nil.
	Regrouped *gmsv1.GroupKeys
}

// documentGroups returns a group and any temporary group that it is in, or nothing if the caller gets no keys of it.
func (s *Service) documentGroups(v *state.View, caller policy.Caller, id string) (_ policy.Audience, found []*gmsv1.Group) {
	r := groups.NewReader(v, s.groups.Domain(), caller)
	g, _ := r.Find(id)
	if g == nil || r.Audience.KeyRecipient() == "" || policy.CheckEnabled(v, caller) != nil {
		return r.Audience, nil
	}
	found = append(found, g.GetSettings())
	if temporary, _ := r.Find(g.GetSettings().GetRegroupedInto()); temporary != nil {
		found = append(found, temporary.GetSettings())
	}
	return r.Audience, found
}

// DocumentVersion differs when a caller's GKTP document of a group does. It is "" if they have none. It wraps nothing.
func (s *Service) DocumentVersion(caller policy.Caller, id string) string {
	v := s.db.View()
	_, found := s.documentGroups(v, caller, id)
	if len(found) == 0 {
		return ""
	}
	digest := sha256.New()
	for _, g := range found {
		fmt.Fprintln(digest, g.GetId())
		for _, key := range keyring.Live(v, g.GetId(), g.GetTemporary() != nil, time.Now()) {
			fmt.Fprintln(digest, key.GetId(), key.Activation.Unix(), key.Expiry.Unix(), key.GetRevoked())
		}
	}
	return hex.EncodeToString(digest.Sum(nil)[:12])
}

// Document returns a caller's GKTP document of a group, or nil if they have none.
func (s *Service) Document(ctx context.Context, caller policy.Caller, id string) (*Document, error) {
	v := s.db.View()
	audience, found := s.documentGroups(v, caller, id)
	if len(found) == 0 {
		return nil, nil
	}
	// The temporary group's keys go out only with the constituent's, so those are as urgent.
	rank := rankOf(found[len(found)-1])
	lists := make([]*gmsv1.GroupKeys, 2)
	for i, g := range found {
		var err error
		lists[i], err = s.list(ctx, v, audience, g, rank)
		if err != nil {
			return nil, err
		}
	}
	return &Document{Own: lists[0], Regrouped: lists[1]}, nil
}
