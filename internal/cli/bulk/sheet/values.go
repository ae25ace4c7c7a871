package sheet

import (
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/width"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/format/yamljson"
)

const retype = "format the column as text and type the value again"

func (t target) is(k protoreflect.Kind) bool {
	return t.field != nil && t.field.Descriptor().Kind() == k
}

// isList is true of a cell whose items have separators between them.
func (t target) isList() bool {
	return t == memberID || t.is(protoreflect.StringKind) && t.field.Descriptor().IsList()
}

func (t target) isHex() bool {
	return t.field != nil && slices.Contains([]string{"off_network.layer2_group_id", "off_network.relay_service_code"}, t.field.Path)
}

// values returns the texts of a cell, and whether it had to undo a spreadsheet's work on an identifier.
func (c *column) values(cell string, k kind) (texts []string, repaired bool, err error) {
	switch {
	case k == uncomputed:
		return nil, false, errors.New("the formula has no stored result; open the file in a spreadsheet and save it")
	case k == date:
		return nil, false, fmt.Errorf("the spreadsheet has made a date or a time of this value (%s); %s", cell, retype)
	case k == inexact && (c.field == nil || c.isHex()):
		return nil, false, errNumber(cell)
	case k == thousands && !c.isList():
		cell = strings.ReplaceAll(cell, ",", "")
	}
	text, exact, err := decode(cell)
	if err != nil || text == "" {
		return nil, false, err
	}
	texts = []string{text}
	if c.isList() {
		if !exact && thousandsPattern.MatchString(text) {
			return nil, false, fmt.Errorf(
				"%s could be one number or a list; remove the commas, or put a space after each", apierror.Quote(text))
		}
		texts = split(text, exact)
	}
	for i, typed := range texts {
		switch {
		case exact:
		case c.field == nil:
			texts[i], err = repairID(typed, c.name)
			repaired = repaired || texts[i] != typed
		case c.isHex():
			texts[i], err = repairHex(typed)
			repaired = texts[i] != typed
		case c.is(protoreflect.Uint32Kind):
			texts[i] = plainDigits(typed)
		case c.is(protoreflect.BoolKind):
			texts[i] = cmp.Or(truthWords[strings.ToLower(typed)], typed)
		}
		if err != nil {
			return nil, false, err
		}
	}
	return texts, repaired, nil
}

// truthWords adds ticks, and the TRUE and FALSE of spreadsheets in other languages, to those of a document.
var truthWords = map[string]string{
	"y": "true", "x": "true", "✓": "true", "✔": "true", "1.0": "true",
	"wahr": "true", "vrai": "true", "verdadero": "true", "ja": "true", "oui": "true",
	"n": "false", "0.0": "false", "falsch": "false", "faux": "false", "falso": "false", "nein": "false", "non": "false",
}

const month = `(?:Jan|Feb|Mar|Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec)`

var (
	digitsPattern      = regexp.MustCompile(`^'?(\d+)(?:[.,]00?)?$`)
	thousandsPattern   = regexp.MustCompile(`^[1-9]\d{0,2}(?:,\d{3})+$`)
	groupedPattern     = regexp.MustCompile(`^[1-9]\d{0,2}(?:[,.' \x{202F}]\d{3})+$`)
	scientificPattern  = regexp.MustCompile(`^(\d)(?:[.,](\d+))?[Ee]\+(\d{1,3})$`)
	placeholderPattern = regexp.MustCompile(`^(?i)(?:[-?.]+|n/a|nan|inf|null|none|tbd|(?:grand |sub)?totals?:?)$`)
	datePattern        = regexp.MustCompile(`^(?:\d\d?-` + month + `(?:-\d\d|-\d{4})?|` + month + `-\d\d|` +
		`\d\d?[/.]\d\d?[/.]\d{4}|\d\d?/\d\d?/\d\d|\d{4}-\d\d-\d\d)(?:[ T]\d\d?:.*)?$`)
)

func errNumber(text string) error {
	return fmt.Errorf("the spreadsheet has made the number %s of this value, which may not be what was typed; %s", text, retype)
}

func errNotID(text, lookalike string) error {
	return fmt.Errorf(
		"%s looks like %s; correct it, or if it is an ID, write it in full, as sip:NAME@DOMAIN", apierror.Quote(text), lookalike)
}

func onlyDigits(text string) string {
	return strings.Map(func(r rune) rune {
		if r < '0' || r > '9' {
			return -1
		}
		return r
	}, text)
}

