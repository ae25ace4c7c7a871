package regroup

import (
	"context"
	"math"
	"slices"
	"sync"
	"time"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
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

// attempt carries out a request that involves other systems, and so takes more than one commit.
type attempt func(context.Context) (transaction.Outcome, error)

// once makes an attempt, unless the request has been carried out or is in progress, and returns its temporary group.
func (s *Service) once(ctx context.Context, caller policy.Caller, req groups.Request, run attempt) (*gmsv1.Group, error) {
	key, fingerprint, err := transaction.Key(caller.ID, req)
	if err != nil {
		return nil, err
	}
	if key == "" {
		outcome, err := s.unlessDone(ctx, caller, req, run)
		return s.groups.Answer(caller, req, outcome, err)
	}
	// A retry must get the result of the first attempt, and not be refused because of its holds.
	shared := s.inFlight.DoChan(key+string(fingerprint), func() (outcome any, err error) {
		defer apierror.Recover(&err)
		return s.unlessDone(context.WithoutCancel(ctx), caller, req, run)
	})
	select {
	case result := <-shared:
		outcome, _ := result.Val.(transaction.Outcome)
		return s.groups.Answer(caller, req, outcome, result.Err)
	case <-ctx.Done():
		return nil, ctx.Err()
	}
}

func (s *Service) unlessDone(ctx context.Context, caller policy.Caller, req transaction.Request, run attempt) (transaction.Outcome, error) {
	earlier, err := s.findPrevious(ctx, caller, req)
	if err != nil || earlier.Repeat {
		return earlier, err
	}
	outcome, err := run(ctx)
	// In a cluster, what refused this attempt may be the same request, carried out by another server.
	if err != nil && req.GetRequestId() != "" && s.db.Sync(ctx) == nil {
		if earlier, _ := s.findPrevious(ctx, caller, req); earlier.Repeat {
			return earlier, nil
		}
	}
	return outcome, err
}

// findPrevious asks the policy, and returns an outcome with Repeat set if the request has been carried out.
func (s *Service) findPrevious(ctx context.Context, caller policy.Caller, req transaction.Request) (transaction.Outcome, error) {
	return s.dryRun(ctx, caller, req, func(*groups.Change) (string, error) { return "", nil })
}

func (s *Service) dryRun(
	ctx context.Context, caller policy.Caller, req transaction.Request, decide groups.Decision,
) (transaction.Outcome, error) {
	return transaction.DryRun(ctx, s.db, caller.ID, req, groups.Decide(s.home, caller, req, decide))
}

// carryOut checks our own groups, has the proposal held and decided, and waits for the partners to join.
func (s *Service) carryOut(
	ctx context.Context, p *proposal, req transaction.Request, holdAndDecide func() (transaction.Outcome, error),
) (transaction.Outcome, error) {
	// Step 2 comes first, so that a proposal that is bound to fail holds and reserves nothing.
	if _, err := s.ask(ctx, p, s.home, nil, true); err != nil {
		return transaction.Outcome{}, err
	}
	outcome, err := holdAndDecide()
	if err != nil || outcome.Repeat {
		s.cancelHolds(ctx, p)
		return outcome, err
	}
	if req.GetValidateOnly() {
		return outcome, nil
	}
	return s.awaitPartners(ctx, p, outcome), nil
}

// within gives part of a request a time limit, and leaves time to answer before the caller's own.
func within(ctx context.Context, limit time.Duration) (context.Context, context.CancelFunc) {
	if deadline, has := ctx.Deadline(); has {
		limit = min(limit, time.Until(deadline)*3/4)
	}
	return context.WithTimeout(ctx, limit)
}

// holdAll is steps 3 to 5. Every system takes holds in domain order and never waits for one, so of two proposals
// that want the same groups one wins, and the other is refused. It returns the partners that use the identifiers.
func (s *Service) holdAll(ctx context.Context, p *proposal, identifiers *records.Identifiers, checkOnly bool) ([]string, error) {
	systems := p.systems()
	if n := len(systems); n > 0 && systems[n-1] == s.home {
		systems = systems[:n-1] // The deciding commit checks our groups, so as the last they need no hold.
	}
	var collisions []string
	for _, domain := range systems {
		// After a refusal the rest are only asked, so that the dispatcher hears of every obstacle at once.
		inUse, err := s.ask(ctx, p, domain, identifiers, checkOnly || len(p.refusals) > 0)
		if err != nil && len(p.refusals) == 0 {
			return nil, err
		}
		if inUse && domain != s.home {
			collisions = append(collisions, domain)
		}
	}
	return collisions, p.refusal(s.db.View(), p.refusals)
}

// ask has one system check its groups, and notes what it says in the proposal.
func (s *Service) ask(
	ctx context.Context, p *proposal, domain string, identifiers *records.Identifiers, checkOnly bool,
) (inUse bool, err error) {
	request := &federationv1.HoldRequest{
		Formation:        p.name,
		TemporaryGroup:   p.id,
		Groups:           p.groupsOf(domain),
		Layer2GroupId:    identifiers.GetLayer2GroupId(),
		MulticastAddress: identifiers.GetMulticastAddress(),
		ValidateOnly:     checkOnly,
	}
	var answer *federationv1.HoldResponse
	if domain == s.home {
		answer, err = s.hold(ctx, p.primary, request)
	} else {
		answer, err = s.partners.Client(domain).Hold(ctx, request)
	}
	if !checkOnly {
		p.asked[domain] = err == nil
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
	if domain == s.home {
		return answer.GetIdentifiersInUse(), nil
	}
	p.note(domain, answer.GetGroups(), answer.GetNeeds())
	return answer.GetIdentifiersInUse(), s.noteIntroduction(ctx, domain, answer.GetIntroduction())
}

// note records a partner's account of its groups. One on the first release gives no needs.
func (p *proposal) note(partner string, shared []*gmsv1.SharedGroup, needs *federationv1.Needs) {
	for _, g := range shared {
		p.shared[g.GetId()] = g
	}
	if needs != nil {
		p.needs[partner] = needs
	}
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
func (s *Service) cancelHolds(ctx context.Context, p *proposal) {
	var answering sync.WaitGroup
	for domain, answered := range p.asked {
		cancelHold := func() {
			if err := s.cancelHold(context.WithoutCancel(ctx), p, domain); err != nil {
				s.log.Debug("a hold is left to run out", "domain", domain, "error", err)
			}
		}
		if answered || domain == s.home {
			answering.Go(cancelHold)
		} else {
			go cancelHold() // It has not answered so far, so the dispatcher does not wait for it again.
		}
	}
	answering.Wait()
}

func (s *Service) cancelHold(ctx context.Context, p *proposal, domain string) (err error) {
	defer apierror.Recover(&err)
	ctx, cancel := context.WithTimeout(ctx, cancelTimeout)
	defer cancel()
	if domain == s.home {
		return s.cancel(ctx, p.primary, p.name)
	}
	_, err = s.partners.Client(domain).Cancel(ctx, &federationv1.CancelRequest{Formation: p.name})
	return err
}

// awaitPartners is steps 9 to 12. The proposal is decided, so running out of time here is no failure.
func (s *Service) awaitPartners(ctx context.Context, p *proposal, outcome transaction.Outcome) transaction.Outcome {
	ctx, cancel := within(ctx, confirmTimeout)
	defer cancel()
	formation := groups.Find(outcome.View, outcome.Subject).GetFormation()
	pending := func(c *gmsv1.Constituent) bool {
		return c.GetState() == gmsv1.Constituent_PENDING && slices.Contains(p.groups, c.GetId())
	}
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
