package sheet

import (
	"cmp"
	"errors"
	"fmt"
	"slices"

	"mcptt.example/gms/internal/cli/bulk"
)

// headerSearchRows is how far down a header is looked for, below titles and export details.
const headerSearchRows = 30

// findHeader returns the index of the header, or -1.
func findHeader(rows []row, mappings []Mapping) int {
	found := -1
	for i, r := range rows[:min(len(rows), headerSearchRows)] {
		// A lone match may be a title such as "Talkgroup", or a line such as "Group:,Fire".
		switch n := recognised(r, mappings); {
		case n > 1:
			return i
		case n == 1 && found < 0:
			found = i
		}
	}
	return found
}

// recognised counts the cells of a row that name a field. It is zero unless one of them names the group's ID.
func recognised(r row, mappings []Mapping) (n int) {
	hasID := false
	for _, header := range r.cells {
		m, known := meanings[knownKey(header)]
		hasID = hasID || known && m.target == groupID
		for _, mapping := range mappings {
			if mapping.matches(header) {
				known, hasID = true, hasID || mapping.target == groupID
			}
		}
		if known {
			n++
		}
	}
	if !hasID {
		return 0
	}
	return n
}

// column is a column that gives a field.
type column struct {
	target
	index  int
	header string
	// name is the header's knownKey.
	name   string
	mapped bool
}

// layout is what a header says of its table.
type layout struct {
	header  row
	columns []column
	// remarks says why a column that looks like a field is ignored, by index.
	remarks map[int]string
}

func (l *layout) find(t target) *column {
	if i := slices.IndexFunc(l.columns, func(c column) bool { return c.target == t }); i >= 0 {
		return &l.columns[i]
	}
	return nil
}

// rowIsMember reports whether the table has a row a member, as against none or a list in a cell.
func (l *layout) rowIsMember() bool {
	c := l.find(memberID)
	return c != nil && !slices.Contains([]string{"members", "memberids", "users"}, c.name)
}

func newLayout(header row, mappings []Mapping) (*layout, error) {
	l := &layout{header: header, remarks: map[int]string{}}
	var unmapped []column
	for i, cell := range header.cells {
		c := column{index: i, header: tidy(cell), name: knownKey(cell)}
		for _, m := range mappings {
			if !m.matches(cell) {
				continue
			}
			c.target, c.mapped = m.target, true
			if l.find(c.target) != nil {
				return nil, fmt.Errorf("--map matches more than one column to %s; keep one", c.target)
			}
			l.columns = append(l.columns, c)
		}
		if m, known := meanings[c.name]; known && !c.mapped {
			c.target = m.target
			unmapped = append(unmapped, c)
		}
	}
	if err := l.choose(unmapped, mappings); err != nil {
		return nil, err
	}
	if l.find(groupID) == nil {
		return nil, errors.New("no column gives the group's ID; name one with --map id=COLUMN")
	}
	if l.find(memberID) == nil {
		l.columns = slices.DeleteFunc(l.columns, func(c column) bool {
			if c.ofMember {
				l.remarks[c.index] = "no column has the members' IDs; name one with --map member=COLUMN"
			}
			return c.ofMember
		})
	}
	return l, l.checkSharedNames()
}

// radioPlanNames mean something else in a radio plan or a scanner list.
var radioPlanNames = map[string]string{
	"group":    "in a radio plan this is a category",
	"priority": "a scanner's priority is not an MCPTT priority; to use it, add --map priority=Priority",
	"users":    "in a radio plan these are agencies; to use it, add --map members=Users",
}

// sharedNames are the headers that suit a group and a member alike, with the name of the member's field.
var sharedNames = map[string]string{"name": "membername", "displayname": "membername", "priority": "memberpriority"}

// choose gives each field that is still free the best of the columns that name it.
func (l *layout) choose(candidates []column, mappings []Mapping) error {
	isRadioPlan := slices.ContainsFunc(l.header.cells, func(header string) bool {
		name := knownKey(header)
		return name == "alphatag" || slices.Contains(decimalNames, name)
	})
	rank := func(c column) int { return meanings[c.name].rank }
	slices.SortStableFunc(candidates, func(a, b column) int { return cmp.Compare(rank(a), rank(b)) })
	isFree := func(t target) bool {
		return l.find(t) == nil && !slices.ContainsFunc(mappings, func(m Mapping) bool { return m.target == t && m.column == "" })
	}
	var beaten []column
	for _, c := range candidates {
		switch holder := l.find(c.target); {
		case isRadioPlan && radioPlanNames[c.name] != "":
			l.remarks[c.index] = radioPlanNames[c.name]
		case isFree(c.target):
			l.columns = append(l.columns, c)
		case holder == nil:
			l.remarks[c.index] = "as --map says"
		case !holder.mapped && rank(*holder) == rank(c):
			return fmt.Errorf("columns %s (%s) and %s (%s) both give %s; rename one, or choose with --map %[5]s=COLUMN",
				letters(holder.index), holder.header, letters(c.index), c.header, c.target)
		default:
			l.remarks[c.index] = fmt.Sprintf("%s gives %s", holder.header, c.target)
			beaten = append(beaten, c)
		}
	}
	// Beside "Group name" and "Member", "Name" is the member's.
	for _, c := range beaten {
		if name, shared := sharedNames[c.name]; shared && l.rowIsMember() && isFree(meanings[name].target) {
			c.target = meanings[name].target
			l.columns = append(l.columns, c)
		}
	}
	return nil
}

// checkSharedNames refuses a header such as Group,Member,Priority, where nothing tells whose the priority is.
func (l *layout) checkSharedNames() error {
	marksMembers := slices.ContainsFunc(l.columns, func(c column) bool {
		_, shared := sharedNames[c.name]
		return c.ofMember && c.field != nil && sharedNames[key(c.field.Path)] != "" && (!shared || c.mapped)
	})
	if !l.rowIsMember() || marksMembers || l.find(groupID).name == "id" {
		return nil
	}
	for _, c := range l.columns {
		if name, shared := sharedNames[c.name]; shared && !c.mapped && !c.ofMember {
			return fmt.Errorf(`the column %s could be the group's or the member's; add --map "%s=%[1]s" or --map "%[3]s=%[1]s"`,
				c.header, c.target, meanings[name].target)
		}
	}
	return nil
}

// describe lists every column that has a header or a value.
func (l *layout) describe(t table, body []row) []bulk.Column {
	var described []bulk.Column
	for i := range widest(t.rows).width() {
		d := bulk.Column{Sheet: t.name, Header: tidy(l.header.cell(i))}
		if d.Header == "" && !slices.ContainsFunc(body, func(r row) bool { return isFilled(r.cell(i)) }) {
			continue
		}
		d.Header = cmp.Or(d.Header, "(column "+letters(i)+")")
		before := len(described)
		for _, c := range l.columns {
			if c.index == i {
				d.Field = c.String()
				described = append(described, d)
			}
		}
		if len(described) == before {
			d.Remark = l.remarks[i]
			described = append(described, d)
		}
	}
	return described
}
