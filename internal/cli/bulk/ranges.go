package bulk

import (
	"fmt"
	"regexp"
	"strconv"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
)

// Ranges is what to do with an ID such as 7001-7050.
type Ranges int

// The choices.
const (
	// RefuseRanges refuses one unless the server has that very ID.
	RefuseRanges Ranges = iota
	ExpandRanges
	LiteralRanges
)

const (
	// A range has at most as many IDs as a group can have members.
	maxRangeIDs = 10_000
	// maxExpandedIDs bounds the memory that a small file can ask for.
	maxExpandedIDs = 500_000
)

var rangePattern = regexp.MustCompile(`^([\pL_-]*)(\d{1,15})\s*(?:[-–—~…]|\.{2,3}|\s(?i:to|thru|through)\s)\s*([\pL_-]*)(\d{1,15})$`)

// idRange is the IDs that have a prefix and then a number from first to last.
type idRange struct {
	prefix      string
	first, last int
	// digits is the least number of digits, where zeros pad the first number.
	digits int
}

// parseRange reads 7001-7050, 7001..7050, 7001 to 7050 or tac-1-tac-8.
func parseRange(text string) (r idRange, ok bool) {
	match := rangePattern.FindStringSubmatch(text)
	if match == nil || match[1] != match[3] {
		return r, false
	}
	r.prefix, r.digits = match[1], len(match[2])
	r.first, _ = strconv.Atoi(match[2])
	r.last, _ = strconv.Atoi(match[4])
	// 1001-16 is short for 1001-1016.
	if shared := len(match[2]) - len(match[4]); shared > 0 && len(match[2]) > 3 && len(match[4]) > 1 {
		r.last, _ = strconv.Atoi(match[2][:shared] + match[4])
	}
	return r, r.first < r.last
}

// IsRange reports whether an ID, as it was typed, may stand for several.
func IsRange(text string) bool {
	_, ok := parseRange(text)
	return ok
}

func (r idRange) size() int { return r.last - r.first + 1 }

func (r idRange) ids() (ids []string) {
	for n := r.first; n <= r.last; n++ {
		ids = append(ids, fmt.Sprintf("%s%0*d", r.prefix, r.digits, n))
	}
	return ids
}

// expand returns the IDs that a typed one stands for, or none after a problem.
func (m *merger) expand(at Place, typed string) []string {
	r, isRange := parseRange(typed)
	if !isRange || m.ranges == LiteralRanges {
		return []string{typed}
	}
	id, _ := mcpttid.Parse(typed, m.home)
	switch {
	case m.ranges == RefuseRanges && (m.groups.onServer[id] || m.users.onServer[id]):
		return []string{typed}
	case m.ranges == RefuseRanges:
		m.problems.Add(at, "%s is probably a range; add --expand-ranges to make %d IDs of it, or --literal-ranges if it is one ID",
			apierror.Quote(typed), r.size())
	case r.size() > maxRangeIDs:
		m.problems.Add(at, "the range %s has %d IDs, and the limit is %d", apierror.Quote(typed), r.size(), maxRangeIDs)
	case m.mayExpand(at, r.size()):
		return r.ids()
	}
	return nil
}

// mayExpand counts IDs that come from ranges against the limit.
func (m *merger) mayExpand(at Place, count int) bool {
	if m.expanded <= maxExpandedIDs && m.expanded+count > maxExpandedIDs {
		m.problems.Add(at, "the ranges expand to more than the limit of %d IDs; split the file", maxExpandedIDs)
	}
	m.expanded += count
	return m.expanded <= maxExpandedIDs
}
