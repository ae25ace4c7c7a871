package sheet

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/yamljson"
)

// notation is how the numbers of a column are written, as the hint in its header says.
type notation struct {
	// base is 10 or 16, or else zero for the field's usual one.
	base int
	// unit follows a duration that is a bare number.
	unit string
}

var bases = map[string]int{"dec": 10, "decimal": 10, "base10": 10, "hex": 16, "hexadecimal": 16, "base16": 16, "0x": 16}

var units = map[string]string{
	"ms": "ms", "msec": "ms", "millisecond": "ms", "milliseconds": "ms",
	"s": "s", "sec": "s", "secs": "s", "second": "s", "seconds": "s",
	"m": "m", "min": "m", "mins": "m", "minute": "m", "minutes": "m",
	"h": "h", "hr": "h", "hrs": "h", "hour": "h", "hours": "h",
	"d": "d", "day": "d", "days": "d",
}

var (
	// The parts of a hint that leave the meaning of any value as it is: limits, defaults, examples and lengths.
	harmlessPattern = regexp.MustCompile(`\w+\s*(?:-|–|\.\.\.?| to )\s*\d\w*|(?:default|max|min|e\.?g\.?)[\s:=]*\d\S*|` +
		`default[\s:=]*\w+|\d+[ -]?(?:digits?|bits?|bytes?|chars?|characters)|` +
		`\b(?:optional|required|mandatory|number|integer|digits|in|or)\b`)
	truthPattern = regexp.MustCompile(`(?:1|x)\s*=\s*(?:yes|true|on)|0\s*=\s*(?:no|false|off)|` +
		`\b(?:y|n|yes|no|true|false|on|off|x|bool|boolean)\b|1\s*/\s*0|0\s*/\s*1`)
	// As in "1=highest", "255 is lowest" or "lower wins".
	orderPattern = regexp.MustCompile(`\b(\d+|low(?:er|est)?|small(?:er)?|high(?:er|est)?|larger?)\s*(?:numbers?|values?)?\s*` +
		`(?:=|:|is|means)?\s*(?:the )?(high(?:er|est)?|top|best|first|wins|stricter|low(?:er|est)?|last)\b`)
	// Words with which a column of IDs holds something other than the IDs to import.
	notIDsPattern = regexp.MustCompile(`^#$|\b(?:count|number of|total|remove|removed|delete|deleted|add|added|drop|old|former|` +
		`previous|exclude|excluded|not|octal|oct|binary)\b`)
)

func wordsOf(text string) []string {
	text = strings.ReplaceAll(strings.ToLower(text), "base 1", "base1")
	return strings.FieldsFunc(text, func(r rune) bool { return !isLetterOrDigit(r) })
}

// readHint sets the column's notation. It refuses a hint that may change the meaning of the values in any other way.
func (c *column) readHint() error {
	hint := strings.ToLower(c.hint)
	if c.mapped && c.hint == "" && c.hexDigits() > 0 {
		// In --map layer2-id=DEC the whole header is the hint.
		for _, word := range wordsOf(c.header) {
			c.base = cmp.Or(c.base, bases[word])
		}
	}
	if c.isText() {
		return nil
	}
	for _, match := range orderPattern.FindAllStringSubmatch(strings.ToLower(c.header), -1) {
		if c.is(protoreflect.Uint32Kind) && saysLowerWins(match[1], match[2]) != c.lowerWins() {
			return fmt.Errorf("the column %s counts the other way from %s, in which %s; convert the values and remove the hint, "+
				"or ignore the column with --map %[2]s=", c.header, c.target, c.order())
		}
	}
	rest := strings.ReplaceAll(orderPattern.ReplaceAllString(hint, " "), "hex digits", "digits hex")
	rest = harmlessPattern.ReplaceAllString(rest, " ")
	if c.is(protoreflect.BoolKind) {
		rest = truthPattern.ReplaceAllString(rest, " ")
	}
	var unknown []string
	for _, word := range wordsOf(rest) {
		if !c.readHintWord(word) {
			unknown = append(unknown, word)
		}
	}
	isClear := len(unknown) == 0
	if c.isID {
		isClear = !notIDsPattern.MatchString(hint)
	}
	if isClear || c.mapped {
		return nil
	}
	return fmt.Errorf(`the hint in the column %s may change what its values mean; if it does not, add --map "%s=%[1]s", `+
		"or else convert the values and remove the hint, or ignore the column with --map %[2]s=", c.header, c.target)
}

// readHintWord reports whether a word is understood.
func (c *column) readHintWord(word string) bool {
	switch {
	case bases[word] != 0 && (c.isID || c.hexDigits() > 0 || c.is(protoreflect.Uint32Kind)):
		c.base = bases[word]
		return true
	case units[word] != "" && c.isDuration():
		isAlone := c.unit == "" || c.unit == units[word] // "h:m" is no unit.
		c.unit = units[word]
		return isAlone
	case c.is(protoreflect.EnumKind):
		return slices.Contains(yamljson.Choices(c.field.Descriptor().Enum()), word)
	case c.is(protoreflect.BytesKind):
		return word == "base64"
	case c.isArea():
		return strings.HasPrefix(key(c.hint), "lat")
	}
	return false
}

// saysLowerWins takes the two parts of "1=highest".
func saysLowerWins(value, rank string) bool {
	isSmall := value == "0" || value == "1" || strings.HasPrefix(value, "low") || strings.HasPrefix(value, "small")
	isBest := !strings.HasPrefix(rank, "low") && rank != "last"
	return isSmall == isBest
}

func (t target) lowerWins() bool { return strings.HasPrefix(t.field.Path, "off_network.pppp.") }

func (t target) order() string {
	if t.lowerWins() {
		return "1 is highest"
	}
	return "0 is lowest"
}

var bareNumberPattern = regexp.MustCompile(`^\d+(?:[.,]\d+)?$`)

// convert rewrites a value in the field's usual notation. It is not done for a value that is in that already.
func (c *column) convert(text string) (converted string, done bool, err error) {
	switch {
	case c.unit != "" && groupedPattern.MatchString(text):
		return "", false, fmt.Errorf("%s could be a fraction or thousands; write it without the separator", apierror.Quote(text))
	case c.unit != "" && bareNumberPattern.MatchString(text):
		return strings.Replace(text, ",", ".", 1) + c.unit, true, nil
	case c.base == 10 && c.hexDigits() > 0:
		n, err := strconv.ParseUint(plainDigits(strings.TrimPrefix(text, "'")), 10, 4*c.hexDigits())
		if err != nil {
			return "", false, fmt.Errorf("%s is not a decimal number of at most %d bits", apierror.Quote(text), 4*c.hexDigits())
		}
		return fmt.Sprintf("%0*X", c.hexDigits(), n), true, nil
	case c.base == 16 && c.hexDigits() == 0 && !strings.Contains(text, ":"):
		n, err := strconv.ParseUint(strings.TrimPrefix(strings.ToLower(strings.TrimPrefix(text, "'")), "0x"), 16, 64)
		if err != nil {
			return "", false, fmt.Errorf("%s is not a hex number", apierror.Quote(text))
		}
		return strconv.FormatUint(n, 10), true, nil
	}
	return text, false, nil
}
