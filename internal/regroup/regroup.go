package regroup

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/federation"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/transaction"
)

const (
	// checkTimeout is the time that all partners together have to hold their groups.
	checkTimeout = 4 * time.Second
	// confirmTimeout is how long the answer to a decided regroup waits for them to join.
	confirmTimeout = 2 * time.Second
	cancelTimeout  = time.Second
)

// Regroup forms a temporary group.
func (s *Service) Regroup(ctx context.Context, caller auth.Caller, req *gmsv1.RegroupRequest) (*gmsv1.Group, error) {
	key, fingerprint, err := transaction.Key(caller.ID, req)
	if err != nil {
		return nil, err
	}
	if key == "" {
		outcome, err := s.regroup(ctx, caller, req)
		return s.groups.Answer(caller, outcome, err)
	}
	// A retry must share the first attempt's fate, not be refused for its holds.
	shared := s.inFlight.DoChan(key+string(fingerprint), func() (any, error) {
		return s.regroup(context.WithoutCancel(ctx), caller, req)
	})
	select {
	case result := <-shared:
		return s.groups.Answer(caller, result.Val.(transaction.Outcome), result.Err)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (s *Service) regroup(ctx context.Context, caller auth.Caller, req *gmsv1.RegroupRequest) (transaction.Outcome, error) {
	earlier, err := s.findPrevious(ctx, caller, req)
	if err != nil || earlier.Repeat {
		return earlier, err
	}
	p, err := newPlan(s.db.View(), s.home, caller, req)
	if err != nil {
		return transaction.Outcome{}, err
	}
	a := &attempt{Service: s, plan: p, asked: map[string]bool{}}
	outcome, err := a.run(ctx)
	if err != nil || outcome.Repeat {
		a.cancelHolds(ctx)
		// In a cluster, what refused this attempt may be the same request, carried out by another server.
		if err != nil && req.GetRequestId() != "" && s.db.Sync(ctx) == nil {
			if earlier, _ := s.findPrevious(ctx, caller, req); earlier.Repeat {
				return earlier, nil
			}
		}
		return outcome, err
	}
	if req.GetValidateOnly() {
		return outcome, nil
	}
	return s.awaitPartners(ctx, outcome), nil
}

// findPrevious returns an outcome with Repeat set if the request has been carried out.
func (s *Service) findPrevious(ctx context.Context, caller auth.Caller, req *gmsv1.RegroupRequest) (transaction.Outcome, error) {
	return s.dryRun(ctx, caller, req, func(*groups.Change) (string, error) { return "", nil })
}

func (s *Service) dryRun(
	ctx context.Context, caller policy.Caller, req transaction.Request, decide groups.Decision,
) (transaction.Outcome, error) {
	return transaction.DryRun(ctx, s.db, caller.ID, req, groups.Decide(s.home, caller, req, decide))
}

// attempt is a plan that is being carried out.
type attempt struct {
	*Service
	plan *plan
	// asked has the systems that may be holding groups, and whether each has answered.
	asked map[string]bool
}

func (a *attempt) run(ctx context.Context) (transaction.Outcome, error) {
	p := a.plan
	// Step 2 comes first, so that a regroup that is bound to fail holds and draws nothing.
	if _, err := a.ask(ctx, a.home, nil, true); err != nil {
		return transaction.Outcome{}, err
	}
	var reservation *groups.Reservation
	if len(p.refusals) == 0 {
		dryRun, err := a.dryRun(ctx, p.caller, p.req, p.decide)
		if err == nil && !p.req.GetValidateOnly() && !dryRun.Repeat {
			reservation, err = a.groups.Reserve(ctx, groups.Find(dryRun.View, p.id))
		}
		if err != nil {
			return transaction.Outcome{}, err
		}
		defer a.groups.Release(ctx, reservation)
	}
	if err := a.holdAll(ctx, reservation); err != nil {
		return transaction.Outcome{}, err
	}
	return a.groups.Commit(ctx, p.caller, p.req, reservation, p.decide)
}

// within gives part of a request a time limit, and leaves time to answer before the caller's own.
func within(ctx context.Context, limit time.Duration) (context.Context, context.CancelFunc) {
	if deadline, has := ctx.Deadline(); has {
		limit = min(limit, time.Until(deadline)*3/4)
	}
	return context.WithTimeout(ctx, limit)
}

// holdAll is steps 3 to 5. Every system takes holds in domain order and never waits for one,
// so of two regroups that want the same groups one wins, and the other is refused.
func (a *attempt) holdAll(ctx context.Context, reservation *groups.Reservation) error {
	ctx, cancel := within(ctx, checkTimeout)
	defer cancel()
	p, systems := a.plan, a.plan.systems()
	if n := len(systems); n > 0 && systems[n-1] == a.home {
		systems = systems[:n-1] // The commit itself takes the last turn.
	}
	for {
		collides := false
		for _, domain := range systems {
			// After a refusal the rest are only asked, so that the dispatcher hears of every obstacle at once.
			inUse, err := a.ask(ctx, domain, reservation.Identifiers(), p.req.GetValidateOnly() || len(p.refusals) > 0)
			if err != nil && len(p.refusals) == 0 {
				return err
			}
			collides = collides || inUse && domain != a.home
		}
		if len(p.refusals) > 0 || !collides || reservation.IsEmpty() {
			return p.refusal(a.db.View(), p.refusals)
		}
		if err := a.groups.ReserveAgain(ctx, reservation); err != nil {
			return err
		}
	}
}

// ask has one system check its groups, and notes what it says in the plan.
func (a *attempt) ask(ctx context.Context, domain string, identifiers *records.Identifiers, checkOnly bool) (inUse bool, err error) {
	p := a.plan
	request := &federationv1.HoldRequest{
		Formation: p.formation, TemporaryGroup: p.id, Groups: p.groupsOf(domain), ValidateOnly: checkOnly,
		Layer2GroupId: identifiers.GetLayer2GroupId(), MulticastAddress: identifiers.GetMulticastAddress(),
	}
	var answer *federationv1.HoldResponse
	if domain == a.home {
		answer, err = a.hold(ctx, a.home, request)
	} else {
		answer, err = a.partners.Client(domain).Hold(ctx, request)
	}
	if !checkOnly {
		a.asked[domain] = err == nil
	}
	if err != nil {
		return false, err
	}
	if !fits(answer, request) {
		return false, federation.BadAnswer(domain, "it neither holds nor refuses the groups that we named")
	}
	for _, refusal := range answer.GetRefusals() {
		p.refusals[refusal.GetGroup()] = refusal.GetReason()
	}
	for _, g := range answer.GetGroups() {
		if domain != a.home {
			p.shared[g.GetId()] = g
		}
	}
	return answer.GetIdentifiersInUse(), nil
}

func fits(answer *federationv1.HoldResponse, request *federationv1.HoldRequest) bool {
	if len(answer.GetRefusals()) == 0 {
		return slices.EqualFunc(answer.GetGroups(), request.GetGroups(), describes)
	}
	return !slices.ContainsFunc(answer.GetRefusals(), func(r *federationv1.Refusal) bool {
		return !slices.Contains(request.GetGroups(), r.GetGroup())
	})
}

func describes(g *gmsv1.SharedGroup, id string) bool {
	return g.GetId() == id && g.GetPriority() <= math.MaxUint8 && g.GetSecurityLevel() <= math.MaxUint8
}

// cancelHolds frees the groups of a failed attempt. Where it does not arrive, the hold runs out by itself.
func (a *attempt) cancelHolds(ctx context.Context) {
	var answering sync.WaitGroup
	for domain, answered := range a.asked {
		cancelHold := func() {
			ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), cancelTimeout)
			defer cancel()
			var err error
			if domain == a.home {
				err = a.cancel(ctx, a.home, a.plan.formation)
			} else {
				_, err = a.partners.Client(domain).Cancel(ctx, &federationv1.CancelRequest{Formation: a.plan.formation})
			}
			if err != nil {
				a.log.Debug("a hold is left to run out", "domain", domain, "error", err)
			}
		}
		if answered || domain == a.home {
			answering.Go(cancelHold)
		} else {
			go cancelHold() // The dispatcher has waited long enough for this one.
		}
	}
	answering.Wait()
}

// awaitPartners is steps 9 to 12. The regroup is decided, so running out of time here is no failure.
func (s *Service) awaitPartners(ctx context.Context, outcome transaction.Outcome) transaction.Outcome {
	ctx, cancel := within(ctx, confirmTimeout)
	defer cancel()
	formation := groups.Find(outcome.View, outcome.Subject).GetFormation()
	pending := func(c *gmsv1.Constituent) bool { return c.GetState() == gmsv1.Constituent_PENDING }
	for slices.ContainsFunc(groups.Constituents(groups.Find(outcome.View, outcome.Subject)), pending) {
		v := s.db.View()
		if groups.Find(v, outcome.Subject).GetFormation() != formation {
			break
		}
		if v == outcome.View {
			select {
			case <-v.Replaced():
			case <-ctx.Done():
				return outcome
			}
		}
		outcome.View = v
	}
	return outcome
}
