package yamljson

import (
	"fmt"
	"strings"
	"testing"
)

func TestALongListComesInPiecesWithItsLines(t *testing.T) {
	const items = 700
	long := strings.Repeat("x", 1000)
	for name, c := range map[string]struct{ head, item, tail string }{
		"under the key": {"other: &a 1\ngroups:\n", "- id: *a\n  list:\n  - " + long + "\n", "last: 1\n"},
		"indented":      {"---\ngroups:\n", "  - id: 1\n    text: |\n      - " + long + "\n", "last:\n  - a\n"},
		"at the top":    {"# a list\n\n", "-\n  id: 1\n  text: " + long + "\n", ""},
		"JSON":          {"{\n\"groups\": [\n", "{\n\"id\":\n1},\n", "{}]}"},
	} {
		text := c.head + strings.Repeat(c.item, items) + c.tail
		var documents, pieces int
		var lines []int
		err := ParseEach(text, "groups", func(root Node, continues bool) {
			pieces++
			if !continues {
				documents++
			}
			if root.Kind == Map {
				root = root.member("groups")
			}
			for _, item := range root.Children {
				lines = append(lines, item.member("id").Line)
			}
		})
		if err != nil || documents != 1 || pieces < 3 || len(lines) < items || lines[items-1] != lines[0]+3*(items-1) {
			t.Errorf("%s: %d items in %d pieces of %d documents, %v", name, len(lines), pieces, documents, err)
		}
	}
	broken := "groups:\n" + strings.Repeat("- id: "+long+"\n", items) + "- id: a: b\n"
	if err := ParseEach(broken, "groups", func(Node, bool) {}); !strings.Contains(fmt.Sprint(err), fmt.Sprint("line ", items+2)) {
		t.Errorf("got %v", err)
	}
}
