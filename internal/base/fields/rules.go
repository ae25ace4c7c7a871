package fields

import (
	"fmt"
	"math"
	"net/netip"
	"regexp"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

const maxTextLength = 1024

var hex24Pattern = regexp.MustCompile(`^[[:xdigit:]]{6}$`)

// Rules checks single fields, and gathers what is wrong with them.
type Rules struct{ *apierror.List }

// Text refuses what XML cannot carry, and what would act on a terminal.
func (r Rules) Text(field, text string) {
	if length := utf8.RuneCountInString(text); length > maxTextLength {
		r.AddReason(field, reason.LimitExceeded, "has %d characters, and the limit is %d", length, maxTextLength)
	}
	if !utf8.ValidString(text) {
		r.Add(field, "is not UTF-8")
	}
	for _, c := range text {
		if unicode.IsControl(c) && !strings.ContainsRune("\t\n\r", c) || c == 0xFFFE || c == 0xFFFF {
			r.Add(field, "contains the control character %U; remove it", c)
			return
		}
	}
}

// AtMost refuses a number above most.
func (r Rules) AtMost(field string, value, most uint32) {
	if value > most {
		r.Add(field, "must be 0 to %d, not %d", most, value)
	}
}

// Hex24 returns the canonical form of a 24-bit identifier, which may be left out.
func (r Rules) Hex24(field, text string) string {
	if text != "" && !hex24Pattern.MatchString(text) {
		r.Add(field, "%s is not six hex digits, such as 00A1B2", apierror.Quote(text))
	}
	return strings.ToUpper(text)
}

// HostAddress returns the canonical form of a host's IP address, which may be left out.
func (r Rules) HostAddress(field, text string) string {
	if text == "" {
		return ""
	}
	address, err := netip.ParseAddr(text)
	if err != nil || address.IsMulticast() || address.IsUnspecified() || address.Is4In6() || address.Zone() != "" {
		r.Add(field, "%s is not the IP address of a host, such as 192.0.2.7", apierror.Quote(text))
		return text
	}
	return address.String()
}

// Corners refuses the corners of a polygon that are not on Earth.
func (r Rules) Corners(field string, corners []*gmsv1.Point) {
	for i, corner := range corners {
		if onEarth := math.Abs(corner.GetLatitude()) <= 90 && math.Abs(corner.GetLongitude()) <= 180; !onEarth {
			r.Add(fmt.Sprintf("%s[%d]", field, i), "latitude must be -90 to 90, and longitude -180 to 180")
		}
	}
}

// Labels refuses a list of texts in which one is empty or repeated.
func (r Rules) Labels(list string, labels []string) {
	for i, label := range labels {
		field := fmt.Sprintf("%s[%d]", list, i)
		r.Text(field, label)
		if first := slices.Index(labels, label); strings.TrimSpace(label) == "" {
			r.Add(field, "is empty")
		} else if first < i {
			r.Add(field, "repeats %s[%d]", list, first)
		}
	}
}
