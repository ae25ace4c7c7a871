// Package sheet turns the tables of CSV, TSV and XLSX files into groups or users, and back.
// It repairs what a spreadsheet did to a value where that is certain, and reports it where it is not.
package sheet

import (
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/xuri/excelize/v2"

	"mcptt.example/gms/internal/cli/bulk"
)

// The limits are those of a spreadsheet.
const maxRows, maxColumns = excelize.TotalRows, excelize.MaxColumns

// table is a CSV file, or a sheet of a workbook.
type table struct {
	// name is empty for CSV.
	name string
	// rows leaves out the empty ones.
	rows []row
	// hasSiblings is set if other sheets are read with it.
	hasSiblings bool
}

func (t table) isCSV() bool { return t.name == "" }

// part is what messages call the table.
func (t table) part() string {
	if t.isCSV() {
		return ""
	}
	return fmt.Sprintf("sheet %q", t.name)
}

func (t table) at(r row) bulk.Place { return bulk.Place{Part: t.part(), Line: r.line} }

type row struct {
	line int
	// cells may leave out the empty ones at the end, which count includes.
	cells []string
	count int
	// kinds has the cells of a workbook that their text does not tell all of, by index.
	kinds map[int]kind
}

type kind int

const (
	plain kind = iota
	// thousands is a number that is shown with separators, and so may have been typed as a list.
	thousands
	// inexact is a number that is not what was typed: 1E5, 1.10, or more digits than a spreadsheet keeps.
	inexact
	date
	// uncomputed is a formula whose result was never stored.
	uncomputed
)

func (r row) cell(index int) string {
	if index < len(r.cells) {
		return r.cells[index]
	}
	return ""
}

func (r row) isEmpty() bool { return len(r.kinds) == 0 && !slices.ContainsFunc(r.cells, isFilled) }

// width does not count the empty cells at the end.
func (r row) width() int {
	n := len(r.cells)
	for n > 0 && !isFilled(r.cells[n-1]) {
		n--
	}
	return n
}

func (r row) filled() (n int) {
	for _, cell := range r.cells {
		if isFilled(cell) {
			n++
		}
	}
	return n
}

// trimmed returns a copy without the empty cells at the end, which are most of those of an export.
func (r row) trimmed() row {
	r.cells = slices.Clone(r.cells[:r.width()])
	return r
}

func (r row) repeats(other row) bool {
	return slices.EqualFunc(r.cells, other.cells, func(a, b string) bool { return tidy(a) == tidy(b) })
}

// isLabelled is true of a line such as "Exported by:,Dispatch".
func (r row) isLabelled() bool { return strings.HasSuffix(tidy(r.cell(0)), ":") }

var (
	commentPattern = regexp.MustCompile(`^(?:#+|//)\s`)
	// Without the space, # may start a value: only a line with nothing else on it is then a comment.
	loneCommentPattern = regexp.MustCompile(`^(?:#+(?:$|[\pL=*-])|//)`)
)

// isComment is true of "# note" and of "#note" on a line by itself, and not of #REF! or "#1 Fire".
func (r row) isComment() bool {
	first := tidy(r.cell(0))
	if !strings.HasPrefix(first, "#") && !strings.HasPrefix(first, "//") {
		return false
	}
	isError := errorPattern.MatchString(first) && strings.Trim(first, "#") != ""
	return commentPattern.MatchString(first) || r.filled() == 1 && !isError && loneCommentPattern.MatchString(first)
}

var totalPattern = regexp.MustCompile(`^(?i)(?:(?:grand |sub)?totals?|sum|summe|gesamt|count):?$`)

// isTotal is true of a row that starts with a word such as Total, and has only numbers after it.
func (r row) isTotal() bool {
	hasLetters := func(cell string) bool { return strings.ContainsFunc(cell, unicode.IsLetter) }
	return totalPattern.MatchString(tidy(r.cell(0))) && !slices.ContainsFunc(r.cells[1:], hasLetters)
}

func widest(rows []row) (found row) {
	for _, r := range rows {
		if r.width() > found.width() {
			found = r
		}
	}
	return found
}

func isFilled(cell string) bool { return strings.TrimFunc(cell, isPadding) != "" }

// letters returns the name that a spreadsheet gives to a column.
func letters(index int) string {
	name, _ := excelize.ColumnNumberToName(index + 1)
	return name
}
