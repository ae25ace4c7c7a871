package groups

import (
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/storage/state"
)

// authorizeResult shows the policy what a limited caller's change has done to each group.
func (c *Change) authorizeResult() error {
	if !c.caller.Owners.IsLimited() {
		return nil
	}
	base := c.Tx.Base()
	for _, id := range c.touched {
		old, draft := table.Get(base, id), c.drafts[id]
		change := policy.GroupChange{Old: old.GetSettings(), New: draft.GetSettings()}
		before := EffectiveMembers{memberSetOf(base, old.GetMembership())}
		for _, user := range ChangedMembers(before, EffectiveMembers{c.memberSet(id)}) {
			if !before.Has(user) {
				change.Added = append(change.Added, user)
			}
		}
		if err := policy.AuthorizeGroup(base, storedGroups{base, c.home}, c.caller, change); err != nil {
			return err
		}
	}
	return nil
}

// AuthorizeProfile asks the policy about the caller's new version of a profile. was may be nil.
func (c *Change) AuthorizeProfile(was, is *gmsv1.User) error {
	return policy.AuthorizeProfile(storedGroups{c.Tx.View, c.home}, c.caller, was, is)
}

// storedGroups implements policy.Groups.
type storedGroups struct {
	view *state.View
	home string
}

func (s storedGroups) Settings(id string) *gmsv1.Group { return Find(s.view, id).GetSettings() }

func (s storedGroups) Creator(id string) string { return Find(s.view, id).GetCreator() }

func (s storedGroups) Members(id string) policy.Members {
	return MembersOf(s.view, Find(s.view, id), s.home)
}

func (s storedGroups) CountCreatedBy(user string) (count int) {
	for range byCreator.Find(s.view, user) {
		count++
	}
	return count
}

func (s storedGroups) TemporaryOf(constituent string) string {
	temporary, _ := temporaryOf(s.view, s.home, constituent)
	return temporary
}

func (s storedGroups) OwnersOf(user string) (owners []string) {
	for _, g := range OfMember(s.view, user, "") {
		if g.GetSettings().GetTemporary() == nil {
			owners = append(owners, g.GetSettings().GetOwner())
		}
	}
	return owners
}
