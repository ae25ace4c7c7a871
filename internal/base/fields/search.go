package fields

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// Matcher returns a test of whether any of some texts contains the query, in any case.
func Matcher(query string) func(texts ...string) bool {
	query = fold(strings.TrimSpace(query))
	return func(texts ...string) bool {
		return query == "" || slices.ContainsFunc(texts, func(text string) bool { return strings.Contains(fold(text), query) })
	}
}

func fold(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII }) {
		return strings.ToLower(text)
	}
	return norm.NFC.String(cases.Fold().String(text))
}
