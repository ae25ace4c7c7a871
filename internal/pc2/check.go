package pc2

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"slices"
	"unicode/utf8"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/storage/records"
)

// maxName bounds a lease ID and a group ID, in bytes.
const maxName = 512

var layer2Pattern = regexp.MustCompile(`^[0-9A-F]{6}$`)

// Validate returns an ErrRefused that says what is wrong with the request, or nil.
func (r Request) Validate() error {
	problems := []error{checkName("lease ID", r.Lease), checkName("group ID", r.Group), checkForm(r.Want)}
	if len(r.Avoid) > MaxAvoid {
		return fmt.Errorf("%w: %d entries to avoid, and the limit is %d", ErrRefused, len(r.Avoid), MaxAvoid)
	}
	for _, avoided := range r.Avoid {
		problems = append(problems, checkForm(avoided))
	}
	if err := errors.Join(problems...); err != nil {
		return fmt.Errorf("%w: %w", ErrRefused, err)
	}
	return nil
}

// Avoids reports whether a Layer-2 Group ID or an address is one that must not be allocated.
func (r Request) Avoids(value string) bool {
	return slices.ContainsFunc(r.Avoid, func(avoided *records.Identifiers) bool {
		return value == avoided.GetLayer2GroupId() || value == avoided.GetMulticastAddress()
	})
}

func checkName(what, name string) error {
	if name == "" || len(name) > maxName || !utf8.ValidString(name) {
		return fmt.Errorf("the %s must be 1 to %d bytes of UTF-8", what, maxName)
	}
	return nil
}

// checkForm accepts identifiers whose values are each empty or canonical.
func checkForm(ids *records.Identifiers) error {
	if id := ids.GetLayer2GroupId(); id != "" && !layer2Pattern.MatchString(id) {
		return fmt.Errorf("%s is not a Layer-2 Group ID of six upper-case hex digits", apierror.Quote(id))
	}
	if text := ids.GetMulticastAddress(); text != "" {
		addr, err := netip.ParseAddr(text)
		if err != nil || !addr.IsMulticast() || addr.Is4In6() || addr.WithZone("").String() != text {
			return fmt.Errorf("%s is not a multicast address in canonical form", apierror.Quote(text))
		}
	}
	return nil
}
