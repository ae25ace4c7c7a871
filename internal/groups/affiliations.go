package groups

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/storage/profiles"
	"mcptt.example/gms/internal/storage/records"
)

// members returns who is in a group as the change has left it so far.
func (c *Change) members(id string) EffectiveMembers {
	var members EffectiveMembers
	for _, membership := range memberships(c.Find(id), c.home, c.Find) {
		members = append(members, memberSetOf(c.Tx.View, membership))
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
	for _, id := range candidatesOf(c.Tx.View, user) {
		if id != group && c.memberSet(id).affiliated(user) {
			others[c.countedAs(id)] = true
		}
	}
	return len(others) < n2 || others[c.countedAs(group)]
}

// report applies a caller's report. It refuses new affiliations that exceed N2; those that exist stay,
// even if the limit has been lowered since. A disabled user is passed over.
func (c *Change) report(g *gmsv1.Group, joined, left []string) error {
	audience := policy.AudienceOf(c.Tx.View, c.caller)
	members := slices.DeleteFunc(c.members(g.GetId()), func(set MemberSet) bool {
		return !audience.ReportsFor(set.Membership.GetOwner(), set.has)
	})
	var strangers, full apierror.List
	var accepted []string
	for i, user := range joined {
		// A refusal would tell a caller who may not list the members whether this user is one.
		mayRefuse := user == c.caller.ID || audience.Listing(g).Members
		switch field := fmt.Sprintf("affiliated[%d]", i); {
		case members.Has(user) && profiles.Find(c.Tx.View, user).GetDisabled():
		case members.Has(user) && (members.Affiliated(user) || c.hasRoom(user, g.GetId())):
			accepted = append(accepted, user)
		case !mayRefuse:
		case !members.Has(user):
			strangers.AddReason(field, reason.NotAMember, "%s is not a member", user)
		default:
			full.AddReason(field, reason.AffiliationLimit,
				"%s has all the affiliations that their profile allows (N2); end one first", user)
		}
	}
	for _, user := range accepted {
		c.affiliate(members, user, true)
	}
	for _, user := range left {
		c.affiliate(members, user, false)
	}
	return cmp.Or(strangers.Err(), full.As(codes.FailedPrecondition, reason.AffiliationLimit))
}

// AffiliateImplicitly affiliates a user to a group, provided that they are a member, both are enabled and N2 leaves room.
func (c *Change) AffiliateImplicitly(user, group string) {
	if !c.Find(group).GetSettings().GetOnNetwork().GetDisabled() && c.hasRoom(user, group) {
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
	for position, user := range set.IDs() {
		if set.affiliatedAt(position) && !c.hasRoom(string(user), id) {
			c.SetAffiliated(id, string(user), false)
		}
	}
}

// omitOtherAffiliations keeps the event of a report in a group regroup small. Of a constituent that the report has not
// changed, it keeps only the affiliations of the users whom it has changed elsewhere. The constituent's own events have the rest.
func (c *Change) omitOtherAffiliations(id string, event *records.Event) {
	// A report of more users is about as large as what could be left out.
	const smallReport = 100
	var before, after EffectiveMembers
	for i := range event.GetAfter() {
		before = append(before, memberSetOf(c.Tx.Base(), event.GetBefore()[i]))
		after = append(after, memberSetOf(c.Tx.View, event.GetAfter()[i]))
	}
	changed := ChangedMembers(before, after)
	if len(changed) > smallReport {
		return
	}
	for i, set := range after {
		if set.Membership.GetGroup() == id || !bytes.Equal(set.Membership.GetAffiliated(), before[i].Membership.GetAffiliated()) {
			continue
		}
		kept := fields.ShallowCopy(set.Membership)
		kept.Affiliated = nil
		for _, user := range changed {
			if position, found := set.Position(user); found && set.affiliatedAt(position) {
				kept.Affiliated = withBit(kept.GetAffiliated(), position, true)
			}
		}
		event.Before[i], event.After[i] = kept, kept
	}
}
