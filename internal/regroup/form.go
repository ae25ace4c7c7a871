package regroup

import (
	"cmp"
	"context"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/state"
	"mcptt.example/gms/internal/storage/transaction"
)

// forming is a regroup request that has been checked.
type forming struct {
	*proposal
	req   *gmsv1.RegroupRequest
	users []string
	like  string
}

// Regroup forms a temporary group.
func (s *Service) Regroup(ctx context.Context, caller policy.Caller, req *gmsv1.RegroupRequest) (*gmsv1.Group, error) {
	return s.once(ctx, caller, req, func(ctx context.Context) (transaction.Outcome, error) {
		f, err := newForming(s.db.View(), s.home, caller, req)
		if err != nil {
			return transaction.Outcome{}, err
		}
		return s.form(ctx, f, req, f.decide)
	})
}

func newForming(v *state.View, home string, caller policy.Caller, req *gmsv1.RegroupRequest) (*forming, error) {
	var bad apierror.List
	f := &forming{proposal: newProposal(&bad, v, home, req), req: req}
	f.caller = caller
	f.users = groups.ParseIDs(&bad, "users", req.GetUsers(), home)
	var err error
	f.id, err = mcpttid.Parse(cmp.Or(req.GetId(), "regroup-"+strings.ToLower(f.name[:10])), home)
	if err != nil {
		bad.Add("id", "%v", err)
	} else if len(f.partners()) > 0 && mcpttid.Domain(f.id) != home {
		bad.Add("id", "must be in %s, since partners take part", home)
	}
	f.like, err = mcpttid.Parse(req.GetLike(), home)
	if err != nil && req.GetLike() != "" {
		bad.Add("like", "%v", err)
	}
	switch n := len(req.GetGroups()); {
	case n > 0 && len(req.GetUsers()) > 0:
		bad.Add("users", "give groups or users, not both")
	case n < 2 && len(req.GetUsers()) == 0:
		bad.Add("groups", "name 2 to %d groups, or give users instead", groups.MaxConstituents)
	case n > 0 && req.GetAutoAffiliate():
		bad.Add("autoAffiliate", "applies only to a regroup of users")
	}
	checkTTL(&bad, "ttl", req.GetTtl())
	g, _ := f.settings(nil, nil)
	groups.CheckTemporary(&bad, g, home)
	return f, bad.Err()
}

// form carries out steps 2 to 12 of clause 10.6.2.2. req is what the caller sent, and decide includes f.decide.
func (s *Service) form(ctx context.Context, f *forming, req transaction.Request, decide groups.Decision) (transaction.Outcome, error) {
	return s.carryOut(ctx, f.proposal, req, func() (transaction.Outcome, error) {
		var reservation *groups.Reservation
		if len(f.refusals) == 0 {
			dryRun, err := s.dryRun(ctx, f.caller, req, decide)
			if err == nil && !req.GetValidateOnly() && !dryRun.Repeat {
				reservation, err = s.groups.Reserve(ctx, groups.Find(dryRun.View, f.id))
			}
			if err != nil {
				return transaction.Outcome{}, err
			}
			defer s.groups.Release(ctx, reservation)
		}
		if err := s.holdWithIdentifiers(ctx, f.proposal, reservation, req.GetValidateOnly()); err != nil {
			return transaction.Outcome{}, err
		}
		return s.groups.Commit(ctx, f.caller, req, reservation, decide)
	})
}

// holdWithIdentifiers holds the groups, and reserves other identifiers for as long as a partner has these in use.
func (s *Service) holdWithIdentifiers(ctx context.Context, p *proposal, reservation *groups.Reservation, checkOnly bool) error {
	ctx, cancel := within(ctx, checkTimeout)
	defer cancel()
	for {
		collisions, err := s.holdAll(ctx, p, reservation.Identifiers(), checkOnly)
		if err != nil || len(collisions) == 0 || reservation.IsEmpty() {
			return err
		}
		if err := s.groups.ReserveAgain(ctx, reservation); err != nil {
			return err
		}
	}
}

