package yamljson

import (
	"fmt"
	"regexp"
	"strings"
)

// pasted is what copying from a web page or a chat leaves in a document. The parser's own errors do not name it.
var pasted = []struct {
	pattern *regexp.Regexp
	cause   string
}{
	{regexp.MustCompile("(?m)^```"), "a code fence; remove it"},
	{regexp.MustCompile(`(?m)^[ \t]*/[/*]`), "a comment that JSON does not allow; remove it"},
	{regexp.MustCompile(`(?m)(?:^[ -]*|:)\x{A0}`), "a no-break space; type a plain one"},
	{regexp.MustCompile(`(?m)^ *\t[ \t]*[\w-]`), "a tab at its start; indent YAML with spaces"},
}

// explainPasted adds the likely cause, if there is one, to the error of a text that did not parse.
func explainPasted(text string, err error) error {
	for _, p := range pasted {
		if at := p.pattern.FindStringIndex(text); at != nil {
			return fmt.Errorf("%w (line %d has %s)", err, 1+strings.Count(text[:at[0]], "\n"), p.cause)
		}
	}
	return err
}
