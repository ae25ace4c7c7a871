package policy

import (
	"cmp"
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

// IsLimited reports whether there is a limit.
func (o Owners) IsLimited() bool { return o.limited }

// Names returns the agencies of a limit.
func (o Owners) Names() []string {
	return strings.FieldsFunc(o.names, func(r rune) bool { return r == 0 })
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
