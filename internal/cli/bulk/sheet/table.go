// Package sheet turns the tables of CSV, TSV and XLSX files into groups, and back.
// It repairs what a spreadsheet did to a value where that is certain, and reports it where it is not.
package sheet

import (
	"fmt"
	"slices"
	"strings"

	"github.com/xuri/excelize/v2"
)

// The limits are those of a spreadsheet.
const maxRows, maxColumns = excelize.TotalRows, excelize.MaxColumns

// table is a CSV file, or a sheet of a workbook.
type table struct {
	// name is empty for CSV.
	name string
	// rows leaves out the empty ones.
	rows []row
}

func (t table) isCSV() bool { return t.name == "" }

// part is what messages call the table.
func (t table) part() string {
	if t.isCSV() {
		return ""
	}
	return fmt.Sprintf("sheet %q", t.name)
}

type row struct {
	line  int
	cells []string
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

func isFilled(cell string) bool { return strings.TrimFunc(cell, isPadding) != "" }

// letters returns the name that a spreadsheet gives to a column.
func letters(index int) string {
	name, _ := excelize.ColumnNumberToName(index + 1)
	return name
}
