package sheet

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"regexp"
	"slices"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/cli/bulk"
)

// ReadXLSX reads the sheets of a workbook as one file, so that one can list groups and another their members.
func ReadXLSX(data []byte, o Options) (file *bulk.File, err error) {
	hasFormulas, err := survey(data)
	if err != nil {
		return nil, err
	}
	// excelize indexes by numbers that it finds in the file.
	defer func() {
		if cause := recover(); cause != nil {
			file, err = nil, errDamaged(fmt.Errorf("%v", cause))
		}
	}()
	// With both limits the same, nothing is unpacked to disk, where keys could be left behind.
	f, err := excelize.OpenReader(bytes.NewReader(data),
		excelize.Options{UnzipSizeLimit: maxUnpackedBytes, UnzipXMLSizeLimit: maxUnpackedBytes})
	if err != nil {
		return nil, errDamaged(err)
	}
	defer f.Close()
	w := workbook{f, hasFormulas, map[int]format{}}
	names, notes, err := w.choose(o.Sheets)
	if err != nil {
		return nil, err
	}
	var tables []table
	for _, name := range names {
		t, hidden, err := w.table(name)
		if err != nil {
			return nil, errDamaged(fmt.Errorf("%s: %w", t.part(), err))
		}
		tables = append(tables, t)
		if hidden > 0 {
			notes = append(notes, fmt.Sprintf("Read the hidden or filtered rows of %s too: it has %d.", t.part(), hidden))
		}
	}
	return read(tables, o, notes)
}

func errDamaged(cause error) error {
	return fmt.Errorf("it is damaged, or is not an XLSX workbook; save it again as XLSX or CSV (%w)", cause)
}

type workbook struct {
	*excelize.File
	hasFormulas bool
	// formats is by style ID.
	formats map[int]format
}

func (w workbook) choose(wanted []string) (names, notes []string, err error) {
	all := w.GetSheetList()
	for _, name := range wanted {
		i := slices.IndexFunc(all, func(have string) bool { return strings.EqualFold(tidy(have), tidy(name)) })
		if i < 0 {
			return nil, nil, fmt.Errorf("it has no sheet %s, only %s", apierror.Quote(name), quoteAll(all))
		}
		names = append(names, all[i])
	}
	if len(wanted) > 0 {
		return names, nil, nil
	}
	for _, name := range all {
		if visible, _ := w.GetSheetVisible(name); visible {
			names = append(names, name)
		} else {
			notes = append(notes, fmt.Sprintf("Skipped the hidden sheet %q; to read it, name it with --sheet.", name))
		}
	}
	if len(names) == 0 {
		return nil, nil, errors.New("it has no visible sheet; name one with --sheet")
	}
	return names, notes, nil
}

// table also returns how many of the rows are hidden.
func (w workbook) table(name string) (t table, hidden int, err error) {
	t.name = name
	// This parses the whole sheet, and so finds the damage at which the iterator would stop in silence.
	merges, err := w.GetMergeCells(name, true)
	if err != nil && strings.HasSuffix(err.Error(), "is not a worksheet") {
		return t, 0, nil // A chart.
	}
	if err != nil {
		return t, 0, err
	}
	rows, err := w.Rows(name)
	if err != nil {
		return t, 0, err
	}
	for line := 1; rows.Next(); line++ {
		r, isHidden := row{line: line, kinds: map[int]kind{}}, rows.GetRowOpts().Hidden
		r.cells, err = rows.Columns(excelize.Options{RawCellValue: true})
		if err != nil {
			return t, 0, err
		}
		for i, raw := range r.cells {
			var k kind
			r.cells[i], k = w.interpret(name, letters(i)+strconv.Itoa(line), raw)
			if k != plain {
				r.kinds[i] = k
			}
		}
		if r.isEmpty() {
			continue
		}
		t.rows = append(t.rows, r)
		if isHidden {
			hidden++
		}
	}
	for _, merge := range merges {
		t.fillDown(merge)
	}
	return t, hidden, rows.Close()
}

