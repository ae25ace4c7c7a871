package sheet

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/cli/bulk"
)

// Options are the user's choices for reading tables.
type Options struct {
	Map []Mapping
	// Sheets are the only ones to read from a workbook. With none, all are read that are visible and have a header.
	Sheets []string
}

func read(tables []table, o Options, notes []string) (*bulk.File, error) {
	file := &bulk.File{Notes: notes}
	var headers []string
	var headless error
	for _, t := range tables {
		start := findHeader(t.rows, o.Map)
		switch {
		case len(t.rows) == 0:
		case start < 0 && len(o.Sheets) > 0:
			return nil, errNoHeader(t)
		case start < 0:
			file.Notes = append(file.Notes, fmt.Sprintf("Skipped the %s: no column gives a group's ID.", t.part()))
			if headless == nil {
				headless = errNoHeader(t)
			}
		default:
			headers = append(headers, t.rows[start].cells...)
			if err := readTable(file, t, start, o.Map); err != nil {
				return nil, fmt.Errorf("%s: %w", bulk.Place{Part: t.part(), Line: t.rows[start].line}, err)
			}
		}
	}
	switch {
	case headers == nil && headless != nil:
		return nil, headless
	case headers == nil:
		return nil, errors.New("it is empty")
	}
	for _, m := range o.Map {
		if m.column != "" && !slices.ContainsFunc(headers, m.matches) {
			return nil, fmt.Errorf("--map names the column %s, but the columns are %s", apierror.Quote(m.column), quoteAll(headers))
		}
	}
	return file, nil
}

func errNoHeader(t table) error {
	likeliest := widest(t.rows[:min(len(t.rows), headerSearchRows)])
	return fmt.Errorf(
		"%s has %s, and no header such as ID, Group ID or DEC for the group's ID; "+
			"add a header row, or name the column with --map id=COLUMN",
		bulk.Place{Part: t.part(), Line: likeliest.line}, quoteAll(likeliest.cells))
}

func quoteAll(cells []string) string {
	const most = 20
	var quoted []string
	for _, cell := range cells {
		if isFilled(cell) {
			quoted = append(quoted, apierror.Quote(tidy(cell)))
		}
	}
	if len(quoted) > most {
		quoted = append(quoted[:most], "...")
	}
	return strings.Join(quoted, ", ")
}

// reader turns the rows of one table into entries.
type reader struct {
	*layout
	file *bulk.File
	part string
	// repairs counts the repaired values of each column, and has the first.
	repairs map[string]*repairs
}

type repairs struct {
	count int
	first string
}

func readTable(file *bulk.File, t table, start int, mappings []Mapping) error {
	l, err := newLayout(t.rows[start], mappings)
	if err != nil {
		return err
	}
	body := t.rows[start+1:]
	if err := l.checkCounts(body); err != nil {
		return err
	}
	file.Columns = append(file.Columns, l.describe(t, body)...)
	r := reader{l, file, t.part(), map[string]*repairs{}}
	for _, above := range t.rows[:start] {
		r.note(above, "above the header: "+quoteAll(above.cells))
	}
	// Some programs end every row but the header with a separator.
	padded := len(body) > 1 && !slices.ContainsFunc(body, func(b row) bool { return len(b.cells) != len(body[0].cells) })
	for _, b := range body {
		switch cells, named := len(b.cells), l.header.width(); {
		case slices.EqualFunc(b.cells, l.header.cells, func(a, b string) bool { return tidy(a) == tidy(b) }):
			r.note(b, "which repeats the header")
		case t.isCSV() && cells > len(l.header.cells) && (!padded || b.width() > named):
			file.Problems.Add(r.at(b, nil),
				"the row has %d cells and the header %d; put quotes around a value that has the separator in it",
				cells, len(l.header.cells))
		case t.isCSV() && cells < named:
			file.Problems.Add(r.at(b, nil),
				"the row has only %d of the header's %d cells; add separators for the empty ones, or remove the row", cells, named)
		default:
			r.row(b)
		}
	}
	for _, c := range l.columns {
		if done := r.repairs[c.header]; done != nil {
			delete(r.repairs, c.header)
			if done.count > 1 {
				done.first += fmt.Sprintf(", and repaired %d more in that column", done.count-1)
			}
			file.Notes = append(file.Notes, done.first+".")
		}
	}
	return nil
}

var countPattern = regexp.MustCompile(`^(?:0|[1-9]\d{0,2})?$`)

