package groups

import (
	"cmp"
	"iter"
	"slices"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

// PartnerActor is the actor of a change that follows from what a partner said.
func PartnerActor(domain string) string { return "partner:" + domain }

// Partners returns the systems to which this one speaks of a temporary group: its primary, or else its partners.
func Partners(g *records.Group, home string) []string {
	if isReplica(g, home) {
		return []string{Primary(g)}
	}
	var domains []string
	for _, constituent := range Constituents(g) {
		if domain := constituent.GetDomain(); domain != home && !slices.Contains(domains, domain) {
			domains = append(domains, domain)
		}
	}
	return domains
}

// FormedWith yields the temporary groups that we formed and that have groups of a partner.
func FormedWith(v *state.View, home, partner string) iter.Seq[*records.Group] {
	return func(yield func(*records.Group) bool) {
		for _, g := range Involving(v, partner) {
			if Primary(g) == home && !yield(g) {
				return
			}
		}
	}
}

// CountFormedWith counts what FormedWith yields. It visits them only until the first announcement to the partner.
func CountFormedWith(v *state.View, home, partner string) (count int) {
	if outbox := peers.Outbox(v, partner); outbox != nil {
		return int(outbox.GetFormations())
	}
	for range FormedWith(v, home, partner) {
		count++
	}
	return count
}

// AnnounceParticipation has our part in a partner's formation sent to it again.
func (c *Change) AnnounceParticipation(primary, formation string) {
	c.putAnnouncement(peers.Announced(c.Tx.View, primary, primary, formation), 0)
}

// putAnnouncement stores an announcement, with the change in the number of our formations with its partner.
func (c *Change) putAnnouncement(a *records.Announcement, formed int) {
	counted := c.Tx.View
	if peers.Outbox(counted, a.GetPartner()) == nil {
		counted = c.Tx.Base()
	}
	peers.Announce(c.Tx, a, CountFormedWith(counted, c.home, a.GetPartner())+formed)
}

// announce tells each partner for whom a stored group differs from what it was. Either version may be nil.
func (c *Change) announce(old, current *records.Group) {
	g := cmp.Or(current, old)
	before, after := Partners(old, c.home), Partners(current, c.home)
	for _, partner := range slices.Compact(slices.Sorted(slices.Values(slices.Concat(before, after)))) {
		was, is := slices.Contains(before, partner), slices.Contains(after, partner)
		if was && is && proto.Equal(c.toldTo(c.Tx.Base(), old, partner), c.toldTo(c.Tx.View, current, partner)) {
			continue
		}
		a := peers.Announced(c.Tx.View, partner, Primary(g), g.GetFormation())
		a.Unconfirmed = c.unconfirmed(a, old, current)
		formed := 0
		switch {
		case isReplica(g, c.home) || was == is:
		case is:
			formed = 1
			a.EndReason = gmsv1.Event_END_REASON_UNSPECIFIED
		default:
			formed = -1
			a.EndReason = cmp.Or(c.endReasons[g.GetSettings().GetId()], gmsv1.Event_LEFT)
		}
		c.putAnnouncement(a, formed)
	}
}

func (c *Change) toldTo(v *state.View, g *records.Group, partner string) proto.Message {
	if isReplica(g, c.home) {
		return ParticipationIn(v, g, c.home)
	}
	return FormationFor(v, g, partner)
}

// unconfirmed adds the withdrawals or the tear-down in a change to those that the partner has yet to confirm.
func (c *Change) unconfirmed(a *records.Announcement, old, current *records.Group) *gmsv1.UnconfirmedChange {
	// The partner knows of what it caused.
	isNews := c.caller.ID != PartnerActor(a.GetPartner())
	withdrawn := a.GetUnconfirmed().GetWithdrawnGroups()
	for _, constituent := range Constituents(old) {
		if isNews && current != nil {
			withdrawn = append(withdrawn, constituent.GetId())
		}
	}
	withdrawn = slices.DeleteFunc(withdrawn, func(id string) bool { return HasConstituent(current, id) })
	tornDown := current == nil && isNews
	if len(withdrawn) == 0 && !tornDown {
		return nil
	}
	g := cmp.Or(current, old).GetSettings()
	return &gmsv1.UnconfirmedChange{
		TemporaryGroup:  g.GetId(),
		DisplayName:     g.GetDisplayName(),
		WithdrawnGroups: withdrawn[max(0, len(withdrawn)-MaxConstituents):],
		TornDown:        tornDown,
		Time:            cmp.Or(a.GetUnconfirmed().GetTime(), timestamppb.New(c.Now)),
	}
}

// SetLinks gives the service the means to tell whether the link to a partner is down. Call it before use.
func (s *Service) SetLinks(isDown func(partner string) bool) { s.isDown = isDown }

// withLinks returns a group with the constituents marked whose home system cannot be reached.
// A list is not marked, since it must equal a copy that is kept from events.
func (s *Service) withLinks(g *gmsv1.Group) *gmsv1.Group {
	isDown := func(c *gmsv1.Constituent) bool { return s.isDown != nil && s.isDown(c.GetDomain()) }
	if !slices.ContainsFunc(g.GetTemporary().GetConstituents(), isDown) {
		return g
	}
	g = proto.CloneOf(g)
	for _, constituent := range g.GetTemporary().GetConstituents() {
		constituent.Unreachable = isDown(constituent)
	}
	return g
}
