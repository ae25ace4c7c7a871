package regroup

import (
	"fmt"
	"slices"

	"google.golang.org/protobuf/proto"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/records"
)

// standing is what a partner's participation says of one of its groups.
type standing int

const (
	joined standing = iota
	// undecided: the partner has not answered the formation or the addition, or its time ran out early.
	undecided
	gone
)

// standingOf reads a participation, which is nil if the partner knows nothing of the formation.
// addition is the one that the partner must have answered, if any.
func standingOf(p *federationv1.Participation, id, addition string) standing {
	switch {
	case p == nil, addition != "" && !slices.Contains(p.GetAdditions(), addition):
		return undecided
	case slices.ContainsFunc(p.GetGroups(), func(g *gmsv1.SharedGroup) bool { return g.GetId() == id }):
		return joined
	case slices.Contains(p.GetExpiredGroups(), id):
		return undecided
	}
	return gone
}

// confirm makes a temporary group of ours agree with a partner's account of its own groups in it.
func (s *Service) confirm(c *groups.Change, partner, formation string, p *federationv1.Participation) {
	g := groups.Formed(c.Tx.View, s.home, formation)
	if !slices.Contains(groups.Partners(g, s.home), partner) {
		return
	}
	id := g.GetSettings().GetId()
	var staying []*gmsv1.Constituent
	ifTooFew, isFounder := gmsv1.Event_TOO_FEW_GROUPS, false
	for _, constituent := range groups.Constituents(c.Edit(id)) {
		if constituent.GetDomain() != partner {
			staying = append(staying, constituent)
			continue
		}
		addition := g.GetRegrouping().GetAdditions()[constituent.GetId()]
		isFounder = isFounder || addition == ""
		if isOnFirstRelease(c.Tx.View, partner) { // It answers a formation as a whole.
			addition = ""
		}
		switch standingOf(p, constituent.GetId(), addition) {
		case joined:
			constituent.State = gmsv1.Constituent_ACTIVE
			staying = append(staying, constituent)
		case undecided:
			constituent.State = gmsv1.Constituent_PENDING
			staying = append(staying, constituent)
		case gone:
			if constituent.GetState() == gmsv1.Constituent_PENDING {
				ifTooFew = gmsv1.Event_REFUSED
				c.Warn(id, fmt.Sprintf("%s did not join: in %s it was no longer shared and free.", constituent.GetId(), partner))
			}
		}
	}
	if isFounder && refusesIdentifiers(p, g) {
		c.Reallocate(id)
	}
	c.RecordParticipation(id, partner, kept(p, g, partner))
	c.SetConstituents(id, staying, ifTooFew)
}

func refusesIdentifiers(p *federationv1.Participation, g *records.Group) bool {
	refused := &records.Identifiers{Layer2GroupId: p.GetRefusedLayer2GroupId(), MulticastAddress: p.GetRefusedMulticastAddress()}
	return g.GetSettings().GetOffNetwork().GetState() == gmsv1.OffNetwork_READY && proto.Equal(refused, groups.Identifiers(g))
}

// kept returns what is stored of a participation. It is bounded, and speaks only of the partner's own constituents.
func kept(p *federationv1.Participation, temporary *records.Group, partner string) *federationv1.Participation {
	stored := &federationv1.Participation{Emergency: min(max(p.GetEmergency(), 0), gmsv1.Emergency_EMERGENCY)}
	if p.GetNeeds() != nil {
		stored.Needs = knownNeeds(p.GetNeeds())
	}
	for _, constituent := range groups.Constituents(temporary) {
		place := slices.IndexFunc(p.GetGroups(), func(g *gmsv1.SharedGroup) bool { return g.GetId() == constituent.GetId() })
		if place >= 0 && constituent.GetDomain() == partner {
			stored.Groups = append(stored.Groups, securityOf(p.GetGroups()[place]))
		}
	}
	// The latest addition is enough to tell this participation from an earlier one.
	if additions := p.GetAdditions(); len(additions) > 0 && formationPattern.MatchString(additions[len(additions)-1]) {
		stored.Additions = additions[len(additions)-1:]
	}
	return stored
}

func knownNeeds(n *federationv1.Needs) *federationv1.Needs {
	n = proto.CloneOf(n)
	n.ProtoReflect().SetUnknown(nil)
	return n
}

func securityOf(g *gmsv1.SharedGroup) *gmsv1.SharedGroup {
	return &gmsv1.SharedGroup{
		Id:                  g.GetId(),
		SecurityLevel:       g.GetSecurityLevel(),
		ProtectMedia:        g.GetProtectMedia(),
		ProtectFloorControl: g.GetProtectFloorControl(),
	}
}
