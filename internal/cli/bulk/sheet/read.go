package sheet

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/cli/bulk"
)

// Options are the user's choices for reading tables.
type Options struct {
	// Resource is what the tables list.
	Resource *bulk.Resource
	Map      []Mapping
	// NoHeader says that the first row is data. Map then has columns by number or letter.
	NoHeader bool
	// Sheets are the only ones to read from a workbook. With none, all are read that are visible and have a header.
	Sheets []string
	// FileName may tell what a table lists. Command is the one that reads the file, for a message that proposes another.
	FileName, Command string
}

func (o Options) words() *vocabulary {
	if o.Resource == bulk.Users {
		return userWords
	}
	return groupWords
}

func read(tables []table, o Options, notes []string) (file *bulk.File, err error) {
	if o.NoHeader {
		o.Map, err = byLetters(o.Map)
		if err != nil {
			return nil, err
		}
	}
	file = &bulk.File{Resource: o.words().resource, Notes: notes}
	tables = slices.DeleteFunc(tables, func(t table) bool { return len(t.rows) == 0 })
	var headers []string
	var headless error
	for _, t := range tables {
		t.hasSiblings = len(tables) > 1
		above, header, body, err := o.divide(t)
		switch {
		case err != nil && (len(o.Sheets) > 0 || o.NoHeader):
			return nil, err
		case err != nil:
			file.Notes = append(file.Notes, fmt.Sprintf("Skipped the %s: no column gives a %s's ID.", t.part(), file.Resource.Noun))
			headless = cmp.Or(headless, err)
			continue
		}
		headers = append(headers, header.cells...)
		if err := o.readTable(file, t, above, header, body); err != nil {
			return nil, fmt.Errorf("%s: %w", t.at(header), err)
		}
	}
	if headers == nil {
		return nil, cmp.Or(headless, errors.New("it is empty"))
	}
	for _, m := range o.Map {
		if m.column != "" && !slices.ContainsFunc(headers, m.matches) {
			return nil, fmt.Errorf("--map names the column %s, but the columns are %s", apierror.Quote(m.column), quoteAll(headers))
		}
	}
	return file, nil
}

// divide finds the header of a table, and the rows above and below it.
func (o Options) divide(t table) (above []row, header row, body []row, err error) {
	if !o.NoHeader {
		i := o.findHeader(t.rows)
		if i < 0 {
			return nil, row{}, nil, o.errNoHeader(t)
		}
		return t.rows[:i], t.rows[i], t.rows[i+1:], nil
	}
	if t.hasSiblings && len(o.Sheets) == 0 {
		return nil, row{}, nil, errors.New("without headers nothing tells which sheets to read; name them with --sheet")
	}
	top := t.rows[:min(len(t.rows), headerSearchRows)]
	if i := (Options{Resource: o.Resource}).findHeader(top); i >= 0 && !top[i].isComment() {
		return nil, row{}, nil, fmt.Errorf("%s has %s, which is a header; leave out --no-header", t.at(top[i]), quoteAll(top[i].cells))
	}
	start, width := 0, tableWidth(top)
	for start < len(top)-1 && top[start].isTitle(width) && !looksLikeData(top, start) {
		start++
	}
	header = letterHeader(t.rows[start:])
	header.line = t.rows[start].line
	return t.rows[:start], header, t.rows[start:], nil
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

func (o Options) readTable(file *bulk.File, t table, above []row, header row, body []row) error {
	r := &reader{file: file, table: t, latest: map[string]entryRow{}}
	body = slices.DeleteFunc(body, func(b row) bool {
		// In a table of one column, ##### is a value that did not fit its cell.
		isComment := b.isComment() && (header.width() > 1 || strings.Contains(tidy(b.cell(0)), " "))
		isHeader := !o.NoHeader && b.repeats(header)
		switch {
		case isComment:
			r.skip(b, "which is a comment")
		case isHeader:
			r.skip(b, "which repeats the header")
		}
		return isComment || isHeader
	})
	var err error
	r.layout, err = newLayout(o, header, body)
	if err != nil {
		return err
	}
	if err := r.checkSubject(t, above, body); err != nil {
		return err
	}
	file.Columns = append(file.Columns, r.describe(t, body)...)
	r.warnOfUnknownTypes(body)
	if !o.NoHeader && o.recognise(header).named == 0 {
		file.Warnings.Add(t.at(header), "this line is taken for the header, since --map names it; if it is data, use --no-header")
	}
	r.skipTitles(above, body)
	// Some programs end every row but the header with a separator.
	isPadded := len(body) > 1 && !slices.ContainsFunc(body, func(b row) bool { return b.count != body[0].count })
	for i, b := range body {
		switch {
		case t.isCSV() && !r.hasUsedCells(b, isPadded):
		case r.isOfOtherType(b):
			r.skip(b, fmt.Sprintf("whose %s is %s", tidy(header.cell(r.typeColumn)), apierror.Quote(tidy(b.cell(r.typeColumn)))))
		default:
			r.row(b)
		}
		body[i] = row{} // A large table should not stay in memory beside its entries.
	}
	file.Notes = append(file.Notes, r.notes()...)
	return nil
}

// skipTitles passes over the rows above the header, unless they are data that sorting has moved there.
func (r *reader) skipTitles(above, body []row) {
	id := r.find(recordID).index
	for _, title := range above {
		form := shape(title.cell(id))
		if len(body) > 0 && form != "" && form == shape(body[0].cell(id)) && !title.isTitle(r.header.width()) {
			r.file.Problems.Add(r.table.at(title),
				"the row looks like data, and is above the header on line %d; move the header to the top", r.header.line)
		} else {
			r.file.Notes = append(r.file.Notes, fmt.Sprintf("Skipped %s, above the header: %s.", r.table.at(title), quoteAll(title.cells)))
		}
	}
}

// hasUsedCells records a problem for a row of CSV that has too many cells, or lacks one that is used.
func (r *reader) hasUsedCells(in row, isPadded bool) bool {
	if in.count > r.header.count && (!isPadded || in.width() > r.header.width()) {
		r.file.Problems.Add(r.table.at(in),
			"the row has %d cells and the table %d; put quotes around a value that has the separator in it", in.count, r.header.count)
		return false
	}
	for i := in.count; i < r.header.width(); i++ {
		if r.uses(i) || i == r.typeColumn {
			r.file.Problems.Add(r.table.at(in),
				"the row has only %d of the table's %d cells, and lacks %s; add separators for the empty ones, or remove the row",
				in.count, r.header.width(), tidy(r.header.cell(i)))
			return false
		}
	}
	return true
}
