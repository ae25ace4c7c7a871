package cli

import (
	"fmt"
	"slices"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

var (
	userListing = listing[*gmsv1.User]{
		name:    "users",
		columns: []string{"ID", "GROUPS", "USER-INFO-ID", "POLICY", "STATUS", "NAME"},
		row: func(u *gmsv1.User) []string {
			off := u.GetOffNetwork()
			groups := fmt.Sprint(len(u.GetOnNetwork().GetGroups()))
			return []string{u.GetId(), groups, off.GetUserInfoId(), off.GetPolicy(), userStatus(u), u.GetProfileName()}
		},
	}
	affiliationListing = listing[*gmsv1.GroupReference]{
		name:    "groups",
		columns: []string{"ID", "SERVER"},
		row:     func(g *gmsv1.GroupReference) []string { return []string{g.GetId(), g.GetServer()} },
	}
)

func userStatus(u *gmsv1.User) string {
	return wordsThatApply(map[string]bool{"disabled": u.GetDisabled(), "on-network-only": u.GetOffNetwork().GetDisabled()})
}

// userDetails has what this server acts on. The JSON has the rest.
func userDetails(u *gmsv1.User) [][]string {
	on, off := u.GetOnNetwork(), u.GetOffNetwork()
	rows := [][]string{
		{"ID", u.GetId()},
		{"Name", u.GetProfileName()},
		{"Aliases", strings.Join(u.GetAliases(), ", ")},
		{"Organisation", u.GetOrganization()},
		{"Participant type", u.GetParticipantType()},
		{"Status", userStatus(u)},
		{"Groups", firstFew(idsOf(on.GetGroups()))},
		{"Implicit affiliations", firstFew(on.GetImplicitAffiliations())},
		{"Affiliation limit", strings.TrimPrefix(fmt.Sprint(on.GetMaxAffiliations()), "0")},
		{"May", wordsThatApply(map[string]bool{
			"change-affiliations":    on.GetAllowChangeAffiliations(),
			"create-group-broadcast": u.GetGroupCalls().GetAllowCreateGroupBroadcast(),
			"create-user-broadcast":  u.GetGroupCalls().GetAllowCreateUserBroadcast(),
			"disable-users":          on.GetAllowDisableUsers(),
			"manage-aliases":         u.GetAllowAliasManagement(),
			"list-affiliations":      on.GetAllowListAffiliations(),
			"make-private-calls":     u.GetPrivateCalls().GetAllowCalls(),
			"regroup":                on.GetAllowRegroup(),
		})},
		{"Private-call targets", firstFew(idsOf(u.GetPrivateCalls().GetTargets()))},
		{"User Info ID", off.GetUserInfoId()},
		{"Discovery group ID", off.GetDiscoveryGroupId()},
		{"Source address", off.GetSourceIpv4Address()},
		{"Policy", off.GetPolicy()},
		{"Etag", u.GetEtag()},
	}
	rows = append(rows, disablementDetails(u)...)
	return slices.DeleteFunc(rows, func(row []string) bool { return row[1] == "" })
}

func idsOf[T interface{ GetId() string }](items []T) []string {
	ids := make([]string, len(items))
	for i, item := range items {
		ids[i] = item.GetId()
	}
	return ids
}
