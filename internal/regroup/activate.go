package regroup

import (
	"cmp"
	"context"
	"errors"
	"iter"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/transaction"
)

const (
	// A scheduled start that fails for a cause that may pass is tried every startRetryPause, for startRetryPeriod.
	startRetryPause  = 5 * time.Second
	startRetryPeriod = 10 * time.Minute
	// parallelPlans bounds the plans that are checked, or started, at once.
	parallelPlans = 8
	failedStart   = "failed"
)

var (
	plansByStart = state.NewTimeIndex(plans, func(plan *records.Plan) *timestamppb.Timestamp {
		if plan.GetSettings().GetStartState() != gmsv1.Plan_SCHEDULED {
			return nil
		}
		return cmp.Or(plan.GetRetryTime(), plan.GetSettings().GetStartTime())
	})
	plansByFailure = state.NewIndex(plans, func(plan *records.Plan) []string {
		if plan.GetSettings().GetStartError() == "" {
			return nil
		}
		return []string{failedStart}
	})
)

// errNotDue stops a scheduled start that another server has made, or that a caller has changed, meanwhile.
var errNotDue = errors.New("the plan is no longer due")

func authorOf(caller policy.Caller) *records.PlanAuthor {
	return &records.PlanAuthor{Id: caller.ID, Role: string(caller.Role), Owners: caller.Owners.Names()}
}

func callerOf(author *records.PlanAuthor) policy.Caller {
	return policy.Caller{ID: author.GetId(), Role: policy.Role(author.GetRole()), Owners: policy.StoredOwners(author.GetOwners())}
}

// regroupOf returns the request that activating a plan makes.
func regroupOf(plan *gmsv1.Plan) *gmsv1.RegroupRequest {
	req := proto.CloneOf(plan.GetRegroup())
	req.DisplayName = cmp.Or(req.GetDisplayName(), plan.GetDisplayName())
	return req
}

// ActivatePlan forms a plan's temporary group.
func (s *Service) ActivatePlan(ctx context.Context, caller policy.Caller, req *gmsv1.ActivatePlanRequest) (*gmsv1.Group, error) {
	return s.once(ctx, caller, req, func(ctx context.Context) (transaction.Outcome, error) {
		return s.activate(ctx, caller, req, false)
	})
}

// activate forms the group and marks the plan in one commit, so that a scheduled start happens once.
func (s *Service) activate(
	ctx context.Context, caller policy.Caller, req *gmsv1.ActivatePlanRequest, isScheduled bool,
) (transaction.Outcome, error) {
	v := s.db.View()
	plan, err := findPlan(v, caller, req.GetId(), req.GetEtag())
	if err != nil {
		return transaction.Outcome{}, err
	}
	f, err := newForming(v, s.home, caller, regroupOf(plan.GetSettings()))
	if err != nil {
		return transaction.Outcome{}, err
	}
	// Groups that have left the caller's reach since the plan was saved must not be asked about.
	_, err = s.dryRun(ctx, caller, req, func(c *groups.Change) (string, error) { return "", c.Authorize(f.req) })
	if err != nil {
		return transaction.Outcome{}, err
	}
	return s.form(ctx, f, req, func(c *groups.Change) (string, error) {
		current, err := findPlan(c.Tx.View, caller, req.GetId(), plan.GetSettings().GetEtag())
		if err := cmp.Or(err, c.Authorize(f.req)); err != nil {
			return "", err
		}
		if isScheduled && !isDue(current, c.Now) {
			return "", errNotDue
		}
		next := proto.CloneOf(current)
		next.Formation = f.name
		next.Settings.ActivateTime = timestamppb.New(c.Now)
		next.Settings.StartError = ""
		if isDue(current, c.Now) {
			next.Settings.StartState = gmsv1.Plan_STARTED
		}
		plans.Put(c.Tx, req.GetId(), next)
		history.Record(c.Tx, caller.ID, gmsv1.Event_PLAN_ACTIVATED, req.GetId(), history.Details{"group": f.id})
		return f.decide(c)
	})
}

func isDue(plan *records.Plan, now time.Time) bool {
	return plan.GetSettings().GetStartState() == gmsv1.Plan_SCHEDULED && !plan.GetSettings().GetStartTime().AsTime().After(now)
}

// startDuePlans runs in every server of a cluster.
func (s *Service) startDuePlans(ctx context.Context) error {
	var starts errgroup.Group
	starts.SetLimit(parallelPlans)
	for _, plan := range plansByStart.Until(s.db.View(), time.Now()) {
		// A clock that has jumped ahead must not use up every scheduled start.
		if saved := plan.GetSettings(); s.db.HasEnded(saved.GetUpdateTime().AsTime(), saved.GetStartTime().AsTime()) {
			starts.Go(func() error { return s.start(ctx, plan) })
		}
	}
	return starts.Wait()
}

