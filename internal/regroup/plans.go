package regroup

import (
	"cmp"
	"context"
	"crypto/rand"
	"errors"
	"regexp"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/fieldmaskpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/paging"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

const (
	maxPlans     = 10_000
	maxPlanBytes = 256 << 10
)

var (
	plans         = state.NewTable[*records.Plan]("plans")
	planIDPattern = regexp.MustCompile(`^[a-z0-9][a-z0-9-]{0,62}$`)
	planSettings  = fields.Writable(&gmsv1.Plan{})
)

// findPlan returns a plan, provided that it still has the etag, if one is given.
func findPlan(v *state.View, caller policy.Caller, id, etag string) (*records.Plan, error) {
	plan := plans.Get(v, id)
	if plan == nil || !caller.Owners.Has(plan.GetSettings().GetOwner()) {
		return nil, apierror.New(codes.NotFound, reason.PlanNotFound,
			"there is no plan %s; list the plans to find its ID", apierror.Quote(id))
	}
	return plan, fields.CheckEtag("the plan "+id, etag, plan.GetSettings().GetEtag())
}

// GetPlan reads a plan, and checks whether it could be activated now.
func (s *Service) GetPlan(ctx context.Context, caller policy.Caller, req *gmsv1.GetPlanRequest) (*gmsv1.Plan, error) {
	return s.showPlan(ctx, caller, s.db.View(), req.GetId())
}

func (s *Service) showPlan(ctx context.Context, caller policy.Caller, v *state.View, id string) (*gmsv1.Plan, error) {
	plan, err := findPlan(v, caller, id, "")
	if err != nil {
		return nil, err
	}
	shown := s.describePlan(v, plan)
	s.checkReadiness(ctx, caller, shown)
	return shown, nil
}

// describePlan returns a copy of a plan, with its temporary group if that exists.
func (s *Service) describePlan(v *state.View, plan *records.Plan) *gmsv1.Plan {
	shown := proto.CloneOf(plan.GetSettings())
	shown.TemporaryGroup = groups.Formed(v, s.home, plan.GetFormation()).GetSettings().GetId()
	return shown
}

// ListPlans reads a page of plans.
func (s *Service) ListPlans(ctx context.Context, caller policy.Caller, req *gmsv1.ListPlansRequest) (*gmsv1.ListPlansResponse, error) {
	page, err := paging.Parse(req, "plans")
	if err != nil {
		return nil, err
	}
	v := s.db.View()
	found, token := paging.Fill(page, func(yield func(string, *gmsv1.Plan) bool) {
		for id, plan := range plans.Range(v, "", page.After) {
			if caller.Owners.Has(plan.GetSettings().GetOwner()) && !yield(id, s.describePlan(v, plan)) {
				return
			}
		}
	})
	s.checkReadiness(ctx, caller, found...)
	return &gmsv1.ListPlansResponse{Plans: found, NextPageToken: token}, nil
}

// CreatePlan makes a plan.
func (s *Service) CreatePlan(ctx context.Context, caller policy.Caller, req *gmsv1.CreatePlanRequest) (*gmsv1.Plan, error) {
	if req.GetPlan() == nil {
		return nil, apierror.Invalid("plan", "is required")
	}
	id := cmp.Or(req.GetPlan().GetId(), "plan-"+strings.ToLower(rand.Text()[:10]))
	outcome, err := s.groups.Commit(ctx, caller, req, nil, func(c *groups.Change) (string, error) {
		switch {
		case !planIDPattern.MatchString(id):
			return "", apierror.Invalid("id",
				"%s is not 1 to 63 lower-case letters, digits and hyphens, such as flood-north", apierror.Quote(id))
		case plans.Get(c.Tx.View, id) != nil:
			return "", apierror.New(codes.AlreadyExists, reason.PlanExists,
				"the plan %s already exists; update it, or choose another ID", id)
		case plans.Len(c.Tx.View) >= maxPlans:
			return "", apierror.New(codes.ResourceExhausted, reason.LimitExceeded, "there are %d plans, which is the limit", maxPlans)
		}
		draft := &gmsv1.Plan{Id: id, CreateTime: timestamppb.New(c.Now)}
		planSettings.Copy(draft, req.GetPlan())
		return id, s.savePlan(c, caller, new(apierror.List), draft)
	})
	if err != nil {
		return nil, err
	}
	return s.showPlan(ctx, caller, outcome.View, outcome.Subject)
}

// UpdatePlan changes the fields that a mask names.
func (s *Service) UpdatePlan(ctx context.Context, caller policy.Caller, req *gmsv1.UpdatePlanRequest) (*gmsv1.Plan, error) {
	id, given := req.GetId(), cmp.Or(req.GetPlan(), &gmsv1.Plan{})
	outcome, err := s.groups.Commit(ctx, caller, req, nil, func(c *groups.Change) (string, error) {
		old, err := findPlan(c.Tx.View, caller, id, given.GetEtag())
		if err != nil {
			return "", err
		}
		var bad apierror.List
		if cmp.Or(given.GetId(), id) != id {
			bad.Add("id", "cannot change from %s; create another plan instead", id)
		}
		draft := proto.CloneOf(old.GetSettings())
		maskedPlanSettings(&bad, req.GetUpdateMask(), given).Copy(draft, given)
		return id, s.savePlan(c, caller, &bad, draft)
	})
	if err != nil {
		return nil, err
	}
	return s.showPlan(ctx, caller, outcome.View, outcome.Subject)
}

// maskedPlanSettings lets a mask name the fields of regroup one by one, as the mask that REST infers does.
func maskedPlanSettings(bad *apierror.List, mask *fieldmaskpb.FieldMask, given *gmsv1.Plan) fields.Set {
	if mask == nil {
		return planSettings.Masked(bad, nil, given)
	}
	regroup := given.ProtoReflect().Descriptor().Fields().ByName("regroup")
	var inner fields.Set
	outer := &fieldmaskpb.FieldMask{}
	for _, path := range mask.GetPaths() {
		if rest, isInner := strings.CutPrefix(path, "regroup."); isInner {
			if steps := stepsTo(regroup.Message(), rest); steps != nil {
				inner = append(inner, fields.Field{Steps: append([]protoreflect.FieldDescriptor{regroup}, steps...)})
				continue
			}
		}
		outer.Paths = append(outer.Paths, path)
	}
	return append(planSettings.Masked(bad, outer, given), inner...)
}

// stepsTo returns the fields that a path leads through, or nil if it leads to none.
func stepsTo(m protoreflect.MessageDescriptor, path string) (steps []protoreflect.FieldDescriptor) {
	for name := range strings.SplitSeq(path, ".") {
		if m == nil {
			return nil
		}
		field := cmp.Or(m.Fields().ByName(protoreflect.Name(name)), m.Fields().ByJSONName(name))
		if field == nil {
			return nil
		}
		steps, m = append(steps, field), field.Message()
	}
	return steps
}

// savePlan stores a draft, unless it is at fault or changes nothing.
func (s *Service) savePlan(c *groups.Change, caller policy.Caller, bad *apierror.List, draft *gmsv1.Plan) error {
	old := plans.Get(c.Tx.View, draft.GetId())
	isRescheduled := !proto.Equal(old.GetSettings().GetStartTime(), draft.GetStartTime())
	start, earliest := draft.GetStartTime(), c.Now.Add(-time.Minute) // A caller who means "now" may have a slower clock.
	if isRescheduled && start != nil && (!start.IsValid() || start.AsTime().Before(earliest)) {
		bad.Add("startTime", "is in the past; give a later time, or activate the plan now")
	}
	s.checkPlan(bad, c.Tx.View, caller, draft)
	draft.Owner = cmp.Or(draft.GetOwner(), caller.Owners.Default())
	if err := cmp.Or(bad.Err(), policy.CheckOwner(caller, draft.GetOwner()), c.Authorize(draft.GetRegroup())); err != nil {
		return err
	}
	if old != nil && planSettings.Equal(old.GetSettings(), draft) {
		return nil
	}
	switch {
	case draft.GetStartTime() == nil:
		draft.StartState = gmsv1.Plan_START_STATE_UNSPECIFIED
	case isRescheduled:
		draft.StartState = gmsv1.Plan_SCHEDULED
	}
	draft.StartError = ""
	draft.Etag, draft.UpdateTime = fields.NewEtag(), timestamppb.New(c.Now)
	plans.Put(c.Tx, draft.GetId(), &records.Plan{Settings: draft, Author: authorOf(caller), Formation: old.GetFormation()})
	kind := gmsv1.Event_PLAN_UPDATED
	if old == nil {
		kind = gmsv1.Event_PLAN_CREATED
	}
	history.Record(c.Tx, caller.ID, kind, draft.GetId(), nil)
	return nil
}

// checkPlan checks the form of a plan. Whether its groups are there and free is a question for the moment of use.
func (s *Service) checkPlan(bad *apierror.List, v *state.View, caller policy.Caller, plan *gmsv1.Plan) {
	fields.Rules{List: bad}.Text("displayName", plan.GetDisplayName())
	fields.Rules{List: bad}.Text("owner", plan.GetOwner())
	req := plan.GetRegroup()
	switch {
	case req == nil:
		bad.Add("regroup", "is required: give the groups, or the users, as in a Regroup request")
	case proto.Size(req) > maxPlanBytes:
		bad.AddReason("regroup", reason.LimitExceeded, "is larger than %d KiB", maxPlanBytes>>10)
	case req.GetRequestId() != "" || req.GetValidateOnly() || req.GetExcludeMembers():
		bad.Add("regroup", "cannot have requestId, validateOnly or excludeMembers; give them when you activate the plan")
	default:
		_, err := newForming(v, s.home, caller, req)
		if refusal, isRefused := errors.AsType[*apierror.Error](err); isRefused {
			for _, violation := range refusal.Violations {
				bad.AddReason("regroup."+violation.Field, violation.Reason, "%s", violation.Description)
			}
		}
	}
}

// DeletePlan deletes a plan.
func (s *Service) DeletePlan(ctx context.Context, caller policy.Caller, req *gmsv1.DeletePlanRequest) error {
	_, err := s.groups.Commit(ctx, caller, req, nil, func(c *groups.Change) (string, error) {
		_, err := findPlan(c.Tx.View, caller, req.GetId(), req.GetEtag())
		plans.Delete(c.Tx, req.GetId())
		history.Record(c.Tx, caller.ID, gmsv1.Event_PLAN_DELETED, req.GetId(), nil)
		return req.GetId(), err
	})
	return err
}
