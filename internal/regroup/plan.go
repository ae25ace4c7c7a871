package regroup

import (
	"cmp"
	"crypto/rand"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/protobuf/types/known/timestamppb"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/state"
)

// plan is a regroup request that has been checked, with what the partners have said of it so far.
type plan struct {
	req           *gmsv1.RegroupRequest
	caller        auth.Caller
	home          string
	id, formation string
	groups, users []string
	// homes has the domain of the system that each group belongs to.
	homes    map[string]string
	shared   map[string]*gmsv1.SharedGroup
	refusals map[string]federationv1.Refusal_Reason
}

func newPlan(v *state.View, home string, caller auth.Caller, req *gmsv1.RegroupRequest) (*plan, error) {
	var bad apierror.List
	p := &plan{
		req: req, caller: caller, home: home, formation: rand.Text(),
		groups:   groups.ParseIDs(&bad, "groups", req.GetGroups(), home),
		users:    groups.ParseIDs(&bad, "users", req.GetUsers(), home),
		homes:    map[string]string{},
		shared:   map[string]*gmsv1.SharedGroup{},
		refusals: map[string]federationv1.Refusal_Reason{},
	}
	for _, id := range p.groups {
		p.homes[id] = home
		if domain := mcpttid.Domain(id); groups.Find(v, id) == nil && peers.Card(v, domain) != nil {
			p.homes[id] = domain
		}
	}
	var err error
	p.id, err = mcpttid.Parse(cmp.Or(req.GetId(), "regroup-"+strings.ToLower(p.formation[:10])), home)
	if err != nil {
		bad.Add("id", "%v", err)
	} else if p.hasPartners() && mcpttid.Domain(p.id) != home {
		bad.Add("id", "must be in %s, since partners take part", home)
	}
	switch n := len(req.GetGroups()); {
	case n > 0 && len(req.GetUsers()) > 0:
		bad.Add("users", "give groups or users, not both")
	case n > groups.MaxConstituents:
		bad.AddReason("groups", reason.LimitExceeded, "names %d groups, and the limit is %d", n, groups.MaxConstituents)
	case n < 2 && len(req.GetUsers()) == 0:
		bad.Add("groups", "name 2 to %d groups, or give users instead", groups.MaxConstituents)
	case n > 0 && req.GetAutoAffiliate():
		bad.Add("autoAffiliate", "applies only to a regroup of users")
	}
	if ttl := req.GetTtl(); ttl != nil && (!ttl.IsValid() || ttl.AsDuration() < time.Second || ttl.AsDuration() > groups.Year) {
		bad.Add("ttl", `must be from one second to one year, such as "3600s"`)
	}
	p.settings(&bad, nil)
	return p, bad.Err()
}

// systems returns the domains of the groups, in the one order in which every system takes holds.
func (p *plan) systems() []string {
	var domains []string
	for _, domain := range p.homes {
		domains = append(domains, domain)
	}
	slices.Sort(domains)
	return slices.Compact(domains)
}

func (p *plan) hasPartners() bool {
	return slices.ContainsFunc(p.systems(), func(domain string) bool { return domain != p.home })
}

func (p *plan) groupsOf(domain string) []string {
	return slices.DeleteFunc(slices.Clone(p.groups), func(id string) bool { return p.homes[id] != domain })
}

// settings returns the temporary group that the request asks for, given our own constituents.
func (p *plan) settings(bad *apierror.List, ours []*gmsv1.Group) *gmsv1.Group {
	all := make([]*gmsv1.SharedGroup, 0, len(p.groups))
	for _, g := range ours {
		all = append(all, groups.Shared(g))
	}
	for _, g := range p.shared {
		all = append(all, g)
	}
	strictest := &gmsv1.SharedGroup{ProtectMedia: len(p.users) > 0, ProtectFloorControl: len(p.users) > 0}
	for _, g := range all {
		strictest.Priority = max(strictest.GetPriority(), g.GetPriority())
		strictest.SecurityLevel = max(strictest.GetSecurityLevel(), g.GetSecurityLevel())
		strictest.ProtectMedia = strictest.GetProtectMedia() || g.GetProtectMedia()
		strictest.ProtectFloorControl = strictest.GetProtectFloorControl() || g.GetProtectFloorControl()
	}
	g := &gmsv1.Group{
		Id:                  p.id,
		DisplayName:         cmp.Or(p.req.GetDisplayName(), p.defaultName()),
		Priority:            *cmp.Or(p.req.Priority, &strictest.Priority),
		SecurityLevel:       *cmp.Or(p.req.SecurityLevel, &strictest.SecurityLevel),
		ProtectMedia:        cmp.Or(p.req.ProtectMedia, &strictest.ProtectMedia),
		ProtectFloorControl: cmp.Or(p.req.ProtectFloorControl, &strictest.ProtectFloorControl),
		OffNetwork:          p.req.GetOffNetwork(),
		Temporary:           &gmsv1.Temporary{RequestedBy: p.caller.ID, PrimaryDomain: p.home},
	}
	inheritEmergencyRights(g, ours)
	for _, id := range p.groups {
		constituent := &gmsv1.Constituent{Id: id, Domain: p.homes[id], State: gmsv1.Constituent_ACTIVE}
		if constituent.GetDomain() != p.home {
			constituent.State, constituent.LowerSecurityLevel = gmsv1.Constituent_PENDING, groups.Lowers(g, p.shared[id])
		}
		g.Temporary.Constituents = append(g.Temporary.Constituents, constituent)
	}
	return groups.CheckTemporary(bad, g, p.home)
}

