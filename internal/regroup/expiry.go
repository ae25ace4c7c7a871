package regroup

import (
	"context"
	"crypto/rand"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/durationpb"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/records"
)

const (
	// maxCallWait is how long an expiry waits for a call.
	maxCallWait = 10 * time.Minute
	// replicaGrace lets the primary's word arrive first: the end, or news of a call that it waits for.
	replicaGrace = 500 * time.Millisecond
)

// expiryResult is what becomes of a temporary group because of its time limit.
type expiryResult int

const (
	goesOn expiryResult = iota
	// waits: its time has run out, and people are talking.
	waits
	ends
)

// expiryOutcome decides it. isOverdueBy reports whether the time ran out at least so long ago.
func expiryOutcome(isOverdueBy func(time.Duration) bool, inCall, inEmergency bool) expiryResult {
	switch {
	case !isOverdueBy(0):
		return goesOn
	case inEmergency, inCall && !isOverdueBy(maxCallWait):
		return waits
	}
	return ends
}

// hasRunOut reports whether a primary's formation is about to expire there.
func hasRunOut(f *federationv1.Formation) bool {
	isOverdueBy := func(d time.Duration) bool { return f.GetRemaining() != nil && f.GetRemaining().AsDuration() <= -d }
	return expiryOutcome(isOverdueBy, f.GetCallOngoing(), f.GetEmergency() > gmsv1.Emergency_NONE) == ends
}

// expiry says what becomes of a stored temporary group now. A jump of the clock ends none.
func (s *Service) expiry(temporary *records.Group) expiryResult {
	g := temporary.GetSettings()
	end, inCall, grace := g.GetTemporary().GetExpireTime(), g.GetCallOngoing(), time.Duration(0)
	if groups.Primary(temporary) != s.home {
		inCall, grace = temporary.GetRegrouping().GetFromPrimary().GetCallOngoing(), replicaGrace
	}
	isOverdueBy := func(d time.Duration) bool {
		return end != nil && s.db.HasEnded(g.GetCreateTime().AsTime(), end.AsTime().Add(grace+d))
	}
	return expiryOutcome(isOverdueBy, inCall, g.GetEmergency() != nil)
}

func (s *Service) expireAll(ctx context.Context) error {
	for id, g := range groups.Expired(s.db.View(), time.Now()) {
		if due := s.expiry(g); due == goesOn || due == waits && g.GetRegrouping().GetOverdue() {
			continue
		}
		err := s.groups.Change(ctx, groups.SystemActor, func(c *groups.Change) error {
			s.expire(c, id)
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

// expire looks at the group again, since it may have been extended or replaced meanwhile.
func (s *Service) expire(c *groups.Change, id string) {
	g := c.Find(id)
	due := s.expiry(g)
	if due == waits {
		c.Regrouping(id).Overdue = true
	}
	if due != ends {
		return
	}
	c.TearDown(id, gmsv1.Event_EXPIRED)
	// The primary may have extended it while the link was down, so our groups do not leave for good.
	if primary := groups.Primary(g); primary != s.home {
		seen := proto.CloneOf(seenRegroups.Get(c.Tx.View, formationKey(primary, g.GetFormation())))
		for _, constituent := range groups.Constituents(g) {
			if constituent.GetDomain() == s.home {
				seen.ExpiredGroups = append(seen.ExpiredGroups, constituent.GetId())
			}
		}
		putSeen(c, primary, g.GetFormation(), seen)
	}
}

func checkTTL(bad *apierror.List, field string, ttl *durationpb.Duration) {
	if ttl != nil && (!ttl.IsValid() || ttl.AsDuration() < time.Second || ttl.AsDuration() > groups.Year) {
		bad.Add(field, `must be from one second to one year, such as "3600s"`)
	}
}

// Extend gives a temporary group of ours a new time limit, or none.
func (s *Service) Extend(ctx context.Context, caller policy.Caller, req *gmsv1.ExtendGroupRequest) (*gmsv1.Group, error) {
	var bad apierror.List
	checkTTL(&bad, "ttl", req.GetTtl())
	if (req.GetTtl() != nil) == req.GetUnlimited() {
		bad.Add("ttl", "give either ttl or unlimited")
	}
	if err := bad.Err(); err != nil {
		return nil, err
	}
	outcome, err := s.groups.Commit(ctx, caller, req, nil, func(c *groups.Change) (string, error) {
		g, err := c.Temporary(req.GetId(), req.GetEtag())
		if err != nil {
			return "", err
		}
		id, old := g.GetSettings().GetId(), g.GetSettings().GetTemporary().GetExpireTime()
		if primary := groups.Primary(g); primary != s.home {
			return "", apierror.New(codes.FailedPrecondition, reason.NotPrimary,
				"only %s, which formed %s, can change its time limit; ask its dispatcher", primary, id)
		}
		// An earlier end needs nothing of a partner: it hears of it when it comes.
		isLater := old != nil && (req.GetUnlimited() || c.Now.Add(req.GetTtl().AsDuration()).After(old.AsTime()))
		for _, partner := range groups.Partners(g, s.home) {
			if isLater && isOnFirstRelease(c.Tx.View, partner) {
				return "", errTooOld(partner, "follow an extension")
			}
		}
		c.SetTimeLimit(id, req.GetTtl())
		c.Regrouping(id).Extension = rand.Text()
		return id, nil
	})
	return s.groups.Answer(caller, req, outcome, err)
}
