package peers

import (
	"slices"

	federationv1 "mcptt.example/gms/api/federation/v1"
	"mcptt.example/gms/internal/storage/state"
)

var introductions = state.NewTable[*federationv1.Introduction]("introductions")

// Introduction returns what a partner last said of itself. It is nil for a partner on the first release.
func Introduction(v *state.View, domain string) *federationv1.Introduction {
	return introductions.Get(v, domain)
}

// PutIntroduction stores what a partner says of itself, or nil if it says nothing.
func PutIntroduction(tx *state.Tx, domain string, introduction *federationv1.Introduction) {
	if introduction == nil {
		introductions.Delete(tx, domain)
	} else if Card(tx.View, domain) != nil {
		introductions.Put(tx, domain, introduction)
	}
}

// Can reports whether a partner has said that it has a capability.
func Can(v *state.View, domain string, capability federationv1.Introduction_Capability) bool {
	return slices.Contains(Introduction(v, domain).GetCapabilities(), capability)
}
