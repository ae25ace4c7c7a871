package groups

import (
	"context"
	"errors"
	"slices"
	"strconv"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/kv"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/transaction"
)

// resetBatch leaves each group of a commit room for its record and its event, and those of its temporary group.
const resetBatch = kv.MaxWrites / 5

// reportedStatus is one kind of status that an MCPTT server reports.
type reportedStatus struct {
	isSet func(*records.Group) bool
	clear func(*records.Group)
}

// reportedStatuses are cleared in separate commits, because an event announces only one kind.
var reportedStatuses = []reportedStatus{
	{
		isSet: func(g *records.Group) bool { return g.GetSettings().GetCallOngoing() },
		clear: func(g *records.Group) { g.Settings.CallOngoing = false },
	},
	{
		isSet: func(g *records.Group) bool { return len(g.GetMembership().GetAffiliated()) > 0 },
		clear: func(g *records.Group) { g.Membership.Affiliated = nil },
	},
	{
		isSet: func(g *records.Group) bool { return reportedEmergency(g) != nil },
		clear: func(g *records.Group) { setReportedEmergency(g, nil) },
	},
}

// ResetStatus clears what MCPTT servers have reported, and returns the number of groups that had any.
// It takes as many commits as it needs, and its request ID is recorded after the last.
func (s *Service) ResetStatus(ctx context.Context, caller policy.Caller, req *gmsv1.ResetStatusRequest) (int, error) {
	var bad apierror.List
	named := ParseIDs(&bad, "groups", req.GetGroups(), s.domain)
	if err := bad.Err(); err != nil {
		return 0, err
	}
	var ids []string
	outcome, err := transaction.DryRun(ctx, s.db, caller.ID, req, Decide(s.domain, caller, req, func(c *Change) (_ string, err error) {
		ids, err = NewReader(c.Tx.View, s.domain, caller).groupsWithStatus(named)
		return strconv.Itoa(len(ids)), err
	}))
	if err != nil {
		return 0, err
	}
	if outcome.Repeat || req.GetValidateOnly() {
		return strconv.Atoi(outcome.Subject)
	}
	for batch := range slices.Chunk(ids, resetBatch) {
		for _, status := range reportedStatuses {
			if err := s.clearStatus(ctx, caller, batch, status); err != nil {
				return 0, err
			}
		}
	}
	_, err = transaction.Run(ctx, s.db, caller.ID, req, func(*state.Tx) (string, error) { return outcome.Subject, nil })
	return len(ids), err
}

// groupsWithStatus chooses among the named groups, or among all if none is named.
// A group regroup stands for its constituents too, since they hold its affiliations.
func (r Reader) groupsWithStatus(named []string) ([]string, error) {
	var ids []string
	consider := func(id string, g *records.Group) {
		hasStatus := slices.ContainsFunc(reportedStatuses, func(status reportedStatus) bool { return status.isSet(g) })
		if hasStatus && r.Audience.Owns(g.GetSettings().GetOwner()) {
			ids = append(ids, id)
		}
	}
	if len(named) == 0 {
		for id, g := range table.All(r.view) {
			consider(id, g)
		}
	}
	for _, id := range named {
		g, _ := r.Find(id)
		if g == nil {
			return nil, policy.ErrGroupNotFound(id)
		}
		consider(id, g)
		for _, constituent := range Constituents(g) {
			consider(constituent.GetId(), Find(r.view, constituent.GetId()))
		}
	}
	slices.Sort(ids)
	return slices.Compact(ids), nil
}

// clearStatus takes one commit, or halves the groups until each part fits one.
func (s *Service) clearStatus(ctx context.Context, caller policy.Caller, ids []string, status reportedStatus) error {
	err := s.Change(ctx, caller.ID, func(c *Change) error {
		for _, id := range ids {
			if status.isSet(c.Find(id)) {
				status.clear(c.Edit(id))
			}
		}
		return nil
	})
	if !errors.Is(err, kv.ErrTooLarge) || len(ids) == 1 {
		return err
	}
	half := len(ids) / 2
	if err := s.clearStatus(ctx, caller, ids[:half], status); err != nil {
		return err
	}
	return s.clearStatus(ctx, caller, ids[half:], status)
}