// fillDown repeats the value of a merged cell in each of its rows, as a roster has a group's beside its members.
func (t table) fillDown(merge excelize.MergeCell) {
	column, top, _ := excelize.CellNameToCoordinates(merge.GetStartAxis())
	_, bottom, _ := excelize.CellNameToCoordinates(merge.GetEndAxis())
	first, found := slices.BinarySearchFunc(t.rows, top, func(r row, line int) int { return r.line - line })
	index := column - 1
	if !found || index < 0 || index >= len(t.rows[first].cells) {
		return
	}
	for i := first + 1; i < len(t.rows) && t.rows[i].line <= bottom; i++ {
		r := &t.rows[i]
		r.cells = append(r.cells, make([]string, max(0, index+1-len(r.cells)))...)
		r.cells[index], r.kinds[index] = t.rows[first].cells[index], t.rows[first].kinds[index]
	}
}

var (
	storedNumberPattern = regexp.MustCompile(`^-?\d*\.?\d+(?:[Ee][+-]?\d+)?$`)
	storedDatePattern   = regexp.MustCompile(`^\d{4}-\d\d-\d\d`)
)

// interpret returns the text of a cell as it was typed, as far as that can be known from what is stored.
// The sheet has been parsed already, so the calls cannot fail.
func (w workbook) interpret(sheet, cell, raw string) (string, kind) {
	if raw == "" && w.hasFormulas {
		formula, _ := w.GetCellFormula(sheet, cell)
		if stored, _ := w.GetCellType(sheet, cell); formula != "" && stored != excelize.CellTypeFormula {
			return "", uncomputed
		}
	}
	if !storedNumberPattern.MatchString(raw) && !storedDatePattern.MatchString(raw) {
		return strings.ReplaceAll(raw, "\r\n", "\n"), plain
	}
	switch stored, _ := w.GetCellType(sheet, cell); stored {
	case excelize.CellTypeBool:
		return strings.ToUpper(strconv.FormatBool(raw != "0")), plain
	case excelize.CellTypeDate:
		return raw, date
	case excelize.CellTypeNumber, excelize.CellTypeUnset:
		return w.number(sheet, cell, raw)
	}
	return raw, plain
}

func (w workbook) number(sheet, cell, raw string) (string, kind) {
	const keptDigits = 15
	x, _ := strconv.ParseFloat(raw, 64)
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', keptDigits, 64), 64)
	text, k := strconv.FormatFloat(x, 'f', -1, 64), plain
	if x != math.Trunc(x) || math.Abs(x) >= math.Pow10(keptDigits) {
		k = inexact
	}
	f := w.formatOf(sheet, cell)
	if f == general {
		return text, k
	}
	shown, _ := w.GetCellValue(sheet, cell)
	switch y, err := strconv.ParseFloat(shown, 64); {
	case f == dateFormat:
		return shown, date
	case f == scientificFormat:
		return shown, inexact
	case thousandsPattern.MatchString(shown) && k == plain:
		return shown, thousands
	case strings.HasSuffix(shown, "%"):
		return shown, inexact
	case err == nil && y == x && (k == inexact || !strings.Contains(shown, ".")):
		return shown, k // With the zeros of a format such as 000000.
	}
	return text, k
}

// format is a class of number formats.
type format int

const (
	general format = iota
	dateFormat
	scientificFormat
	otherFormat
)

// The parts of a format code that stand for no part of the value (ECMA-376 part 1, clause 18.8.31).
var literalPattern = regexp.MustCompile(`(?i)"[^"]*"|\[[^\]]*\]|[\\_*].|general`)

func (w workbook) formatOf(sheet, cell string) format {
	id, _ := w.GetCellStyle(sheet, cell)
	f, known := w.formats[id]
	if !known {
		if style, err := w.GetStyle(id); err == nil {
			f = classify(style)
		}
		w.formats[id] = f
	}
	return f
}

// classify knows the built-in formats by their numbers (ECMA-376 part 1, clause 18.8.30).
func classify(style *excelize.Style) format {
	var code string
	if style.CustomNumFmt != nil {
		code = strings.ToLower(literalPattern.ReplaceAllString(*style.CustomNumFmt, ""))
	}
	switch n := style.NumFmt; {
	case n == 11 || n == 48 || strings.Contains(code, "e+"):
		return scientificFormat
	case 14 <= n && n <= 22 || 27 <= n && n <= 36 || 45 <= n && n <= 47 || 50 <= n && n <= 58 || strings.ContainsAny(code, "ymdhs"):
		return dateFormat
	case n == 0 && code == "":
		return general
	}
	return otherFormat
}
