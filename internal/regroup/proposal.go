package regroup

import (
	"crypto/rand"
	"fmt"
	"maps"
	"slices"

	"google.golang.org/grpc/codes"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/state"
)

// proposal is some groups that are to join a temporary group, with what their systems have said so far.
type proposal struct {
	home string
	// caller is the zero value where a partner asks.
	caller policy.Caller
	// primary is the domain of the system that decides, and id that of the temporary group.
	primary, id string
	// name is the one under which the groups are held: that of the formation, or of the addition.
	name   string
	groups []string
	// homes has the domain of the system that each group belongs to.
	homes    map[string]string
	security securityCondition

	refusals map[string]federationv1.Refusal_Reason
	// shared has the partners' groups, and needs what they bring, by partner.
	shared map[string]*gmsv1.SharedGroup
	needs  map[string]*federationv1.Needs
	// asked has the systems that may be holding groups, and whether each has answered.
	asked map[string]bool
}

// proposalRequest is a RegroupRequest or an AddConstituentsRequest.
type proposalRequest interface {
	GetGroups() []string
	GetKeepSecurity() bool
	GetAcceptLowerSecurity() []string
}

func newProposal(bad *apierror.List, v *state.View, home string, req proposalRequest) *proposal {
	accepted := groups.ParseIDs(bad, "acceptLowerSecurity", req.GetAcceptLowerSecurity(), home)
	p := &proposal{
		home:     home,
		primary:  home,
		name:     rand.Text(),
		groups:   groups.ParseIDs(bad, "groups", req.GetGroups(), home),
		homes:    map[string]string{},
		security: securityCondition{applies: req.GetKeepSecurity() || len(accepted) > 0, accepted: accepted},
		refusals: map[string]federationv1.Refusal_Reason{},
		shared:   map[string]*gmsv1.SharedGroup{},
		needs:    map[string]*federationv1.Needs{},
		asked:    map[string]bool{},
	}
	if n := len(req.GetGroups()); n > groups.MaxConstituents {
		bad.AddReason("groups", reason.LimitExceeded, "names %d groups, and the limit is %d", n, groups.MaxConstituents)
	}
	for _, id := range p.groups {
		p.homes[id] = home
		if domain := mcpttid.Domain(id); groups.Find(v, id) == nil && peers.Card(v, domain) != nil {
			p.homes[id] = domain
		}
	}
	return p
}

// systems returns the domains of the groups, in the one order in which every system takes holds.
func (p *proposal) systems() []string {
	return slices.Compact(slices.Sorted(maps.Values(p.homes)))
}

func (p *proposal) partners() []string {
	return slices.DeleteFunc(p.systems(), func(domain string) bool { return domain == p.home })
}

func (p *proposal) groupsOf(domain string) []string {
	return slices.DeleteFunc(slices.Clone(p.groups), func(id string) bool { return p.homes[id] != domain })
}

// takeOwn checks our own groups in the deciding commit, gives up their hold, and returns their settings.
func (p *proposal) takeOwn(c *groups.Change) ([]*gmsv1.Group, error) {
	key := formationKey(p.home, p.name)
	refusals := map[string]federationv1.Refusal_Reason{}
	var ours []*gmsv1.Group
	for _, id := range p.groupsOf(p.home) {
		if reason := refusalToHold(c.Tx.View, p.home, p.home, key, id); reason != none {
			refusals[id] = reason
		}
		ours = append(ours, c.Find(id).GetSettings())
	}
	holds.Delete(c.Tx, key)
	return ours, p.refusal(c.Tx.View, refusals)
}

// described returns what is known of each of the groups, given our own.
func (p *proposal) described(ours []*gmsv1.Group) []*gmsv1.SharedGroup {
	all := slices.Collect(maps.Values(p.shared))
	for _, g := range ours {
		all = append(all, groups.Shared(g))
	}
	return all
}

