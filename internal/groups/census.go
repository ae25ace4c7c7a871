package groups

import (
	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/storage/state"
)

// Census counts the groups, and their pending work.
type Census struct {
	Groups, Temporaries int
	// Pending counts the groups that wait for ProSe identifiers, by the reason.
	Pending map[string]int
	// Unconfirmed counts the constituents that their home system has yet to confirm, by its domain.
	Unconfirmed map[string]int
}

// Count visits only temporary groups and those that wait.
func Count(v *state.View) Census {
	c := Census{Groups: table.Len(v), Pending: map[string]int{}, Unconfirmed: map[string]int{}}
	for _, term := range []string{leaseAsked, leaseRefused} {
		for _, g := range byLease.Find(v, term) {
			// A lease that is being confirmed after a restore keeps nobody waiting.
			if offNetwork(g).GetState() == gmsv1.OffNetwork_PENDING {
				c.Pending[offNetwork(g).GetPendingReason()]++
			}
		}
	}
	for _, g := range Temporaries(v) {
		c.Temporaries++
		for _, constituent := range Constituents(g) {
			if constituent.GetState() == gmsv1.Constituent_PENDING {
				c.Unconfirmed[constituent.GetDomain()]++
			}
		}
	}
	return c
}
