package policy

import (
	"slices"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// KeyRecipient returns the member for whom the audience gets group keys wrapped, or "" if it gets only their IDs and times.
func (a Audience) KeyRecipient() string {
	if a.withoutKeys {
		return ""
	}
	return a.member
}

// CheckKeyList refuses the list of a group's keys to an agency that only borrows the group.
func (a Audience) CheckKeyList(g *gmsv1.Group) error {
	if a.Borrows(g) {
		return errNotOurs(g.GetId())
	}
	return nil
}

// HearsOfKeys reports whether the audience is told that a group's keys have changed. An MCPTT server never has them.
// If they follow from an update, only members are told, so that others still get one event for one change.
func (a Audience) HearsOfKeys(followsUpdate bool) bool {
	return a.role == User || a.role != Server && !followsUpdate
}

// CheckKMSUse refuses a caller who may not use the built-in KMS. asked is the identity whose keys they name, if any.
// Whoever had the keys of the GMS's identity could sign as it, and open the group keys that partners send it.
func CheckKMSUse(caller Caller, asked, gms string) error {
	switch {
	case caller.Role != User:
		return errDenied("the role %s may not use the KMS, which is for %s", caller.Role, User)
	case caller.ID == gms:
		return errDenied("%s is the identity of this GMS, whose keys nobody gets", gms)
	case !slices.Contains([]string{"", caller.ID}, asked):
		return errDenied("a user gets only the keys of their own identity, which is %s", caller.ID)
	}
	return nil
}