// constituents returns the groups as they enter a temporary group with these settings.
func (p *proposal) constituents(g *gmsv1.Group) []*gmsv1.Constituent {
	var constituents []*gmsv1.Constituent
	for _, id := range p.groups {
		constituent := &gmsv1.Constituent{Id: id, Domain: p.homes[id], State: gmsv1.Constituent_ACTIVE}
		if constituent.GetDomain() != p.home {
			constituent.State = gmsv1.Constituent_PENDING
			constituent.LowerSecurityLevel = groups.Lowers(g, p.shared[id])
		}
		constituents = append(constituents, constituent)
	}
	return constituents
}

// checkPartners refuses a partner that has been removed meanwhile, or that is new to a temporary group and in too many.
func (p *proposal) checkPartners(v *state.View, present []string) error {
	for _, domain := range p.partners() {
		if _, err := peers.Find(v, domain); err != nil {
			return err
		}
		if formed := groups.CountFormedWith(v, p.home, domain); formed >= maxFormations && !slices.Contains(present, domain) {
			return apierror.New(codes.ResourceExhausted, reason.LimitExceeded,
				"there are already %d temporary groups with %s, which is the limit; tear some down", formed, domain)
		}
	}
	return nil
}

// securityCondition is a caller's demand that only some groups lose security.
type securityCondition struct {
	applies  bool
	accepted []string
}

// checkSecurity refuses settings that lower the security of a group for which the caller has not accepted that.
func (p *proposal) checkSecurity(g *gmsv1.Group, described []*gmsv1.SharedGroup) error {
	var bad apierror.List
	for i, id := range p.groups {
		loses := slices.ContainsFunc(described, func(d *gmsv1.SharedGroup) bool { return d.GetId() == id && groups.Lowers(g, d) })
		if loses && p.security.applies && !slices.Contains(p.security.accepted, id) {
			bad.AddReason(fmt.Sprintf("groups[%d]", i), reason.LowersSecurity, "%s would lose security, which has not been accepted", id)
		}
	}
	return bad.As(codes.FailedPrecondition, reason.RegroupRefused)
}

// refusal names each group that cannot be regrouped, and why. It is nil if there is none.
func (p *proposal) refusal(v *state.View, refusals map[string]federationv1.Refusal_Reason) error {
	var bad apierror.List
	for i, id := range p.groups {
		if reason, refused := refusals[id]; refused {
			bad.AddReason(fmt.Sprintf("groups[%d]", i), reason.String(), "%s %s", id, p.explain(v, id, reason))
		}
	}
	return bad.As(codes.FailedPrecondition, reason.RegroupRefused)
}

func (p *proposal) explain(v *state.View, id string, reason federationv1.Refusal_Reason) string {
	switch reason {
	case federationv1.Refusal_GROUP_NOT_FOUND:
		if domain := mcpttid.Domain(id); domain != p.home && domain != "" {
			return fmt.Sprintf("does not exist here, and %s is not a partner", domain)
		}
		return "does not exist"
	case federationv1.Refusal_NOT_SHARED:
		if p.primary != p.home {
			return fmt.Sprintf("is not a group of ours that is shared with %s, which formed the temporary group", p.primary)
		}
		return fmt.Sprintf("is not shared with us, or does not exist; ask %s to share it", p.homes[id])
	case federationv1.Refusal_TEMPORARY_GROUP:
		return "is a temporary group, and so cannot be regrouped"
	case federationv1.Refusal_GROUP_DISABLED:
		return "is disabled"
	case federationv1.Refusal_ALREADY_REGROUPED:
		if groups.HasConstituent(groups.Find(v, p.id), id) && groups.NewReader(v, p.home, p.caller).Sees(p.id) {
			return "is already in " + p.id
		}
		into := groups.Find(v, id).GetSettings().GetRegroupedInto()
		if !groups.NewReader(v, p.home, p.caller).Sees(into) {
			into = "a temporary group"
		}
		return fmt.Sprintf("is already regrouped into %s, and must be withdrawn first", into)
	case federationv1.Refusal_BEING_REGROUPED:
		return "is already being regrouped by someone else; try again in a few seconds"
	}
	return "was refused by " + p.homes[id]
}
