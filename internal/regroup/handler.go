package regroup

import (
	"context"
	"regexp"
	"time"

	"google.golang.org/protobuf/types/known/emptypb"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/federation"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/state"
)

// syncTimeout is how long Sync waits for news. The answer also shows that the link is alive.
const syncTimeout = 2 * time.Second

var formationPattern = regexp.MustCompile(`^[\w-]{1,64}$`)

// Handler returns what this system answers its partners.
func (s *Service) Handler() federationv1.FederationServiceServer { return handler{s: s} }

type handler struct {
	federationv1.UnimplementedFederationServiceServer
	s *Service
}

func caller(ctx context.Context, v *state.View) (partner string, err error) {
	partner = federation.Caller(ctx)
	if peers.Card(v, partner) == nil {
		return "", federation.ErrNotPaired
	}
	return partner, nil
}

func (h handler) ListSharedGroups(ctx context.Context, req *gmsv1.ListSharedGroupsRequest) (*gmsv1.ListSharedGroupsResponse, error) {
	partner, err := caller(ctx, h.s.db.View())
	if err != nil {
		return nil, err
	}
	return h.s.groups.ListShared(partner, req)
}

func (h handler) Hold(ctx context.Context, req *federationv1.HoldRequest) (*federationv1.HoldResponse, error) {
	partner, err := caller(ctx, h.s.db.View())
	if err != nil {
		return nil, err
	}
	var bad apierror.List
	checkName(&bad, "formation", req.GetFormation())
	checkTemporaryID(&bad, req.GetTemporaryGroup(), partner)
	if n := len(req.GetGroups()); n == 0 || n > groups.MaxConstituents {
		bad.Add("groups", "name 1 to %d", groups.MaxConstituents)
	}
	if err := bad.Err(); err != nil {
		return nil, err
	}
	return h.s.hold(ctx, partner, req)
}

// checkName checks the name of a formation or an addition.
func checkName(bad *apierror.List, field, name string) {
	if !formationPattern.MatchString(name) {
		bad.Add(field, "must be 1 to 64 letters, digits, - or _")
	}
}

func checkTemporaryID(bad *apierror.List, id, primary string) {
	if !mcpttid.IsCanonical(id) || mcpttid.Domain(id) != primary {
		bad.Add("id", "the temporary group must have a SIP URI in %s", primary)
	}
}

func (h handler) Cancel(ctx context.Context, req *federationv1.CancelRequest) (*emptypb.Empty, error) {
	partner, err := caller(ctx, h.s.db.View())
	if err != nil {
		return nil, err
	}
	var bad apierror.List
	checkName(&bad, "formation", req.GetFormation())
	if bad.Err() != nil {
		return nil, bad.Err()
	}
	return &emptypb.Empty{}, h.s.cancel(ctx, partner, req.GetFormation())
}

func (h handler) Add(ctx context.Context, req *federationv1.AddRequest) (*federationv1.AddResponse, error) {
	partner, err := caller(ctx, h.s.db.View())
	if err != nil {
		return nil, err
	}
	var bad apierror.List
	checkName(&bad, "formation", req.GetFormation())
	checkName(&bad, "addition", req.GetAddition())
	if n := len(req.GetGroups()); n == 0 || n > groups.MaxConstituents {
		bad.Add("groups", "name 1 to %d", groups.MaxConstituents)
	}
	named := map[string]bool{}
	for _, g := range req.GetGroups() {
		id := g.GetId()
		if !mcpttid.IsCanonical(id) || mcpttid.Domain(id) != partner || named[id] || !describes(g, id) {
			bad.Add("groups", "%s is repeated, not in %s, or has a priority or security level over 255", apierror.Quote(id), partner)
		}
		named[id] = true
	}
	if err := bad.Err(); err != nil {
		return nil, err
	}
	return h.s.addForPartner(ctx, partner, req)
}

func (h handler) Sync(ctx context.Context, req *federationv1.SyncRequest) (*federationv1.Statement, error) {
	idle := time.NewTimer(syncTimeout)
	defer idle.Stop()
	for waiting := !req.GetNoWait(); ; {
		v := h.s.db.View()
		partner, err := caller(ctx, v)
		if err != nil {
			return nil, err
		}
		sequence, isValid := sequenceIn(v, partner, req.GetDigest())
		if isValid {
			h.s.acknowledged.Store(partner, sequence)
		}
		if !waiting || !isValid || sequence != peers.Outbox(v, partner).GetSequence() {
			return h.s.statementFor(v, partner, req), nil
		}
		select {
		case <-v.Replaced():
		case <-idle.C:
			waiting = false
		case <-ctx.Done():
			return nil, ctx.Err()
		}
	}
}