// checkCounts keeps a column that counts the members from replacing them.
func (l *layout) checkCounts(body []row) error {
	c := l.find(memberID)
	if c == nil || c.mapped || l.rowIsMember() ||
		slices.ContainsFunc(body, func(r row) bool { return !countPattern.MatchString(tidy(r.cell(c.index))) }) ||
		!slices.ContainsFunc(body, func(r row) bool { return isFilled(r.cell(c.index)) }) {
		return nil
	}
	return fmt.Errorf(
		`the column %s has only small numbers, which may be counts; `+
			`add --map members= to ignore it, or --map "members=%[1]s" if they are IDs`,
		c.header)
}

func (r reader) note(skipped row, why string) {
	r.file.Notes = append(r.file.Notes, fmt.Sprintf("Skipped %s, %s.", r.at(skipped, nil), why))
}

func (r reader) at(in row, c *column) bulk.Place {
	at := bulk.Place{Part: r.part, Line: in.line}
	if c != nil {
		at.Column = c.header
	}
	return at
}

func (r reader) row(in row) {
	idColumn := r.find(groupID)
	entry := bulk.Entry{At: r.at(in, idColumn), Group: &gmsv1.Group{}}
	ids, ok := r.values(in, idColumn)
	switch {
	case !ok:
		return
	case len(ids) == 0:
		r.file.Problems.Add(entry.At, "the row has no group ID; fill it in, or remove the row")
		return
	case knownKey(ids[0]) == idColumn.name:
		r.file.Problems.Add(entry.At, "%v", errNotID(ids[0], "the header of a second table"))
		return
	}
	entry.Group.Id = ids[0]
	r.members(in, &entry)
	// A member's row need not repeat the settings of its group. With none, it says nothing of them.
	isMember := r.rowIsMember() && isFilled(in.cell(r.find(memberID).index))
	if !isMember || r.fills(in, false) {
		entry.Given = r.set(in, entry.Group, false, isMember)
	}
	r.file.Entries = append(r.file.Entries, entry)
}

// fills reports whether a row has a value for any setting of the member, or else of the group.
func (r reader) fills(in row, ofMember bool) bool {
	return slices.ContainsFunc(r.columns, func(c column) bool {
		return c.field != nil && c.ofMember == ofMember && (isFilled(in.cell(c.index)) || in.kinds[c.index] != plain)
	})
}

func (r reader) members(in row, entry *bulk.Entry) {
	c := r.find(memberID)
	if c == nil {
		return
	}
	entry.HasRoster = true
	ids, ok := r.values(in, c)
	if ok && len(ids) == 0 && r.fills(in, true) {
		r.file.Problems.Add(r.at(in, c), "the row describes a member, but has no member ID")
	}
	settings := &gmsv1.Member{}
	given := r.set(in, settings, true, false)
	for _, id := range ids {
		member := proto.CloneOf(settings)
		member.Id = id
		entry.Members = append(entry.Members, bulk.Member{At: r.at(in, c), Value: member, Given: given})
	}
}

// set fills m, a member or else a group, from its columns.
func (r reader) set(in row, m proto.Message, ofMember, emptyYields bool) (given []bulk.Given) {
	for i := range r.columns {
		c := &r.columns[i]
		if c.field == nil || c.ofMember != ofMember {
			continue
		}
		texts, ok := r.values(in, c)
		// An empty cell resets its field, but no key is lost for having been left out.
		if !ok || len(texts) == 0 && c.field.IsKey() {
			continue
		}
		if err := setField(m, c.field, texts); err != nil {
			r.file.Problems.Add(r.at(in, c), "%v", err)
			continue
		}
		given = append(given, bulk.Given{Field: c.field, At: r.at(in, c), Yields: emptyYields && len(texts) == 0})
	}
	return given
}

// values returns what a cell holds: nothing, one value, or the items of a list. It records a problem, or a repair.
func (r reader) values(in row, c *column) (texts []string, ok bool) {
	texts, repaired, err := c.values(in.cell(c.index), in.kinds[c.index])
	if err != nil {
		r.file.Problems.Add(r.at(in, c), "%v", err)
		return nil, false
	}
	if repaired {
		if r.repairs[c.header] == nil {
			first := fmt.Sprintf("Read %s as %s on %s", apierror.Quote(in.cell(c.index)),
				apierror.Quote(strings.Join(texts, ", ")), r.at(in, c))
			r.repairs[c.header] = &repairs{first: first}
		}
		r.repairs[c.header].count++
	}
	return texts, true
}
