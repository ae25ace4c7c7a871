package sheet

import (
	"fmt"
	"regexp"
	"strings"
	"unicode"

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

var groupID, memberID = target{}, target{ofMember: true}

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

// meaning is what a header stands for. Of two headers with one target, the lower rank wins.
type meaning struct {
	target
	rank int
}

// decimalNames head the talkgroup numbers of a radio plan.
var decimalNames = []string{"dec", "decimal", "tgid", "tgiddec", "tgdec", "decid", "decimalid", "talkgroupid", "talkgroupnumber"}

var meanings = allMeanings()

func allMeanings() map[string]meaning {
	all := map[string]meaning{}
	add := func(t target, rank int, names ...string) {
		for _, name := range names {
			if _, taken := all[key(name)]; !taken {
				all[key(name)] = meaning{t, rank}
			}
		}
	}
	add(groupID, 0, "group id", "mcptt group id", "group uri")
	add(groupID, 1, "id")
	add(groupID, 1, decimalNames...)
	add(groupID, 2, "talkgroup", "tg", "uri")
	add(groupID, 3, "group")
	add(memberID, 0, "member id", "member ids", "member uri", "member", "members")
	add(memberID, 1, "mcptt id", "mcptt user id", "user id", "user uri", "user", "users")
	add(memberID, 2, "radio id", "unit id")
	for _, t := range targets(bulk.GroupFields, false)[1:] {
		add(t, 0, "group "+t.field.Path, "talkgroup "+t.field.Path)
		add(t, 2, t.field.Path)
		// Of a name that both sections have, the on-network one comes first.
		if _, short, inSection := strings.Cut(t.field.Path, "."); inSection {
			add(t, 3, short)
		}
	}
	for _, t := range targets(bulk.MemberFields, true)[1:] {
		add(t, 0, "member "+t.field.Path, "user "+t.field.Path)
		add(t, 1, t.field.Path)
	}
	for _, synonyms := range []struct {
		of    string
		rank  int
		names []string
	}{
		{"display name", 0, []string{"group name", "talkgroup name", "tg name"}},
		{"display name", 1, []string{"alpha tag"}},
		{"display name", 3, []string{"name"}},
		{"owner", 3, []string{"organisation", "organization"}},
		{"aliases", 3, []string{"alias uris"}},
		{"preferred voice codecs", 3, []string{"codecs", "codec"}},
		{"layer2 group id", 4, []string{"layer2 id", "l2 group id", "l2 id", "prose layer2 group id"}},
		{"multicast address", 4, []string{"multicast", "multicast ip"}},
		{"acknowledgement area corners", 4, []string{"acknowledgement area"}},
		{"member display name", 1, []string{"member name", "user name"}},
		{"member participant type", 2, []string{"member type", "member role"}},
		{"member receive only", 2, []string{"listen only"}},
	} {
		add(all[key(synonyms.of)].target, synonyms.rank, synonyms.names...)
	}
	return all
}

// key is a header less its case, spaces and punctuation.
func key(header string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, tidy(header))
}

var hintPattern = regexp.MustCompile(`[(\[].*`)

// knownKey is key for a header that may end in a hint, as "Priority (0-255)" does.
func knownKey(header string) string {
	whole := key(header)
	if _, known := meanings[whole]; known || strings.Contains(whole, "hex") {
		return whole
	}
	return key(hintPattern.ReplaceAllString(header, ""))
}

// Mapping is the user's word on which column gives a field.
type Mapping struct {
	target target
	// column is empty if none does.
	column string
}

// ParseMapping reads FIELD=COLUMN. The field can have any name that a header can.
func ParseMapping(text string) (Mapping, error) {
	field, column, found := strings.Cut(text, "=")
	if !found {
		return Mapping{}, fmt.Errorf("%s is not FIELD=COLUMN, such as name=Description", apierror.Quote(text))
	}
	m, known := meanings[key(field)]
	if !known {
		names := []string{"name", "member"}
		for _, t := range append(targets(bulk.GroupFields, false), targets(bulk.MemberFields, true)...) {
			names = append(names, t.String())
		}
		return Mapping{}, fmt.Errorf("%s is not a field%s", apierror.Quote(field), yamljson.Suggest(field, names))
	}
	return Mapping{m.target, tidy(column)}, nil
}

func (m Mapping) matches(header string) bool {
	return m.column != "" && (m.column == tidy(header) || key(m.column) != "" && key(m.column) == key(header))
}