// decide is step 6 of clause 10.6.2.2: the one commit that forms the group.
func (f *forming) decide(c *groups.Change) (string, error) {
	ours, err := f.takeOwn(c)
	if err != nil {
		return "", err
	}
	if err := f.checkPartners(c.Tx.View, nil); err != nil {
		return "", err
	}
	var bad apierror.List
	template := c.Find(f.like).GetSettings()
	if f.like != "" && template == nil {
		bad.AddReason("like", reason.GroupNotFound, "there is no group %s in this system", f.like)
	}
	g, warnings := f.settings(ours, template)
	g = groups.CheckTemporary(&bad, g, f.home)
	if err := cmp.Or(bad.Err(), f.checkSecurity(g, f.described(ours))); err != nil {
		return "", err
	}
	if err := c.Form(g, f.name, f.users); err != nil {
		return "", err
	}
	c.SetTimeLimit(f.id, f.req.GetTtl())
	c.Choose(f.id, f.chosen()...)
	c.Warn(f.id, warnings...)
	for _, user := range f.users {
		c.SetAffiliated(f.id, user, f.req.GetAutoAffiliate())
	}
	return f.id, nil
}

// chosen returns the paths of those settings in the request that would otherwise rise with the constituents.
func (f *forming) chosen() (paths []string) {
	req := f.req.ProtoReflect()
	for _, path := range []string{"priority", "securityLevel", "protectMedia", "protectFloorControl"} {
		if req.Has(req.Descriptor().Fields().ByJSONName(path)) {
			paths = append(paths, path)
		}
	}
	return paths
}

// settings returns the temporary group that the request asks for, given our own constituents and any template.
func (f *forming) settings(ours []*gmsv1.Group, template *gmsv1.Group) (g *gmsv1.Group, warnings []string) {
	isOfUsers := len(f.users) > 0
	g = &gmsv1.Group{
		Id:                  f.id,
		DisplayName:         cmp.Or(f.req.GetDisplayName(), f.defaultName()),
		Priority:            f.req.GetPriority(),
		SecurityLevel:       f.req.GetSecurityLevel(),
		ProtectMedia:        cmp.Or(f.req.ProtectMedia, new(isOfUsers)),
		ProtectFloorControl: cmp.Or(f.req.ProtectFloorControl, new(isOfUsers)),
		OffNetwork:          proto.CloneOf(cmp.Or(f.req.GetOffNetwork(), &gmsv1.OffNetwork{})),
	}
	for _, constituent := range f.described(ours) {
		groups.Raise(g, constituent, f.chosen())
	}
	sources := ours
	if template != nil {
		sources = []*gmsv1.Group{template}
		groups.GrantRights(g, groups.NeedsOf(sources), nil)
	}
	for _, needs := range f.needs {
		groups.GrantRights(g, needs, nil)
	}
	// With no group to go by, nobody's means to call for help is taken away.
	if len(ours) == 0 && len(f.needs) < max(1, len(f.partners())) {
		groups.GrantRights(g, &federationv1.Needs{EmergencyCall: true, ImminentPerilCall: true, EmergencyAlert: true}, nil)
	}
	requested := &gmsv1.Group{OffNetwork: f.req.GetOffNetwork()}
	given := groupSettings.Where(func(setting fields.Field) bool { return setting.IsSet(requested) })
	if len(given) == 0 {
		g.OffNetwork.Disabled = !f.isUsedOffNetwork(ours, template)
	}
	isLimited := f.caller.Owners.IsLimited()
	if own := slices.IndexFunc(ours, func(c *gmsv1.Group) bool { return f.caller.Owners.Has(c.GetOwner()) }); isLimited && own >= 0 {
		g.Owner = ours[own].GetOwner()
	}
	warnings = inherit(g, sources, func(path string) bool {
		if path == "owner" {
			return isLimited // The agency that forms it owns it.
		}
		return given.Has(path) || path == "offNetwork.ipVersion" && given.Has("offNetwork.multicastAddress")
	})
	g.Temporary = &gmsv1.Temporary{RequestedBy: f.caller.ID, PrimaryDomain: f.home, Constituents: f.constituents(g)}
	return g, warnings
}

// isUsedOffNetwork is false only if the template, or else every constituent in every system, is known not to be.
func (f *forming) isUsedOffNetwork(ours []*gmsv1.Group, template *gmsv1.Group) bool {
	if template != nil {
		return !template.GetOffNetwork().GetDisabled()
	}
	mayBeUsed := func(partner string) bool { return f.needs[partner] == nil || f.needs[partner].GetOffNetwork() }
	return len(f.groups) == 0 || groups.NeedsOf(ours).GetOffNetwork() || slices.ContainsFunc(f.partners(), mayBeUsed)
}

// defaultName uses IDs, not names: every partner sees it, and a name may not be shared with them all.
func (f *forming) defaultName() string {
	const most = 200
	names := make([]string, len(f.groups))
	for i, id := range f.groups {
		names[i] = mcpttid.Name(id)
	}
	name := cmp.Or(strings.Join(names, " + "), mcpttid.Name(f.id))
	if len(name) > most {
		return name[:most] + "..."
	}
	return name
}
