package bulk

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
)

// Problem is one thing that is wrong with a file, or as a warning may be.
type Problem struct {
	At    Place
	Cause string
}

func (p Problem) String() string { return p.At.String() + ": " + p.Cause }

// Problems is a list of them.
type Problems []Problem

// Add records a problem.
func (p *Problems) Add(at Place, format string, args ...any) {
	*p = append(*p, Problem{at, fmt.Sprintf(format, args...)})
}

func (p Problems) inFileOrder() Problems {
	slices.SortStableFunc(p, func(a, b Problem) int {
		return cmp.Or(cmp.Compare(a.At.Part, b.At.Part), cmp.Compare(a.At.Line, b.At.Line))
	})
	return slices.Compact(p)
}

// valuePattern matches what differs between two problems of one kind: quoted text, IDs and numbers.
var valuePattern = regexp.MustCompile(`"(?:[^"\\]|\\.)*"|(?:sips?|tel):\S+|\S*\d\S*`)

// Summary shortens a long run of problems of one kind to the first few and a count of the rest.
func (p Problems) Summary() (summary Problems) {
	const mostListed, examples = 5, 3
	kinds, byKind := make([]string, len(p)), map[string][]int{}
	for i, problem := range p {
		kinds[i] = problem.At.Column + ":" + valuePattern.ReplaceAllString(problem.Cause, "")
		byKind[kinds[i]] = append(byKind[kinds[i]], i)
	}
	for i, problem := range p {
		alike := byKind[kinds[i]]
		if len(alike) <= mostListed || i <= alike[examples-1] {
			summary = append(summary, problem)
		}
		if len(alike) > mostListed && i == alike[examples-1] {
			rest := alike[examples:]
			summary.Add(p[rest[0]].At, "and %d more like this, from here to %s; -o json lists them all",
				len(rest), p[rest[len(rest)-1]].At.row())
		}
	}
	return summary
}
