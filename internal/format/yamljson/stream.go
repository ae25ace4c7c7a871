package yamljson

import (
	"fmt"
	"io"
	"regexp"
	"slices"
	"strconv"
	"strings"
)

// A parsed document takes about thirty times the memory of its text, so a long list is parsed in pieces of this size.
const pieceBytes = 256 << 10

// pieces is YAML text in which document markers have been added, to cut a long list between its items.
// The parser keeps anchors from one document to the next.
type pieces struct {
	readers []io.Reader
	// added has the numbers of the added lines, in order.
	added []int
}

var itemPattern = regexp.MustCompile(`^ *-[ \n]`)

// cutLists cuts a list in block style that is a whole document, or the value of key at the top of one.
func cutLists(text, key string) *pieces {
	p := &pieces{}
	// opening is what starts a new piece of the current list, and is empty outside one. dash is what starts an item.
	opening, dash := "---\n", ""
	number, start, offset := 0, 0, 0
	for line := range strings.Lines(text) {
		number++
		content := strings.TrimSpace(line)
		switch indent := len(line) - len(strings.TrimLeft(line, " ")); {
		case content == "" || content[0] == '#':
		case strings.HasPrefix(line, "---"):
			opening, dash = "---\n", ""
		case indent == 0 && content == key+":":
			opening, dash = "---\n"+key+":\n", ""
		case opening == "" || dash != "" && indent >= len(dash):
		case !itemPattern.MatchString(line) || !strings.HasPrefix(line, dash):
			opening = ""
		case dash == "":
			dash = line[:indent+1]
		case offset-start >= pieceBytes:
			p.readers = append(p.readers, strings.NewReader(text[start:offset]), strings.NewReader(opening))
			start = offset
			for range strings.Count(opening, "\n") {
				p.added = append(p.added, number+len(p.added))
			}
		}
		offset += len(line)
	}
	p.readers = append(p.readers, strings.NewReader(text[start:]))
	return p
}

// line returns the number that a line has in the original text.
func (p *pieces) line(number int) int {
	before, _ := slices.BinarySearch(p.added, number)
	return number - before
}

var parserLinePattern = regexp.MustCompile(`^line (\d+)`)

func (p *pieces) parserError(err error) error {
	cause := parserLinePattern.ReplaceAllStringFunc(strings.TrimPrefix(err.Error(), "yaml: "), func(place string) string {
		number, _ := strconv.Atoi(strings.TrimPrefix(place, "line "))
		return fmt.Sprint("line ", p.line(number))
	})
	return fmt.Errorf("not valid JSON or YAML: %s", cause)
}
