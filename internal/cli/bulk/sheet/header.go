package sheet

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"mcptt.example/gms/internal/cli/bulk"
)

// column is a column that gives a field.
type column struct {
	heading
	notation
	index  int
	header string
	mapped bool
	// isID is set if the values are IDs, and isList if a cell can have several values.
	isID, isList bool
}

// layout is what a header says of its table.
type layout struct {
	Options
	header   row
	headings []heading
	columns  []column
	// beaten are the columns whose field another gives.
	beaten []column
	// typeColumn is the index of the one that tells groups from radios, or -1.
	typeColumn int
	// remarks says why a column that looks like a field is ignored, by index.
	remarks map[int]string
}

func (l *layout) find(t target) *column {
	for i := range l.columns {
		if l.columns[i].target == t {
			return &l.columns[i]
		}
	}
	return nil
}

func (l *layout) uses(index int) bool {
	return slices.ContainsFunc(l.columns, func(c column) bool { return c.index == index })
}

// rowIsMember reports whether the table has a row a member, as against none or a list in a cell.
func (l *layout) rowIsMember() bool {
	c := l.find(memberID)
	return c != nil && !slices.Contains(pluralNames, c.name)
}

func newLayout(o Options, header row, body []row) (*layout, error) {
	l := &layout{Options: o, header: header, headings: o.headings(header), remarks: map[int]string{}}
	unmapped, err := l.applyMappings()
	if err != nil {
		return nil, err
	}
	if err := l.choose(unmapped); err != nil {
		return nil, err
	}
	if l.find(recordID) == nil {
		return nil, fmt.Errorf("no column gives the %s's ID; name one with --map id=COLUMN", o.words().resource.Noun)
	}
	hasMembers := l.find(memberID) != nil
	l.columns = slices.DeleteFunc(l.columns, func(c column) bool {
		if c.ofMember && !hasMembers {
			l.remarks[c.index] = "no column has the members' IDs; name one with --map member=COLUMN"
		}
		return c.ofMember && !hasMembers
	})
	for i := range l.columns {
		c := &l.columns[i]
		c.isID = c.field == nil || o.words().resource.ListsIDs(c.field)
		// Beside a column of members, a row can name several groups.
		c.isList = c.listsValues() && !slices.Contains(singleTagNames, c.name) || c.field == nil && hasMembers
		if err := c.readHint(); err != nil {
			return nil, err
		}
	}
	l.typeColumn = l.findTypeColumn(body)
	return l, cmp.Or(l.checkSharedNames(), l.checkCounts(body))
}

// applyMappings adds the columns that --map names, and returns the others that name a field.
func (l *layout) applyMappings() (unmapped []column, err error) {
	for i, h := range l.headings {
		c := column{heading: h, index: i, header: tidy(l.header.cell(i))}
		for _, m := range l.Map {
			if !m.matches(c.header) {
				continue
			}
			c.target, c.mapped = m.target, true
			if l.find(c.target) != nil && !c.isTags() {
				return nil, fmt.Errorf("--map matches more than one column to %s; keep one", c.target)
			}
			l.columns = append(l.columns, c)
		}
		if h.isKnown && !c.mapped {
			// Of one value in two bases, the decimal is the one that a spreadsheet has not damaged.
			if bases[key(h.hint)] == 16 {
				c.base = 16
				c.rank += 10
			}
			unmapped = append(unmapped, c)
		}
	}
	return unmapped, nil
}

// radioPlanNames mean something else in a radio plan or a scanner list.
var radioPlanNames = map[string]string{
	"priority": "a scanner's priority is not an MCPTT priority; to use it, add --map priority=Priority",
	"users":    "in a radio plan these are agencies; to use it, add --map members=Users",
}

// sharedNames are the headers that suit a group and a member alike, with the name of the member's field.
var sharedNames = map[string]string{
	"name": "membername", "displayname": "membername", "contactname": "membername", "alias": "membername", "label": "membername",
	"priority": "memberpriority",
}

func (l *layout) isRadioPlan() bool {
	return l.words() == groupWords && slices.ContainsFunc(l.headings, func(h heading) bool {
		return h.name == "alphatag" || slices.Contains(decimalNames, h.name)
	})
}

func (l *layout) isMapped(t target) bool {
	if holder := l.find(t); holder != nil {
		return holder.mapped
	}
	return slices.ContainsFunc(l.Map, func(m Mapping) bool { return m.target == t && m.column == "" })
}

