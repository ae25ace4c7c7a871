package groups

import (
	"cmp"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/profiles"
)

// members returns who is in a group as the change has left it so far.
func (c *Change) members(id string) EffectiveMembers {
	var members EffectiveMembers
	for _, membership := range memberships(c.Find(id), c.home, c.Find) {
		members = append(members, c.memberSet(membership.GetGroup()))
	}
	return members
}

// affiliate records a user's status in a group or, for a group regroup, in their constituents.
func (c *Change) affiliate(members EffectiveMembers, user string, affiliated bool) {
	for _, set := range members {
		c.SetAffiliated(set.Membership.GetGroup(), user, affiliated)
	}
}

// countedAs names what an affiliation to a group counts as towards N2. Regrouped groups are one call, and so count once.
func (c *Change) countedAs(id string) string {
	return cmp.Or(c.Find(id).GetSettings().GetRegroupedInto(), id)
}

// hasRoom reports whether a user's limit N2 leaves room for an affiliation to a group, beside their others.
func (c *Change) hasRoom(user, group string) bool {
	n2 := int(profiles.Find(c.Tx.View, user).GetOnNetwork().GetMaxAffiliations())
	if n2 == 0 {
		return true
	}
	others := map[string]bool{}
	for id := range byMember.Candidates(c.Tx.View, user) {
		if id != group && c.memberSet(id).affiliated(user) {
			others[c.countedAs(id)] = true
		}
	}
	return len(others) < n2 || others[c.countedAs(group)]
}

// checkRoom refuses new affiliations that exceed N2. Those that exist stay, even if the limit has been lowered since.
func (c *Change) checkRoom(group string, members EffectiveMembers, joined []string) error {
	var full apierror.List
	for i, user := range joined {
		if !members.Affiliated(user) && !c.hasRoom(user, group) {
			full.AddReason(fmt.Sprintf("affiliated[%d]", i), reason.AffiliationLimit,
				"%s has all the affiliations that their profile allows (N2); end one first", user)
		}
	}
	return full.As(codes.FailedPrecondition, reason.AffiliationLimit)
}

// AffiliateImplicitly affiliates a user to a group, provided that they are a member, both are enabled and N2 leaves room.
func (c *Change) AffiliateImplicitly(user, group string) {
	disabled := profiles.Find(c.Tx.View, user).GetDisabled() || c.Find(group).GetSettings().GetOnNetwork().GetDisabled()
	if !disabled && c.hasRoom(user, group) {
		c.affiliate(c.members(group), user, true)
	}
}

// conclude applies the profiles of those who have joined a group, and finishes the change.
func (c *Change) conclude() error {
	base := c.Tx.Base()
	for _, id := range slices.Clone(c.touched) {
		old := table.Get(base, id)
		if old == nil {
			c.limitFirstAffiliations(id)
		} else if old.GetMembership().GetRoster() == c.Find(id).GetMembership().GetRoster() {
			continue
		}
		before := MembersOf(base, old, c.home)
		for user := range profiles.ImplicitIn(c.Tx.View, id) {
			if !before.Has(user) {
				c.AffiliateImplicitly(user, id)
			}
		}
	}
	return c.finish()
}

// limitFirstAffiliations leaves a user who is at N2 out of a regroup's automatic affiliation.
// To refuse the regroup for their sake would leave everyone without it.
func (c *Change) limitFirstAffiliations(id string) {
	set := c.memberSet(id)
	for position := range set.Len() {
		if set.affiliatedAt(position) && !c.hasRoom(string(set.ID(position)), id) {
			c.SetAffiliated(id, string(set.ID(position)), false)
		}
	}
}
