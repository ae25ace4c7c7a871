package policy

import (
	"cmp"
	"slices"
	"strings"
)

// Owners is the agencies to which a caller is limited. The zero value has no limit.
type Owners struct {
	limited bool
	// names are joined by a NUL, which no owner can contain, so that Owners can be part of a cache key.
	names string
}

// LimitTo returns a limit to some agencies. With none, it reaches nothing.
func LimitTo(names []string) Owners {
	return Owners{limited: true, names: strings.Join(names, "\x00")}
}

// StoredOwners is LimitTo for a list that is empty where there is no limit.
func StoredOwners(names []string) Owners {
	if len(names) == 0 {
		return Owners{}
	}
	return LimitTo(names)
}

// ClaimedOwners returns the limit of a token from an identity provider that is trusted to name agencies.
// A radio has none, so that it keeps every group of which it is a member.
func ClaimedOwners(role Role, claimed []string) Owners {
	if role == User || role == Server && len(claimed) == 0 || slices.Contains(claimed, "*") {
		return Owners{}
	}
	return LimitTo(slices.DeleteFunc(claimed, func(name string) bool { return strings.Contains(name, "\x00") }))
}

// IsLimited reports whether there is a limit.
func (o Owners) IsLimited() bool { return o.limited }

// Names returns the agencies of a limit.
func (o Owners) Names() []string {
	return strings.FieldsFunc(o.names, func(r rune) bool { return r == 0 })
}

// Default returns the agency of a limit that has only one, and otherwise "".
func (o Owners) Default() string {
	if names := o.Names(); len(names) == 1 {
		return names[0]
	}
	return ""
}

// Has reports whether a group's owner, or a profile's organization, is within reach. Case does not count.
func (o Owners) Has(owner string) bool {
	if !o.limited {
		return true
	}
	for name := range strings.SplitSeq(o.names, "\x00") {
		if name != "" && strings.EqualFold(name, owner) {
			return true
		}
	}
	return false
}

// String names the agencies in a message.
func (o Owners) String() string { return cmp.Or(strings.Join(o.Names(), ", "), "no agency") }
