package sheet

import (
	"encoding/xml"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/cli/bulk"
)

// ReadXLSX reads the sheets of a workbook as one file, so that one can list groups and another their members.
func ReadXLSX(data []byte, o Options) (*bulk.File, error) {
	tables, notes, err := readSheets(data, o.Sheets)
	if err != nil {
		return nil, err
	}
	return read(tables, o, notes)
}

// CheckXLSXLimits fails if a workbook is too large for ReadXLSX.
func CheckXLSXLimits(data []byte) error {
	_, _, err := readSheets(data, nil)
	return err
}

func readSheets(data []byte, wanted []string) (tables []table, notes []string, err error) {
	// excelize applies format codes that come from the file.
	defer func() {
		if cause := recover(); cause != nil {
			err = errDamaged(fmt.Errorf("%v", cause))
		}
	}()
	w, err := openWorkbook(data)
	if err != nil {
		return nil, nil, err
	}
	sheets, notes, err := w.choose(wanted)
	if err != nil {
		return nil, nil, err
	}
	for _, s := range sheets {
		r := sheetReader{workbook: w, table: table{name: s.name}}
		if err := r.read(s.part); err != nil {
			return nil, nil, errDamaged(fmt.Errorf("%s: %w", r.table.part(), err))
		}
		tables = append(tables, r.table)
		if r.hidden > 0 {
			notes = append(notes, fmt.Sprintf("Read the hidden or filtered rows of %s too: it has %d.", r.table.part(), r.hidden))
		}
	}
	return tables, notes, nil
}

func (w *workbook) choose(wanted []string) (chosen []worksheet, notes []string, err error) {
	var names []string
	for _, s := range w.sheets {
		names = append(names, s.name)
	}
	for _, name := range wanted {
		i := slices.IndexFunc(names, func(have string) bool { return strings.EqualFold(tidy(have), tidy(name)) })
		if i < 0 {
			return nil, nil, fmt.Errorf("it has no sheet %s, only %s", apierror.Quote(name), quoteAll(names))
		}
		chosen = append(chosen, w.sheets[i])
	}
	if len(wanted) > 0 {
		return chosen, nil, nil
	}
	for _, s := range w.sheets {
		if s.isHidden {
			notes = append(notes, fmt.Sprintf("Skipped the hidden sheet %q; to read it, name it with --sheet.", s.name))
		} else {
			chosen = append(chosen, s)
		}
	}
	if len(chosen) == 0 {
		return nil, nil, errors.New("it has no visible sheet; name one with --sheet")
	}
	return chosen, notes, nil
}

// sheetReader builds the table of one worksheet.
type sheetReader struct {
	*workbook
	table table
	// hidden counts the rows of the table that are hidden.
	hidden int
	// The row that is being read, and the number of its last cell.
	current  row
	isHidden bool
	column   int
	// merged has the references of the merged areas, such as A4:A5.
	merged []string
}

func (r *sheetReader) read(part string) error {
	if err := r.eachElement(part, r.visit); err != nil {
		return err
	}
	r.endRow()
	for _, area := range r.merged {
		if err := r.fillDown(area); err != nil {
			return err
		}
	}
	return nil
}

func (r *sheetReader) visit(decoder *xml.Decoder, element xml.StartElement) error {
	switch element.Name.Local {
	case "row":
		r.endRow()
		line, _ := strconv.Atoi(attribute(element, "r"))
		r.current = row{line: max(r.current.line+1, min(line, maxRows)), cells: r.current.cells[:0]}
		r.isHidden, _ = strconv.ParseBool(attribute(element, "hidden"))
		r.column = 0
	case "c":
		return r.readCell(decoder, element)
	case "mergeCell":
		r.merged = append(r.merged, attribute(element, "ref"))
		r.merges++
		return r.countCells(0)
	}
	return nil
}

func (r *sheetReader) endRow() {
	if r.current.isEmpty() {
		return
	}
	r.table.rows = append(r.table.rows, r.current.trimmed())
	if r.isHidden {
		r.hidden++
	}
}

func (r *sheetReader) readCell(decoder *xml.Decoder, element xml.StartElement) error {
	r.column++
	if number, _, err := excelize.CellNameToCoordinates(attribute(element, "r")); err == nil {
		r.column = number
	}
	stored, hasFormula, err := readText(decoder)
	if err != nil || stored == "" && !hasFormula {
		return err
	}
	text, k, err := r.interpret(element, stored)
	if err != nil {
		return err
	}
	return r.put(&r.current, r.column-1, text, k)
}

// interpret returns the text of a cell that has a value or a formula, by its type (ECMA-376 part 1, clause 18.18.11).
func (r *sheetReader) interpret(element xml.StartElement, stored string) (string, kind, error) {
	switch cellType := attribute(element, "t"); {
	case stored == "" && cellType != "str":
		return "", uncomputed, nil
	case cellType == "s":
		i, err := strconv.Atoi(stored)
		if err != nil || i < 0 || i >= len(r.strings) {
			return "", plain, fmt.Errorf("line %d refers to a text that is missing", r.current.line)
		}
		stored = r.strings[i]
	case cellType == "b":
		return strings.ToUpper(strconv.FormatBool(stored != "0" && stored != "false")), plain, nil
	case cellType == "d":
		return stored, date, nil
	case cellType == "" || cellType == "n":
		if x, err := strconv.ParseFloat(stored, 64); err == nil {
			style, _ := strconv.Atoi(attribute(element, "s"))
			text, k := r.formats.typed(x, style)
			return text, k, nil
		}
	}
	return strings.ReplaceAll(stored, "\r\n", "\n"), plain, nil
}

func (r *sheetReader) put(in *row, index int, text string, k kind) error {
	missing := max(0, index+1-len(in.cells))
	if err := r.countCells(max(1, missing)); err != nil || index >= maxColumns {
		return errTooManyCells
	}
	in.cells = append(in.cells, make([]string, missing)...)
	in.cells[index], in.count = text, len(in.cells)
	if k != plain && in.kinds == nil {
		in.kinds = map[int]kind{}
	}
	if k != plain {
		in.kinds[index] = k
	}
	return nil
}

// fillDown repeats the value of a merged cell in each of its rows, as a roster has a group's beside its members.
func (r *sheetReader) fillDown(area string) error {
	start, end, _ := strings.Cut(area, ":")
	column, top, _ := excelize.CellNameToCoordinates(start)
	_, bottom, _ := excelize.CellNameToCoordinates(end)
	rows := r.table.rows
	first, found := slices.BinarySearchFunc(rows, top, func(r row, line int) int { return r.line - line })
	index := column - 1
	if !found || index < 0 {
		return nil
	}
	for i := first + 1; i < len(rows) && rows[i].line <= bottom; i++ {
		if err := r.put(&rows[i], index, rows[first].cell(index), rows[first].kinds[index]); err != nil {
			return err
		}
	}
	return nil
}