// repairID undoes the formatting of a number. In a decimal talkgroup number, leading zeros are formatting too.
func repairID(text, header string) (string, error) {
	isDecimal := slices.Contains(decimalNames, header)
	text = width.Fold.String(text)
	switch {
	case datePattern.MatchString(text):
		return "", errNotID(text, "a date that a spreadsheet made of an ID")
	case placeholderPattern.MatchString(text):
		return "", errNotID(text, "a placeholder or a total")
	case !isDecimal && groupedPattern.MatchString(text) && !thousandsPattern.MatchString(text):
		return "", errNotID(text, "a number with thousands separators")
	}
	if match := scientificPattern.FindStringSubmatch(text); match != nil {
		digits := match[1] + match[2]
		exponent, _ := strconv.Atoi(match[3])
		// 1.033E+03 has all its digits. 1.03E+03 has lost one, and 1.00E+02 is what 1E2 becomes.
		if len(digits) <= max(exponent, 3) || strings.Trim(digits[exponent+1:], "0") != "" {
			return "", errNumber(text)
		}
		text = digits[:exponent+1]
	}
	if thousandsPattern.MatchString(text) || isDecimal && groupedPattern.MatchString(text) {
		text = onlyDigits(text)
	}
	match := digitsPattern.FindStringSubmatch(text)
	switch {
	case match == nil && isDecimal && strings.Contains(header, "dec") && !strings.Contains(text, ":"):
		return "", fmt.Errorf("%s is not a decimal talkgroup number", apierror.Quote(text))
	case match == nil:
		return text, nil
	case isDecimal:
		return cmp.Or(strings.TrimLeft(match[1], "0"), "0"), nil
	}
	return match[1], nil
}

// repairHex gives six hex digits their zeros back. Only a value without letters can have lost any.
func repairHex(text string) (string, error) {
	const digits = 6
	match := digitsPattern.FindStringSubmatch(text)
	switch {
	case scientificPattern.MatchString(text), match != nil && len(match[1]) > digits && strings.HasSuffix(match[1], "0"):
		return "", errNumber(text)
	case match != nil:
		return strings.Repeat("0", max(0, digits-len(match[1]))) + match[1], nil
	}
	return strings.TrimPrefix(strings.TrimPrefix(text, "'"), "0x"), nil
}

var numberPattern = regexp.MustCompile(`^\d+(?:[.,]00?|(?:\.\d+)?[Ee]\+?\d+)$`)

// plainDigits rewrites a whole number that has a format. It leaves 1.000, which may be a thousand.
func plainDigits(text string) string {
	text = width.Fold.String(text)
	if thousandsPattern.MatchString(text) {
		return onlyDigits(text)
	}
	if numberPattern.MatchString(text) {
		if x, err := strconv.ParseFloat(strings.Replace(text, ",", ".", 1), 64); err == nil && x == math.Trunc(x) && x <= math.MaxUint32 {
			return strconv.FormatFloat(x, 'f', 0, 64)
		}
	}
	return text
}

// setField sets a field to the texts of a cell.
func setField(m proto.Message, f *bulk.Field, texts []string) error {
	if len(texts) == 0 {
		return nil
	}
	if field := f.Descriptor(); !field.IsList() || field.Message() == nil {
		return yamljson.Set(m, f.Path, texts...)
	}
	items, err := objects(texts[0], f)
	for _, item := range items {
		err = cmp.Or(err, protojson.Unmarshal(item, f.Append(m)))
	}
	return err
}

var cornerPattern = regexp.MustCompile(`\(\s*(-?\d+(?:\.\d+)?)(?:\s*, |\s)\s*(-?\d+(?:\.\d+)?)\s*\)[\s,;]*`)

// objects returns the JSON of each item of a list of messages. A cell has it as JSON, unless it is an area.
func objects(text string, f *bulk.Field) (items []json.RawMessage, err error) {
	if !isArea(f) {
		if json.Unmarshal([]byte(text), &items) != nil {
			return nil, fmt.Errorf("%s is not a JSON list, as an export writes it", apierror.Quote(text))
		}
		return items, nil
	}
	if cornerPattern.ReplaceAllString(text, "") != "" {
		return nil, fmt.Errorf(
			"%s is not a list of latitudes and longitudes, such as (36.1 -86.8) (36.2 -86.8) (36.2 -86.7)", apierror.Quote(text))
	}
	for _, corner := range cornerPattern.FindAllStringSubmatch(text, -1) {
		items = append(items, fmt.Appendf(nil, `{"latitude": %s, "longitude": %s}`, corner[1], corner[2]))
	}
	return items, nil
}

func isArea(f *bulk.Field) bool { return f.Descriptor().Name() == "corners" }
