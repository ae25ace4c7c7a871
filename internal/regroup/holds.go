package regroup

import (
	"context"
	"slices"
	"sync"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	holdLifetime = 10 * time.Second
	// holdRetention is how long a hold that has ended keeps a late copy of its request from placing another.
	holdRetention = time.Minute
	// refreshTimeout bounds the wait for news that might free a group.
	refreshTimeout = time.Second
)

// A hold only makes it likely that a decided regroup can be joined. Safety does not depend on it:
// a group's mark is set by its home system alone, in a commit that checks it again.
var (
	holds        = state.NewTable[*records.Hold]("holds")
	holdsByGroup = state.NewIndex(holds, (*records.Hold).GetGroups)
	holdsByTime  = state.NewTimeIndex(holds, (*records.Hold).GetTime)
)

const none = federationv1.Refusal_REASON_UNSPECIFIED

// refusalToJoin says why a primary cannot have one of our groups in a temporary group.
func refusalToJoin(v *state.View, home, primary, id string) federationv1.Refusal_Reason {
	switch g := groups.Find(v, id).GetSettings(); {
	case primary != home && !slices.Contains(g.GetSharedWith(), primary):
		return federationv1.Refusal_NOT_SHARED
	case g == nil:
		return federationv1.Refusal_GROUP_NOT_FOUND
	case g.GetTemporary() != nil:
		return federationv1.Refusal_TEMPORARY_GROUP
	case g.GetOnNetwork().GetDisabled():
		return federationv1.Refusal_GROUP_DISABLED
	case g.GetRegroupedInto() != "":
		return federationv1.Refusal_ALREADY_REGROUPED
	}
	return none
}

// refusalToHold is refusalToJoin for a regroup that is not decided, and so is also refused by the hold of another.
func refusalToHold(v *state.View, home, primary, ownKey, id string) federationv1.Refusal_Reason {
	if reason := refusalToJoin(v, home, primary, id); reason != none {
		return reason
	}
	for key, hold := range holdsByGroup.Find(v, id) {
		// Abs, so that setting the clock back does not prolong a hold.
		if key != ownKey && time.Since(hold.GetTime().AsTime()).Abs() < holdLifetime {
			return federationv1.Refusal_BEING_REGROUPED
		}
	}
	return none
}

// hold checks our groups for a primary, which may be this system, and sets them aside if all are free.
func (s *Service) hold(ctx context.Context, primary string, req *federationv1.HoldRequest) (*federationv1.HoldResponse, error) {
	s.refresh(ctx, primary, req.GetGroups())
	key := formationKey(primary, req.GetFormation())
	introduction := s.introduction()
	var answer *federationv1.HoldResponse
	err := s.db.Apply(ctx, req.GetValidateOnly(), func(tx *state.Tx) error {
		answer = &federationv1.HoldResponse{Introduction: introduction}
		for _, id := range req.GetGroups() {
			if reason := refusalToHold(tx.View, s.home, primary, key, id); reason != none {
				answer.Refusals = append(answer.Refusals, &federationv1.Refusal{Group: id, Reason: reason})
			}
		}
		if len(answer.GetRefusals()) > 0 {
			return nil
		}
		var held []*gmsv1.Group
		for _, id := range req.GetGroups() {
			g := groups.Find(tx.View, id).GetSettings()
			held = append(held, g)
			answer.Groups = append(answer.Groups, groups.Shared(g))
		}
		answer.Needs = groups.NeedsOf(held)
		answer.IdentifiersInUse = groups.InUse(tx.View, req.GetTemporaryGroup(),
			&records.Identifiers{Layer2GroupId: req.GetLayer2GroupId(), MulticastAddress: req.GetMulticastAddress()})
		if holds.Get(tx.View, key) == nil && seenRegroups.Get(tx.View, key) == nil {
			holds.Put(tx, key, &records.Hold{Groups: req.GetGroups(), Time: timestamppb.Now()})
		}
		return nil
	})
	return answer, err
}

// refresh pulls from the partners that may have freed some of these groups a moment ago.
// Without it, a regroup straight after a tear-down could overtake the news of it.
func (s *Service) refresh(ctx context.Context, primary string, ids []string) {
	v, partners := s.db.View(), map[string]bool{}
	for _, id := range ids {
		if refusalToJoin(v, s.home, primary, id) != federationv1.Refusal_ALREADY_REGROUPED {
			continue
		}
		temporary := groups.Find(v, groups.Find(v, id).GetSettings().GetRegroupedInto())
		partners[groups.Primary(temporary)] = true
		for _, constituent := range groups.Constituents(temporary) {
			partners[constituent.GetDomain()] = true
		}
	}
	ctx, cancel := within(ctx, refreshTimeout)
	defer cancel()
	var pulls sync.WaitGroup
	for partner := range partners {
		if peers.Card(v, partner) != nil {
			pulls.Go(func() { _ = s.pullNow(ctx, partner) }) // On failure, what we know stands.
		}
	}
	pulls.Wait()
}

func (s *Service) cancel(ctx context.Context, primary, formation string) error {
	return s.db.Update(ctx, func(tx *state.Tx) error {
		holds.Put(tx, formationKey(primary, formation), &records.Hold{Time: timestamppb.Now()})
		return nil
	})
}
