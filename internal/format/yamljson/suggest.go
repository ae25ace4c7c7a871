package yamljson

import (
	"fmt"
	"strings"
)

// Suggest returns the end of an error message that offers the name nearest to typed.
// If none is near, it lists them all.
func Suggest(typed string, names []string) string {
	const longestCompared = 64
	lower := strings.ToLower(typed[:min(len(typed), longestCompared)])
	nearest, least := "", 2+len(lower)/4
	for _, name := range names {
		if d := editDistance(lower, strings.ToLower(name)); d < least {
			nearest, least = name, d
		}
	}
	if nearest == "" {
		return "; use one of " + strings.Join(names, ", ")
	}
	return fmt.Sprintf("; did you mean %q?", nearest)
}

// editDistance is Levenshtein's.
func editDistance(a, b string) int {
	row := make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		diagonal := row[0]
		row[0] = i + 1
		for j := range len(b) {
			if a[i] != b[j] {
				diagonal++
			}
			diagonal, row[j+1] = row[j+1], min(diagonal, row[j]+1, row[j+1]+1)
		}
	}
	return row[len(b)]
}