// choose gives each field that is still free the best of the columns that name it. Several can give tags.
func (l *layout) choose(candidates []column) error {
	meanings, isRadioPlan := l.words().meanings, l.isRadioPlan()
	slices.SortStableFunc(candidates, func(a, b column) int { return cmp.Compare(a.rank, b.rank) })
	isFree := func(t target) bool { return (l.find(t) == nil || t.isTags()) && !l.isMapped(t) }
	for _, c := range candidates {
		if isRadioPlan && c.name == "group" {
			c.target = meanings["tags"].target // It is a category.
		}
		switch holder := l.find(c.target); {
		case isRadioPlan && radioPlanNames[c.name] != "":
			l.remarks[c.index] = radioPlanNames[c.name]
		case isFree(c.target):
			l.columns = append(l.columns, c)
		case holder == nil:
			l.remarks[c.index] = "as --map says"
		case !holder.mapped && holder.rank == c.rank:
			return fmt.Errorf("columns %s (%s) and %s (%s) both give %s; rename one, or choose with --map %[5]s=COLUMN",
				letters(holder.index), holder.header, letters(c.index), c.header, c.target)
		default:
			l.remarks[c.index] = fmt.Sprintf("%s gives %s", holder.header, c.target)
			l.beaten = append(l.beaten, c)
		}
	}
	id := l.find(recordID)
	if id == nil || !l.rowIsMember() {
		return nil
	}
	// Beside "Member" and a list of groups, "Name" is the member's. So it is beside "Member" and "Group name".
	if slices.Contains(pluralNames, id.name) {
		for i, c := range l.columns {
			if name, shared := sharedNames[c.name]; shared && !c.mapped && isFree(meanings[name].target) {
				l.columns[i].target = meanings[name].target
			}
		}
	}
	for _, c := range l.beaten {
		if name, shared := sharedNames[c.name]; shared && isFree(meanings[name].target) {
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
	if !l.rowIsMember() || marksMembers || l.find(recordID).name == "id" {
		return nil
	}
	for _, c := range l.columns {
		if name, shared := sharedNames[c.name]; shared && !c.mapped && !c.ofMember {
			return fmt.Errorf(`the column %s could be the group's or the member's; add --map "%s=%[1]s" or --map "%[3]s=%[1]s"`,
				c.header, c.target, l.words().meanings[name].target)
		}
	}
	return nil
}

var countPattern = regexp.MustCompile(`^(?:0|[1-9]\d{0,2})?$`)

// checkCounts keeps a column that counts members or groups from being read as their IDs.
func (l *layout) checkCounts(body []row) error {
	for _, c := range l.columns {
		isFilledIn := func(r row) bool { return isFilled(r.cell(c.index)) }
		isNoCount := func(r row) bool { return !countPattern.MatchString(tidy(r.cell(c.index))) }
		if c.field != nil || c.mapped || !slices.Contains(pluralNames, c.name) ||
			slices.ContainsFunc(body, isNoCount) || !slices.ContainsFunc(body, isFilledIn) {
			continue
		}
		if !c.ofMember {
			return fmt.Errorf(`the column %s has only small numbers, which may be counts; add --map "id=%[1]s" if they are IDs`, c.header)
		}
		return fmt.Errorf(`the column %s has only small numbers, which may be counts; `+
			`add --map members= to ignore it, or --map "members=%[1]s" if they are IDs`, c.header)
	}
	return nil
}

// describe lists every column that has a header or a value.
func (l *layout) describe(t table, body []row) []bulk.Column {
	var described []bulk.Column
	for i := range max(l.header.width(), widest(body).width()) {
		d := bulk.Column{Sheet: t.name, Header: tidy(l.header.cell(i))}
		if d.Header == "" && !slices.ContainsFunc(body, func(r row) bool { return isFilled(r.cell(i)) }) {
			continue
		}
		hasLetters := func(r row) bool { return strings.ContainsFunc(r.cell(i), unicode.IsLetter) }
		hasText := d.Header != "" && slices.ContainsFunc(body, hasLetters)
		d.Header = cmp.Or(d.Header, "(column "+letters(i)+")")
		for _, c := range l.columns {
			if c.index == i {
				d.Field = c.String()
				d.MayBeName = hasText && d.Field == "description" && l.find(target{field: l.words().resource.Name}) == nil
				described = append(described, d)
			}
		}
		switch {
		case l.uses(i):
			continue
		case i == l.typeColumn:
			d.Remark = "it only tells " + l.words().resource.Plural + " from other rows"
		default:
			d.Remark, d.MayBeName = l.remarks[i], hasText
		}
		described = append(described, d)
	}
	return described
}
