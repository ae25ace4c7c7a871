package yamljson

import (
	"strings"
	"testing"
)

func TestPastedTextIsExplained(t *testing.T) {
	for text, want := range map[string]string{
		"```json\n{}\n```\n":            "line 1 has a code fence",
		"// saved\n{\"id\":\"a\"}\n":    "line 1 has a comment",
		"id: a\nowner:\u00a0b\nx: y\n":  "line 2 has a no-break space",
		"onNetwork:\n\tdisabled: yes\n": "line 2 has a tab",
	} {
		if _, err := Parse(text); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q: got %v, want %q", text, err, want)
		}
	}
}
