package fields

import (
	"slices"
	"strings"
	"unicode"

	"golang.org/x/text/cases"
	"golang.org/x/text/unicode/norm"
)

// Matcher returns a test of whether each word of the query is part of one of some texts, in any case and order.
func Matcher(query string) func(texts ...string) bool {
	words := strings.Fields(fold(query))
	return func(texts ...string) bool {
		if len(words) == 0 {
			return true
		}
		all := fold(strings.Join(texts, " "))
		return !slices.ContainsFunc(words, func(word string) bool { return !strings.Contains(all, word) })
	}
}

func fold(text string) string {
	if !strings.ContainsFunc(text, func(r rune) bool { return r > unicode.MaxASCII }) {
		return strings.ToLower(text)
	}
	return norm.NFC.String(cases.Fold().String(text))
}
