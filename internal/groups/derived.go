package groups

import (
	"fmt"
	"slices"

	federationv1 "mcptt.example/gms/api/federation/v1"
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/storage/peers"
	"mcptt.example/gms/internal/storage/records"
)

// maxWarnings bounds the warnings that a temporary group keeps. The oldest go first.
const maxWarnings = 32

// rising has the settings of a temporary group that rise with its constituents, unless a caller has chosen them.
var rising = settingsAt(
	"priority", "securityLevel", "protectMedia", "protectFloorControl",
	"allowEmergencyCall", "allowImminentPerilCall", "allowEmergencyAlert")

// Choose records that a caller has chosen the settings of a temporary group at these paths.
func (c *Change) Choose(id string, paths ...string) {
	regrouping := c.Regrouping(id)
	for _, path := range paths {
		if rising.Has(path) && !slices.Contains(regrouping.GetChosenSettings(), path) {
			regrouping.ChosenSettings = append(regrouping.ChosenSettings, path)
		}
	}
}

// Raise lifts the priority, security level and protection of a temporary group to those of a constituent.
// It leaves the settings at the chosen paths alone.
func Raise(g *gmsv1.Group, constituent *gmsv1.SharedGroup, chosen []string) {
	raised := &gmsv1.Group{
		Priority:            max(g.GetPriority(), constituent.GetPriority()),
		SecurityLevel:       max(g.GetSecurityLevel(), constituent.GetSecurityLevel()),
		ProtectMedia:        new(g.GetProtectMedia() || constituent.GetProtectMedia()),
		ProtectFloorControl: new(g.GetProtectFloorControl() || constituent.GetProtectFloorControl()),
	}
	copyRisen(g, raised, chosen)
}

// GrantRights gives a temporary group the means to call for help that some of its constituents need.
// It leaves the settings at the chosen paths alone.
func GrantRights(g *gmsv1.Group, needs *federationv1.Needs, chosen []string) {
	raised := &gmsv1.Group{
		AllowEmergencyCall:     needs.GetEmergencyCall(),
		AllowImminentPerilCall: needs.GetImminentPerilCall(),
		AllowEmergencyAlert:    needs.GetEmergencyAlert(),
	}
	copyRisen(g, raised, chosen)
}

func copyRisen(g, raised *gmsv1.Group, chosen []string) {
	for _, f := range rising {
		if f.IsSet(raised) && !slices.Contains(chosen, f.JSONPath) {
			f.Share(g, raised)
		}
	}
}

// Lowers reports whether the members of a constituent lose security in a temporary group.
func Lowers(temporary *gmsv1.Group, constituent *gmsv1.SharedGroup) bool {
	return temporary.GetSecurityLevel() < constituent.GetSecurityLevel() ||
		constituent.GetProtectMedia() && !temporary.GetProtectMedia() ||
		constituent.GetProtectFloorControl() && !temporary.GetProtectFloorControl()
}

// Warn adds warnings to a temporary group, for as long as it lasts.
func (c *Change) Warn(id string, warnings ...string) {
	regrouping := c.Regrouping(id)
	kept := regrouping.GetWarnings()
	for _, warning := range warnings {
		if !slices.Contains(kept, warning) {
			kept = append(kept, warning)
		}
	}
	regrouping.Warnings = kept[max(0, len(kept)-maxWarnings):]
}

// WarnOfPartnersUsers warns of members who belong to a partner. No user crosses, so their system never tells them.
func (c *Change) WarnOfPartnersUsers(id string, members []*gmsv1.Member) {
	for _, member := range members {
		if domain := mcpttid.Domain(member.GetId()); peers.Card(c.Tx.View, domain) != nil {
			c.Warn(id, fmt.Sprintf("%s belongs to the partner %s, and will not hear of this group. Regroup one of its groups instead.",
				member.GetId(), domain))
		}
	}
}

// derive works out what follows in a temporary group from its constituents and from what other systems have said.
func (c *Change) derive(draft *records.Group) {
	g, regrouping := draft.GetSettings(), draft.GetRegrouping()
	if g.GetTemporary() == nil {
		return
	}
	ours := ownConstituents(draft, c.home, c.Find)
	if IsFromFirstRelease(regrouping.GetFromPrimary()) { // Or there is no primary but this system.
		GrantRights(g, NeedsOf(ours), regrouping.GetChosenSettings())
	}
	var known []*gmsv1.SharedGroup
	for _, own := range ours {
		known = append(known, Shared(own))
	}
	for _, p := range regrouping.GetFromPartners() {
		GrantRights(g, p.GetNeeds(), regrouping.GetChosenSettings())
		known = append(known, p.GetGroups()...)
	}
	for _, shared := range known {
		if place := slices.IndexFunc(Constituents(draft), withID(shared.GetId())); place >= 0 {
			Constituents(draft)[place].LowerSecurityLevel = Lowers(g, shared)
		}
	}
	g.Emergency = c.worstEmergency(draft)
	g.Temporary.Warnings = slices.Concat(overdueWarning(draft), c.releaseWarnings(draft), regrouping.GetWarnings())
}

func overdueWarning(g *records.Group) []string {
	switch {
	case !g.GetRegrouping().GetOverdue():
		return nil
	case g.GetSettings().GetEmergency() != nil:
		return []string{"Its time has run out. It ends when the emergency does, unless it is extended."}
	}
	return []string{"Its time has run out. It ends with the call, or within ten minutes, unless it is extended."}
}

func (c *Change) releaseWarnings(g *records.Group) (warnings []string) {
	for _, partner := range Partners(g, c.home) {
		if !peers.Can(c.Tx.View, partner, federationv1.Introduction_LIVE_REGROUPS) {
			warnings = append(warnings, fmt.Sprintf(
				"%s runs an older release of gms. Call settings, emergency rights and emergencies do not cross to or from it.", partner))
		}
	}
	return warnings
}
