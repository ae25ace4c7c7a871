package sheet

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/xuri/excelize/v2"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/format/yamljson"
)

// target is what a column can give.
type target struct {
	// field is nil for an ID.
	field    *bulk.Field
	ofMember bool
}

var recordID, memberID = target{}, target{ofMember: true}

// String is the header that an export writes.
func (t target) String() string {
	name := "id"
	if t.field != nil {
		name = t.field.Path
	}
	if t.ofMember {
		return "member." + name
	}
	return name
}

func targets(fields []*bulk.Field, ofMember bool) []target {
	list := []target{{ofMember: ofMember}}
	for _, f := range fields {
		list = append(list, target{f, ofMember})
	}
	return list
}

func isLetterOrDigit(r rune) bool { return unicode.IsLetter(r) || unicode.IsDigit(r) }

// key is a header less its case, spaces and punctuation.
func key(header string) string {
	return strings.Map(func(r rune) rune {
		if isLetterOrDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, tidy(header))
}

// heading is one cell of a header, taken apart.
type heading struct {
	// name is a key, and hint is what followed it, as in "Priority (0-255)".
	name, hint string
	meaning
	isKnown bool
}

var (
	hintPattern   = regexp.MustCompile(`(?s)^(.*?)[(\[](.*)$`)
	suffixPattern = regexp.MustCompile(`(?i)^(.*?)[ _,/-]+(?:in )?(dec|decimal|hex|hexadecimal|ms|s|secs?|seconds|mins?|minutes|hours)$`)
	// As in "Name of Group".
	ofPattern = regexp.MustCompile(`(?i)^(.+) of (?:the )?(.+)$`)
)

func (v *vocabulary) heading(cell string) heading {
	whole := tidy(cell)
	name, hint := whole, ""
	for _, pattern := range []*regexp.Regexp{suffixPattern, hintPattern} {
		if match := pattern.FindStringSubmatch(whole); match != nil {
			name, hint = match[1], strings.Trim(match[2], ")] ")
		}
	}
	// The hint may be a part of the name, as in "Hang timer (off-network)".
	for _, h := range []heading{
		{name: key(whole)},
		{name: key(hint + name)},
		{name: key(name), hint: hint},
		{name: key(ofPattern.ReplaceAllString(strings.TrimSpace(name), "$2 $1")), hint: hint},
	} {
		h.meaning, h.isKnown = v.meanings[h.name]
		if h.isKnown {
			return h
		}
	}
	return heading{name: key(name), hint: hint}
}

// Mapping is the user's choice of the column that gives a field.
type Mapping struct {
	target target
	// column is empty if none does.
	column string
}

// ParseMapping reads FIELD=COLUMN. The field can have any name that a header can.
func ParseMapping(r *bulk.Resource, text string) (Mapping, error) {
	field, column, found := strings.Cut(text, "=")
	if !found {
		return Mapping{}, fmt.Errorf("%s is not FIELD=COLUMN, such as name=Description", apierror.Quote(text))
	}
	m, known := Options{Resource: r}.words().meanings[key(field)]
	if known {
		return Mapping{m.target, tidy(column)}, nil
	}
	names, all := []string{"name"}, targets(r.Fields, false)
	if r == bulk.Groups {
		names, all = append(names, "member"), append(all, targets(bulk.MemberFields, true)...)
	}
	for _, t := range all {
		names = append(names, t.String())
	}
	return Mapping{}, fmt.Errorf("%s is not a field%s", apierror.Quote(field), yamljson.Suggest(field, names))
}

func (m Mapping) matches(header string) bool {
	return m.column != "" && (m.column == tidy(header) || key(m.column) != "" && key(m.column) == key(header))
}

// byLetters returns mappings whose columns are given by number or by letter, with letters for all.
func byLetters(mappings []Mapping) ([]Mapping, error) {
	mappings = slices.Clone(mappings)
	for i, m := range mappings {
		if m.column == "" {
			continue
		}
		number, err := strconv.Atoi(m.column)
		if err != nil {
			number, _ = excelize.ColumnNameToNumber(m.column)
		}
		if number < 1 || number > maxColumns {
			return nil, fmt.Errorf("with --no-header, --map takes a column's number or letter, such as 1 or A, and not %s",
				apierror.Quote(m.column))
		}
		mappings[i].column = letters(number - 1)
	}
	return mappings, nil
}
