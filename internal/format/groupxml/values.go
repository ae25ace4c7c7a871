package groupxml

import (
	"cmp"
	"math"
	"regexp"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/durationpb"

	"mcptt.example/gms/internal/format/xmltree"
)

// valueType is a simple type of XML Schema.
type valueType struct {
	expected string
	// canonical takes text that has been trimmed.
	canonical func(text string) (string, bool)
}

var (
	durationPattern = regexp.MustCompile(
		`^(-?)P(?:(\d{1,9})Y)?(?:(\d{1,9})M)?(?:(\d{1,9})D)?(?:T(?:(\d{1,9})H)?(?:(\d{1,9})M)?(?:(\d{1,12})(?:\.(\d+))?S)?)?$`)
	hexPattern      = regexp.MustCompile(`^(?:[[:xdigit:]]{2})*$`)
	languagePattern = regexp.MustCompile(`^[a-zA-Z]{1,8}(?:-[a-zA-Z0-9]{1,8})*$`)
	timePattern     = regexp.MustCompile(`^(\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d)(?:\.\d+)?(?:Z|[+-](?:0\d|1[0-3]):[0-5]\d|[+-]14:00)?$`)
	badEscape       = regexp.MustCompile(`%(?:$|.$|[[:^xdigit:]]|.[[:^xdigit:]])`)
)

var valueTypes = map[string]valueType{
	"string": {"text", asWritten(func(string) bool { return true })},
	"boolean": {"true or false", func(text string) (string, bool) {
		return strconv.FormatBool(text == "true" || text == "1"), text == "true" || text == "1" || text == "false" || text == "0"
	}},
	"duration": {"a duration, such as PT30S", asWritten(func(text string) bool {
		return durationPattern.MatchString(text) && !strings.HasSuffix(text, "P") && !strings.HasSuffix(text, "T")
	})},
	"dateTime": {"a time, such as 2030-01-31T08:00:00Z", asWritten(func(text string) bool {
		parts := timePattern.FindStringSubmatch(text)
		if parts == nil {
			return false
		}
		at, err := time.Parse("2006-01-02T15:04:05", parts[1])
		return err == nil && at.Year() > 0
	})},
	"hex":        {"pairs of hex digits", func(text string) (string, bool) { return strings.ToUpper(text), hexPattern.MatchString(text) }},
	"uri":        {"a URI", asWritten(func(text string) bool { return !strings.Contains(text, "%") || !badEscape.MatchString(text) })},
	"language":   {"a language tag, such as en-GB", asWritten(languagePattern.MatchString)},
	"name":       {"an XML name, such as rule-1", asWritten(xmltree.IsName)},
	"whose":      {"own, any, none or other", asWritten(regexp.MustCompile(`^(?:own|any|none|other)$`).MatchString)},
	"byte":       between(0, math.MaxUint8),
	"short":      between(0, math.MaxUint16),
	"coordinate": between(0, 1<<24-1),
	"int":        between(0, math.MaxUint32),
	"count":      between(0, math.MaxInt64),
	"positive":   between(1, math.MaxInt64),
}

func asWritten(valid func(string) bool) func(string) (string, bool) {
	return func(text string) (string, bool) { return text, valid(text) }
}

func between(least, most int64) valueType {
	expected := "a whole number from " + strconv.FormatInt(least, 10)
	if most < math.MaxInt64 {
		expected += " to " + strconv.FormatInt(most, 10)
	}
	return valueType{expected, func(text string) (string, bool) {
		n, err := strconv.ParseInt(text, 10, 64)
		return strconv.FormatInt(n, 10), err == nil && least <= n && n <= most
	}}
}

// number reads a valid whole number. One that is too large stays so, for the core to refuse.
func number(text string) uint32 {
	n, _ := strconv.ParseUint(text, 10, 32)
	return uint32(n)
}

// parseDuration reads a valid xs:duration. It is nil if that is negative, or has years or months, whose length varies.
func parseDuration(text string) *durationpb.Duration {
	parts := durationPattern.FindStringSubmatch(text)
	field := func(i int) int64 {
		n, _ := strconv.ParseInt(cmp.Or(parts[i], "0"), 10, 64)
		return n
	}
	if parts[1] != "" || field(2) > 0 || field(3) > 0 {
		return nil
	}
	parts[8] = (parts[8] + "000000000")[:9]
	return &durationpb.Duration{Seconds: ((field(4)*24+field(5))*60+field(6))*60 + field(7), Nanos: int32(field(8))}
}

func formatDuration(d *durationpb.Duration) string {
	seconds := strconv.FormatInt(d.GetSeconds(), 10)
	if d.GetNanos() > 0 {
		seconds += "." + strings.TrimRight(strconv.Itoa(1e9 + int(d.GetNanos()))[1:], "0")
	}
	return "PT" + seconds + "S"
}
