package sheet

import (
	"cmp"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"golang.org/x/text/width"
	"google.golang.org/protobuf/reflect/protoreflect"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/cli/bulk"
)

const retype = "format the column as text and type the value again"

// values returns the texts of a cell, and whether it had to undo a spreadsheet's work on an identifier, or convert one.
func (c *column) values(cell string, k kind) (texts []string, repaired bool, err error) {
	switch {
	case k == uncomputed:
		return nil, false, errors.New("the formula has no stored result; open the file in a spreadsheet and save it")
	case k == date:
		return nil, false, fmt.Errorf("the spreadsheet has made a date or a time of this value (%s); %s", cell, retype)
	case k == inexact && (c.isID || c.hexDigits() > 0):
		return nil, false, errNumber(cell)
	case k == thousands && !c.isList:
		cell = strings.ReplaceAll(cell, ",", "")
	}
	text, exact, err := decode(cell)
	if err != nil || text == "" {
		return nil, false, err
	}
	texts, err = c.items(text, exact)
	if err != nil || exact {
		return texts, false, err
	}
	for i, typed := range texts {
		texts[i], err = c.repair(typed)
		if err != nil {
			return nil, false, err
		}
		repaired = repaired || texts[i] != typed && (c.isID || c.hexDigits() > 0)
	}
	return texts, repaired, nil
}

var (
	// One URI, which may have separators in it.
	oneURIPattern = regexp.MustCompile(`^(?i)(?:sips?:[^@\s]+@[^@\s,|]+|tel:[^:\s|]+)$`)
	// A number with thousands separators, which could as well be a list of shorter ones, by itself or in a longer list.
	numberOrListPattern = regexp.MustCompile(`(?:^|[;|\n]\s*|, )([1-9]\d{0,2}(?:(?:,\d{3})+(?:\.\d+)?|(?: \d{3})+))(?:$|[;|\n]|, )`)
)

// items returns the values in a cell. A column of single IDs is split too, so that a list in it can be refused.
func (c *column) items(text string, exact bool) ([]string, error) {
	isOneNumber := digitsPattern.MatchString(text) || scientificPattern.MatchString(text)
	switch {
	case c.target == recordID && (exact || oneURIPattern.MatchString(text)), c.isID && isOneNumber && !exact:
		return []string{text}, nil
	case !c.isList && (c.target != recordID || groupedPattern.MatchString(text)):
		return []string{text}, nil
	case !exact && strings.ContainsAny(text, ", "):
		if match := numberOrListPattern.FindStringSubmatch(text); match != nil {
			return nil, fmt.Errorf("%s could be one number or a list; write a number in plain digits, and a list as 101, 102",
				apierror.Quote(match[1]))
		}
	}
	return split(text, exact), nil
}

// repair returns one value as its field takes it.
func (c *column) repair(typed string) (string, error) {
	converted, done, err := c.convert(typed)
	switch {
	case done || err != nil:
		return converted, err
	case c.isID:
		return repairID(typed, c.name)
	case c.hexDigits() > 0:
		return repairHex(typed, c.hexDigits())
	case c.is(protoreflect.Uint32Kind):
		return plainDigits(typed), nil
	case c.is(protoreflect.BoolKind):
		return cmp.Or(truthWords[strings.ToLower(typed)], typed), nil
	}
	return typed, nil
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
	case strings.HasPrefix(text, "sip:") || bulk.IsRange(text) && !datePattern.MatchString(text):
		return text, nil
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

// repairHex gives hex digits their zeros back. Only a value without letters can have lost any.
func repairHex(text string, digits int) (string, error) {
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
