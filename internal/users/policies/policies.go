// Package policies keeps the ProSe policies: the part of a radio's management object that many radios share.
package policies

import (
	"cmp"
	"context"
	"strings"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/paging"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/transaction"
)

// Default is the ID of the policy of every user whose profile names no other.
const Default = "default"

var (
	table    = state.NewTable[*records.Policy]("policies")
	writable = fields.Writable(&gmsv1.Policy{})
)

// Find returns a policy, or nil. It must not be changed.
func Find(v *state.View, id string) *gmsv1.Policy { return table.Get(v, id).GetSettings() }

func find(v *state.View, id string) (*gmsv1.Policy, error) {
	if policy := Find(v, id); policy != nil {
		return policy, nil
	}
	return nil, apierror.New(codes.NotFound, reason.PolicyNotFound,
		"there is no policy %s; list the policies to find its ID", apierror.Quote(id))
}

// Service is the policies of one system. Its callers have passed policy.Permit.
type Service struct {
	db *state.DB
}

// New returns the service of the system in db.
func New(db *state.DB) *Service { return &Service{db} }

// Get reads a policy.
func (s *Service) Get(req *gmsv1.GetPolicyRequest) (*gmsv1.Policy, error) {
	return find(s.db.View(), req.GetId())
}

// List reads a page of policies.
func (s *Service) List(req *gmsv1.ListPoliciesRequest) (*gmsv1.ListPoliciesResponse, error) {
	page, err := paging.Parse(req, "policies")
	if err != nil {
		return nil, err
	}
	found, token := paging.Fill(page, func(yield func(string, *gmsv1.Policy) bool) {
		for id, record := range table.Range(s.db.View(), "", page.After) {
			if !yield(id, record.GetSettings()) {
				return
			}
		}
	})
	return &gmsv1.ListPoliciesResponse{Policies: found, NextPageToken: token}, nil
}

// Create makes a policy.
func (s *Service) Create(ctx context.Context, caller policy.Caller, req *gmsv1.CreatePolicyRequest) (*gmsv1.Policy, error) {
	if req.GetPolicy() == nil {
		return nil, apierror.Invalid("policy", "is required")
	}
	id := cmp.Or(req.GetPolicy().GetId(), Default)
	return answer(transaction.Run(ctx, s.db, caller.ID, req, func(tx *state.Tx) (string, error) {
		if Find(tx.View, id) != nil {
			return "", apierror.New(codes.AlreadyExists, reason.PolicyExists,
				"the policy %s already exists; update it, or choose another ID", id)
		}
		draft := &gmsv1.Policy{Id: id}
		writable.Copy(draft, req.GetPolicy())
		return id, save(tx, caller.ID, new(apierror.List), draft)
	}))
}

// Update changes the fields that a mask names.
func (s *Service) Update(ctx context.Context, caller policy.Caller, req *gmsv1.UpdatePolicyRequest) (*gmsv1.Policy, error) {
	id, given := req.GetId(), cmp.Or(req.GetPolicy(), &gmsv1.Policy{})
	return answer(transaction.Run(ctx, s.db, caller.ID, req, func(tx *state.Tx) (string, error) {
		old, err := find(tx.View, id)
		switch {
		case err == nil:
			err = fields.CheckEtag("the policy "+id, given.GetEtag(), old.GetEtag())
		case req.GetAllowMissing() && given.GetEtag() != "":
			err = apierror.New(codes.Aborted, reason.EtagMismatch,
				"there is no policy %s with that etag; to create it, leave the etag out", apierror.Quote(id))
		case req.GetAllowMissing():
			old, err = &gmsv1.Policy{Id: id}, nil
		}
		if err != nil {
			return "", err
		}
		var bad apierror.List
		if cmp.Or(given.GetId(), id) != id {
			bad.Add("id", "cannot change from %s; create another policy instead", apierror.Quote(id))
		}
		draft := proto.CloneOf(old)
		writable.Masked(&bad, req.GetUpdateMask(), given).Copy(draft, given)
		return id, save(tx, caller.ID, &bad, draft)
	}))
}

// save stores a draft, unless it is at fault or changes nothing.
func save(tx *state.Tx, actor string, bad *apierror.List, draft *gmsv1.Policy) error {
	check(bad, draft)
	if bad.Err() != nil {
		return bad.Err()
	}
	old := Find(tx.View, draft.GetId())
	if old != nil && writable.Equal(old, draft) {
		return nil
	}
	if old == nil {
		history.Record(tx, actor, gmsv1.Event_POLICY_CREATED, draft.GetId(), nil)
	} else {
		changed := strings.Join(fields.Changed(old, draft), ", ")
		history.Record(tx, actor, gmsv1.Event_POLICY_UPDATED, draft.GetId(), history.Details{"changed": changed})
	}
	draft.Etag, draft.UpdateTime = fields.NewEtag(), timestamppb.Now()
	draft.CreateTime = cmp.Or(old.GetCreateTime(), draft.GetUpdateTime())
	table.Put(tx, draft.GetId(), &records.Policy{Settings: draft})
	return nil
}

func answer(outcome transaction.Outcome, err error) (*gmsv1.Policy, error) {
	if err != nil {
		return nil, err
	}
	return find(outcome.View, outcome.Subject)
}

// Delete deletes a policy that no profile names.
func (s *Service) Delete(ctx context.Context, caller policy.Caller, req *gmsv1.DeletePolicyRequest) error {
	id := req.GetId()
	_, err := transaction.Run(ctx, s.db, caller.ID, req, func(tx *state.Tx) (string, error) {
		old, err := find(tx.View, id)
		if err != nil {
			return "", err
		}
		if user := profiles.WithPolicy(tx.View, id); user != "" {
			return "", apierror.New(codes.FailedPrecondition, reason.PolicyInUse,
				"the profile of %s, and perhaps others, names the policy %s; change that first", user, id)
		}
		table.Delete(tx, id)
		history.Record(tx, caller.ID, gmsv1.Event_POLICY_DELETED, id, nil)
		return id, fields.CheckEtag("the policy "+id, req.GetEtag(), old.GetEtag())
	})
	return err
}