func (s *Service) start(ctx context.Context, plan *records.Plan) (err error) {
	defer apierror.Recover(&err)
	id, etag := plan.GetSettings().GetId(), plan.GetSettings().GetEtag()
	failure := checkNotMissed(plan.GetSettings(), time.Now())
	if failure == nil && groups.Formed(s.db.View(), s.home, plan.GetFormation()) == nil {
		_, failure = s.activate(ctx, callerOf(plan.GetAuthor()), &gmsv1.ActivatePlanRequest{Id: id, Etag: etag}, true)
		if failure == nil || errors.Is(failure, errNotDue) {
			return nil
		}
	}
	return s.db.Update(ctx, func(tx *state.Tx) error {
		current, now := plans.Get(tx.View, id), time.Now()
		if current.GetSettings().GetEtag() != etag || !isDue(current, now) {
			return nil
		}
		next := proto.CloneOf(current)
		next.Settings.StartError = strings.Join(problemsIn(failure), "; ")
		switch {
		case failure == nil: // A dispatcher has activated it ahead of time.
			next.Settings.StartState = gmsv1.Plan_STARTED
		case mayPass(failure) && (current.GetRetryTime() == nil || now.Sub(next.GetSettings().GetStartTime().AsTime()) < startRetryPeriod):
			next.RetryTime = timestamppb.New(now.Add(startRetryPause))
		default:
			next.Settings.StartState = gmsv1.Plan_FAILED
		}
		plans.Put(tx, id, next)
		return nil
	})
}

// checkNotMissed refuses a start that is so late, after an outage, that the group would have expired by now.
func checkNotMissed(plan *gmsv1.Plan, now time.Time) error {
	ttl := plan.GetRegroup().GetTtl()
	if late := now.Sub(plan.GetStartTime().AsTime()); ttl != nil && late > max(ttl.AsDuration(), startRetryPeriod+time.Minute) {
		return apierror.New(codes.FailedPrecondition, reason.RegroupRefused,
			"no server was running from its start until its ttl had passed")
	}
	return nil
}

// mayPass reports whether a regroup that failed may succeed a moment later with nobody's help.
// Another server of the cluster that is starting the same plan is one such cause.
func mayPass(err error) bool {
	refusal, isRefusal := errors.AsType[*apierror.Error](err)
	if !isRefusal || refusal.Code == codes.Unavailable {
		return true
	}
	return slices.ContainsFunc(refusal.Violations, func(v apierror.Violation) bool { return v.Reason == reason.BeingRegrouped })
}

// problemsIn returns the causes of a failure, a sentence each.
func problemsIn(err error) (problems []string) {
	if err == nil {
		return nil
	}
	if refusal, isRefusal := errors.AsType[*apierror.Error](err); isRefusal {
		for _, v := range refusal.Violations {
			if strings.HasPrefix(v.Field, "groups[") { // Its description names the group.
				problems = append(problems, v.Description)
			} else {
				problems = append(problems, v.Field+": "+v.Description)
			}
		}
	}
	if len(problems) == 0 {
		return []string{apierror.Status(err).Message()}
	}
	return problems
}

// FailedStarts yields the plans whose scheduled start has failed, or is failing.
func FailedStarts(v *state.View) iter.Seq[*gmsv1.Plan] {
	return func(yield func(*gmsv1.Plan) bool) {
		for _, plan := range plansByFailure.Find(v, failedStart) {
			if !yield(plan.GetSettings()) {
				return
			}
		}
	}
}

// checkReadiness previews the regroup of each plan, and notes the outcome in it. All of them together take checkTimeout at most.
func (s *Service) checkReadiness(ctx context.Context, caller policy.Caller, shown ...*gmsv1.Plan) {
	ctx, cancel := within(ctx, checkTimeout)
	defer cancel()
	var checks errgroup.Group
	checks.SetLimit(parallelPlans)
	for _, plan := range shown {
		checks.Go(func() error {
			plan.Problems = problemsIn(s.preview(ctx, caller, plan))
			plan.Ready = len(plan.GetProblems()) == 0
			return nil
		})
	}
	_ = checks.Wait() // No check returns an error.
}

func (s *Service) preview(ctx context.Context, caller policy.Caller, plan *gmsv1.Plan) (err error) {
	defer apierror.Recover(&err)
	req := regroupOf(plan)
	req.ValidateOnly = true
	f, err := newForming(s.db.View(), s.home, caller, req)
	if err != nil {
		return err
	}
	// Waiting for a link that is known to be down would use up the time of the other plans.
	if down := slices.IndexFunc(f.partners(), s.partners.IsDown); down >= 0 {
		return apierror.New(codes.Unavailable, reason.PartnerUnreachable, "the link to %s is down", f.partners()[down])
	}
	_, err = s.Regroup(ctx, caller, req)
	return err
}
