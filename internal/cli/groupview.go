package cli

import (
	"fmt"
	"slices"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

var groupListing = listing[*gmsv1.Group]{
	name:    "groups",
	columns: []string{"ID", "PRIORITY", "SECURITY", "MEMBERS", "LAYER-2", "MULTICAST", "STATUS", "NAME"},
	row: func(g *gmsv1.Group) []string {
		return []string{
			g.GetId(), groupPriority(g), fmt.Sprint(g.GetSecurityLevel()), memberCount(g),
			g.GetOffNetwork().GetLayer2GroupId(), g.GetOffNetwork().GetMulticastAddress(), groupStatus(g), g.GetDisplayName(),
		}
	},
}

// groupPriority is empty if the reader may not be given it. Those who are given it are also told of the members.
func groupPriority(g *gmsv1.Group) string {
	if g.GetPriority() == 0 && g.GetMemberCount() == 0 && !g.GetMembersOmitted() {
		return ""
	}
	return fmt.Sprint(g.GetPriority())
}

// memberCount is empty for zero, which is also what a reader gets who may not know the number.
func memberCount(g *gmsv1.Group) string {
	if g.GetMemberCount() == 0 {
		return ""
	}
	return fmt.Sprint(g.GetMemberCount())
}

func groupStatus(g *gmsv1.Group) string {
	return wordsThatApply(map[string]bool{
		"disabled":       g.GetOnNetwork().GetDisabled(),
		"emergency":      g.GetEmergency().GetState() == gmsv1.Emergency_EMERGENCY,
		"imminent-peril": g.GetEmergency().GetState() == gmsv1.Emergency_IMMINENT_PERIL,
		"in-call":        g.GetCallOngoing(),
		"pending":        g.GetOffNetwork().GetState() == gmsv1.OffNetwork_PENDING,
		"regrouped":      g.GetRegroupedInto() != "",
		"shared":         len(g.GetSharedWith())+len(g.GetSharedWithOwners()) > 0,
		"temporary":      g.GetTemporary() != nil,
	})
}

func wordsThatApply(applies map[string]bool) string {
	var words []string
	for word, yes := range applies {
		if yes {
			words = append(words, word)
		}
	}
	slices.Sort(words)
	return strings.Join(words, ",")
}

// groupDetails has what matters in daily work. The JSON has the rest.
func groupDetails(g *gmsv1.Group) [][]string {
	rows := [][]string{
		{"ID", g.GetId()},
		{"Name", g.GetDisplayName()},
		{"Owner", g.GetOwner()},
		{"Aliases", strings.Join(g.GetAliases(), ", ")},
		{"Status", groupStatus(g)},
		{"Emergency", emergencySummary(g.GetEmergency())},
		{"Priority", groupPriority(g)},
		{"Security level", fmt.Sprint(g.GetSecurityLevel())},
		{"Emergency rights", emergencyRights(g)},
		{"Members", memberSummary(g)},
		{"Guests", guestSummary(g)},
		{"Shared with", strings.Join(slices.Concat(g.GetSharedWith(), g.GetSharedWithOwners()), ", ")},
		{"Description", g.GetDescription()},
		{"Tags", strings.Join(g.GetTags(), ", ")},
		{"Off-network", offNetworkSummary(g.GetOffNetwork())},
		{"PKMF address", g.GetOffNetwork().GetPkmfAddress()},
		{"Regrouped into", g.GetRegroupedInto()},
	}
	for _, c := range g.GetTemporary().GetConstituents() {
		text := fmt.Sprintf("%s, %s", c.GetId(), c.GetState())
		if c.GetLowerSecurityLevel() {
			text += ", loses security"
		}
		if c.GetUnreachable() {
			text += ", its system is unreachable"
		}
		rows = append(rows, []string{"Constituent", text})
	}
	rows = append(rows,
		[]string{"Key", keyStatusSummary(g.GetKeyStatus())},
		[]string{"Formed in", g.GetTemporary().GetPrimaryDomain()},
		[]string{"Requested by", g.GetTemporary().GetRequestedBy()},
		[]string{"Expires", timeCell(g.GetTemporary().GetExpireTime())},
		[]string{"Etag", g.GetEtag()})
	for _, warning := range slices.Concat(g.GetTemporary().GetWarnings(), g.GetWarnings()) {
		rows = append(rows, []string{"Warning", warning})
	}
	return slices.DeleteFunc(rows, func(row []string) bool { return row[1] == "" })
}

func emergencySummary(e *gmsv1.Emergency) string {
	if e == nil {
		return ""
	}
	text := fmt.Sprintf("%s since %s", e.GetState(), timeCell(e.GetStartTime()))
	if e.GetInitiator() != "" {
		text += ", begun by " + e.GetInitiator()
	}
	return text
}

// emergencyRights is empty for a group of another agency, whose rights and times the reader is not told.
func emergencyRights(g *gmsv1.Group) string {
	if g.GetCreateTime() == nil {
		return ""
	}
	answer := map[bool]string{true: "yes", false: "no"}
	return fmt.Sprintf("emergency call %s, imminent peril call %s, emergency alert %s",
		answer[g.GetAllowEmergencyCall()], answer[g.GetAllowImminentPerilCall()], answer[g.GetAllowEmergencyAlert()])
}

func guestSummary(g *gmsv1.Group) string {
	var ids []string
	for _, member := range g.GetMembers() {
		if member.GetGuest() {
			ids = append(ids, member.GetId())
		}
	}
	return firstFew(ids)
}

func memberSummary(g *gmsv1.Group) string {
	var ids []string
	for _, member := range g.GetMembers() {
		ids = append(ids, member.GetId())
	}
	if len(ids) == 0 {
		return memberCount(g)
	}
	return firstFew(ids)
}

func firstFew(ids []string) string {
	const most = 4
	if len(ids) > most {
		return fmt.Sprintf("%s and %d more", strings.Join(ids[:most], ", "), len(ids)-most)
	}
	return strings.Join(ids, ", ")
}

func offNetworkSummary(off *gmsv1.OffNetwork) string {
	switch {
	case off.GetDisabled():
		return "disabled"
	case off.GetState() == gmsv1.OffNetwork_PENDING:
		return strings.TrimSuffix("PENDING: "+off.GetPendingReason(), ": ")
	case off.GetLayer2GroupId() != "":
		return fmt.Sprintf("%s, Layer-2 ID %s, multicast %s", off.GetState(), off.GetLayer2GroupId(), off.GetMulticastAddress())
	}
	return ""
}