// defaultName uses IDs, not names: every partner sees it, and a name may not be shared with them all.
func (p *plan) defaultName() string {
	const most = 200
	names := make([]string, len(p.groups))
	for i, id := range p.groups {
		names[i] = mcpttid.Name(id)
	}
	name := cmp.Or(strings.Join(names, " + "), mcpttid.Name(p.id))
	if len(name) > most {
		return name[:most] + "..."
	}
	return name
}

// inheritEmergencyRights keeps a regroup from taking away anyone's means to call for help.
func inheritEmergencyRights(g *gmsv1.Group, ours []*gmsv1.Group) {
	g.AllowEmergencyCall = len(ours) == 0 || slices.ContainsFunc(ours, (*gmsv1.Group).GetAllowEmergencyCall)
	g.AllowImminentPerilCall = len(ours) == 0 || slices.ContainsFunc(ours, (*gmsv1.Group).GetAllowImminentPerilCall)
	g.AllowEmergencyAlert = len(ours) == 0 || slices.ContainsFunc(ours, (*gmsv1.Group).GetAllowEmergencyAlert)
}

// decide is step 6 of clause 10.6.2.2: the one commit that forms the group.
func (p *plan) decide(c *groups.Change) (string, error) {
	v, key := c.Tx.View, formationKey(p.home, p.formation)
	refusals := map[string]federationv1.Refusal_Reason{}
	var ours []*gmsv1.Group
	for _, id := range p.groups {
		if p.homes[id] != p.home {
			continue
		}
		if reason := refusalToHold(v, p.home, p.home, key, id); reason != none {
			refusals[id] = reason
		}
		ours = append(ours, c.Find(id).GetSettings())
	}
	if err := p.refusal(v, refusals); err != nil {
		return "", err
	}
	if err := p.checkPartners(v); err != nil {
		return "", err
	}
	var bad apierror.List
	g := p.settings(&bad, ours)
	if err := bad.Err(); err != nil {
		return "", err
	}
	if ttl := p.req.GetTtl(); ttl != nil {
		g.Temporary.ExpireTime = timestamppb.New(c.Now.Add(ttl.AsDuration()))
	}
	if err := c.Form(g, p.formation, p.users); err != nil {
		return "", err
	}
	for _, user := range p.users {
		c.SetAffiliated(p.id, user, p.req.GetAutoAffiliate())
	}
	holds.Delete(c.Tx, key)
	return p.id, nil
}

func (p *plan) checkPartners(v *state.View) error {
	for _, domain := range p.systems() {
		if domain == p.home {
			continue
		}
		if _, err := peers.Find(v, domain); err != nil {
			return err
		}
		formed := 0
		for range formedWith(v, p.home, domain) {
			formed++
		}
		if formed >= maxFormations {
			return apierror.New(codes.ResourceExhausted, reason.LimitExceeded,
				"there are already %d temporary groups with %s, which is the limit; tear some down", formed, domain)
		}
	}
	return nil
}

// refusal names each group that cannot be regrouped, and why. It is nil if there is none.
func (p *plan) refusal(v *state.View, refusals map[string]federationv1.Refusal_Reason) error {
	var bad apierror.List
	for i, id := range p.groups {
		if reason, refused := refusals[id]; refused {
			bad.AddReason(fmt.Sprintf("groups[%d]", i), reason.String(), "%s %s", id, p.explain(v, id, reason))
		}
	}
	return bad.As(codes.FailedPrecondition, reason.RegroupRefused)
}

func (p *plan) explain(v *state.View, id string, reason federationv1.Refusal_Reason) string {
	switch reason {
	case federationv1.Refusal_GROUP_NOT_FOUND:
		if domain := mcpttid.Domain(id); domain != p.home && domain != "" {
			return fmt.Sprintf("does not exist here, and %s is not a partner", domain)
		}
		return "does not exist"
	case federationv1.Refusal_NOT_SHARED:
		return fmt.Sprintf("is not shared with us, or does not exist; ask %s to share it", p.homes[id])
	case federationv1.Refusal_TEMPORARY_GROUP:
		return "is a temporary group, and so cannot be regrouped"
	case federationv1.Refusal_GROUP_DISABLED:
		return "is disabled"
	case federationv1.Refusal_ALREADY_REGROUPED:
		into := cmp.Or(groups.Find(v, id).GetSettings().GetRegroupedInto(), "a temporary group")
		return fmt.Sprintf("is already regrouped into %s, and must be withdrawn first", into)
	case federationv1.Refusal_BEING_REGROUPED:
		return "is already being regrouped by someone else; try again in a few seconds"
	}
	return "was refused by " + p.homes[id]
}
