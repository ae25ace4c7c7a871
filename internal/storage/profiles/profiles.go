// Package profiles is the table of user profiles. It lies below the rules of groups,
// so that they can consult a profile in the transaction of the write that it governs.
package profiles

import (
	"iter"
	"strings"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/storage/history"
	"mcptt.example/gms/internal/storage/records"
	"mcptt.example/gms/internal/storage/state"
)

var (
	table = state.NewTable[*records.Profile]("profiles")

	byUserInfoID = state.NewIndex(table, func(p *records.Profile) []string {
		return []string{p.GetSettings().GetOffNetwork().GetUserInfoId()}
	})
	byPolicy = state.NewIndex(table, func(p *records.Profile) []string {
		return []string{p.GetSettings().GetOffNetwork().GetPolicy()}
	})
	// byLowerCaseID has only the IDs that have capitals.
	byLowerCaseID = state.NewIndex(table, func(p *records.Profile) []string {
		if lower := strings.ToLower(p.GetSettings().GetId()); lower != p.GetSettings().GetId() {
			return []string{lower}
		}
		return nil
	})
	byImplicitAffiliation = state.NewIndex(table, func(p *records.Profile) []string {
		return p.GetSettings().GetOnNetwork().GetImplicitAffiliations()
	})
)

// Find returns a user's profile, which must not be changed. For a user without one it returns nil, which grants nothing.
func Find(v *state.View, user string) *gmsv1.User { return table.Get(v, user).GetSettings() }

// InAnyCase returns the users with a profile whose ID is this one, in any case.
func InAnyCase(v *state.View, user string) (found []string) {
	lower := strings.ToLower(user)
	if Find(v, lower) != nil {
		found = append(found, lower)
	}
	for id := range byLowerCaseID.Find(v, lower) {
		found = append(found, id)
	}
	return found
}

// After yields the profiles whose ID is greater than after.
func After(v *state.View, after string) iter.Seq2[string, *records.Profile] {
	return table.Range(v, "", after)
}

// Put stores a profile that has been checked, and records the change in the history.
func Put(tx *state.Tx, actor string, profile *gmsv1.User) {
	history.RecordProfile(tx, actor, Find(tx.View, profile.GetId()), profile)
	table.Put(tx, profile.GetId(), &records.Profile{Settings: profile})
}

// Delete removes a profile that exists, and records that in the history.
func Delete(tx *state.Tx, actor, user string) {
	history.RecordProfile(tx, actor, Find(tx.View, user), nil)
	table.Delete(tx, user)
}

// WithUserInfoID returns the user who has a User Info ID, or "".
func WithUserInfoID(v *state.View, userInfoID string) string {
	return first(byUserInfoID.Find(v, userInfoID))
}

// WithPolicy returns one of the users whose profile names a ProSe policy, or "".
func WithPolicy(v *state.View, policy string) string { return first(byPolicy.Find(v, policy)) }

func first(found iter.Seq2[string, *records.Profile]) string {
	for user := range found {
		return user
	}
	return ""
}

// ImplicitIn yields the profiles that list a group among their implicit affiliations.
func ImplicitIn(v *state.View, group string) iter.Seq2[string, *records.Profile] {
	return byImplicitAffiliation.Find(v, group)
}
