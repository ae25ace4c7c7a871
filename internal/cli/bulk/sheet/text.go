package sheet

import (
	"encoding/json"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"golang.org/x/text/unicode/norm"
)

// A cell holds text in one of three forms: as it is; after an apostrophe, which keeps a spreadsheet
// from acting on it; or, for the little that neither can carry, as an apostrophe and a quoted string.

var (
	// What a spreadsheet runs as a formula, or turns into a number that has lost the digits.
	activePattern = regexp.MustCompile(`^(?:[=+\-@＝＋－＠]|\d+[Ee]\d+$)`)
	// What it shows for a formula that failed.
	errorPattern = regexp.MustCompile(`^#(?:N/A|NV|NAME\?|(?:REF|VALUE|DIV/0|NUM|NULL|SPILL|CALC|WERT|BEZUG)!|#{3,})$`)
	// A spreadsheet that expects another separator starts a cell here. XLSX has escapes such as _x000D_.
	hazardPattern = regexp.MustCompile(`[,;\t\n][\s"]*[=+\-@＝＋－＠]|_x[[:xdigit:]]{4}_|` +
		`[\r\p{Zl}\p{Zp}\x{202A}-\x{202E}\x{2066}-\x{2069}]`)
	// Programs write ="0042" to make Excel keep the zeros.
	textFormulaPattern = regexp.MustCompile(`^="([^"]*)"$`)
)

func isPadding(r rune) bool { return unicode.IsSpace(r) || r == '\u200b' || r == '\ufeff' }

// tidy undoes what copying and pasting do to text.
func tidy(text string) string {
	text = strings.ReplaceAll(strings.TrimFunc(text, isPadding), "\u00a0", " ")
	// Only where there is something to compose: NFC would also replace the rarer kanji of a name.
	if strings.ContainsFunc(text, func(r rune) bool { return unicode.Is(unicode.Mn, r) || 0x1161 <= r && r <= 0x11FF }) {
		return norm.NFC.String(text)
	}
	return text
}

// decode returns the text that a cell stands for. It is exact if it was quoted, and then needs no repair.
func decode(cell string) (text string, exact bool, err error) {
	text = tidy(cell)
	if errorPattern.MatchString(text) {
		return "", false, fmt.Errorf("the cell holds the spreadsheet error %s", text)
	}
	if match := textFormulaPattern.FindStringSubmatch(text); match != nil {
		return match[1], false, nil
	}
	rest, guarded := strings.CutPrefix(text, "'")
	if guarded && strings.HasPrefix(rest, `"`) {
		if unquoted, err := strconv.Unquote(rest); err == nil {
			return unquoted, true, nil
		}
	}
	// Any other apostrophe is part of the text, as in 's-Hertogenbosch.
	if guarded && (activePattern.MatchString(rest) || errorPattern.MatchString(rest)) {
		return rest, false, nil
	}
	return text, false, nil
}

// encode returns the plainest cell that decodes to text and that no spreadsheet will act on.
// typed says that the file marks the cell as text, as XLSX does.
func encode(text string, typed bool) string {
	if !hazardPattern.MatchString(text) {
		for _, cell := range []string{text, "'" + text} {
			if back, _, err := decode(cell); back == text && err == nil && (typed || !activePattern.MatchString(cell)) {
				return cell
			}
		}
	}
	return quote(text)
}

var hazardEscapes = strings.NewReplacer(",", `\x2c`, ";", `\x3b`, "_x", `\x5fx`)

func quote(text string) string { return "'" + hazardEscapes.Replace(strconv.QuoteToASCII(text)) }

// encodeList returns the plainest cell that splits into the items.
func encodeList(items []string, typed bool) string {
	for _, cell := range []string{encode(strings.Join(items, ", "), typed), quote(strings.Join(items, " "))} {
		if back, exact, _ := decode(cell); slices.Equal(split(back, exact), items) {
			return cell
		}
	}
	asJSON, _ := json.Marshal(items) // It cannot fail for strings.
	return encode(string(asJSON), typed)
}

// A parameter of a URI, as in sip:a@metro.example;user=phone.
var parameterPattern = regexp.MustCompile(`^[\w.-]+=[^@\s]*$`)

// split returns the items of a list in a cell. One whose items have separators in them is written as JSON.
func split(text string, exact bool) (items []string) {
	if strings.HasPrefix(text, `["`) && json.Unmarshal([]byte(text), &items) == nil {
		return items
	}
	items = nil
	if exact {
		return strings.Fields(text)
	}
	for piece := range strings.FieldsFuncSeq(text, func(r rune) bool { return strings.ContainsRune(",|\n", r) }) {
		for i, item := range strings.Split(piece, ";") {
			if i > 0 && len(items) > 0 && parameterPattern.MatchString(item) {
				items[len(items)-1] += ";" + item
				continue
			}
			// Spaces part URIs and domains only: "Engine 7" is one bad ID, and not two good ones.
			words := strings.Fields(item)
			if slices.ContainsFunc(words, func(word string) bool { return !strings.ContainsAny(strings.Trim(word, ".:"), ":@.") }) {
				words = []string{strings.TrimSpace(item)}
			}
			items = append(items, words...)
		}
	}
	return items
}

// Cell returns text as a cell of CSV on which no spreadsheet will act.
func Cell(text string) string { return encode(text, false) }
