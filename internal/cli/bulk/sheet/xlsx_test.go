package sheet

import (
	"archive/zip"
	"bytes"
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/xuri/excelize/v2"
)

const first = "Sheet1"

// saved returns a workbook that has rows on its first sheet, after an edit.
func saved(t testing.TB, edit func(*excelize.File) error, rows ...[]any) []byte {
	t.Helper()
	f := excelize.NewFile()
	defer f.Close()
	err := fill(f, first, rows...)
	if edit != nil {
		err = errors.Join(err, edit(f))
	}
	out, writeErr := f.WriteToBuffer()
	if err := errors.Join(err, writeErr); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func fill(f *excelize.File, sheet string, rows ...[]any) error {
	_, err := f.NewSheet(sheet)
	for i, cells := range rows {
		err = errors.Join(err, f.SetSheetRow(sheet, fmt.Sprint("A", i+1), &cells))
	}
	return err
}

func TestTypedCells(t *testing.T) {
	for _, c := range []struct {
		header string
		value  any
		style  excelize.Style
		want   string
	}{
		{"member", 1033, excelize.Style{}, "a <1033>"},
		{"member", 16155550100, excelize.Style{}, "a <16155550100>"},
		{"member", "0042", excelize.Style{NumFmt: 14}, "a <0042>"},
		{"member", 42, excelize.Style{CustomNumFmt: new("0000")}, "a <0042>"},
		{"member", 42, excelize.Style{NumFmt: 2}, "a <42>"},
		{"member", 1.1, excelize.Style{}, "problem: ...made the number"},
		{"member", 1.2345678901234567e17, excelize.Style{}, "problem: ...made the number"},
		{"member", 46082, excelize.Style{NumFmt: 16},
			"problem: ...sheet \"Sheet1\", line 2, column member: the spreadsheet has made a date"},
		{"members", 101102, excelize.Style{NumFmt: 3}, "problem: ...one number or a list"},
		{"name", 46082, excelize.Style{CustomNumFmt: new(`[$-409]d\-mmm;@`)}, "problem: ...made a date"},
		{"name", 154.28, excelize.Style{CustomNumFmt: new("0.000")}, "a display_name=154.280"},
		{"name", true, excelize.Style{}, "a display_name=TRUE"},
		{"layer2 id", 100, excelize.Style{}, "a off_network.layer2_group_id=000100"},
		{"layer2 id", 1e5, excelize.Style{NumFmt: 11}, "problem: ...made the number"},
		{"layer2 id", "0001E5", excelize.Style{}, "a off_network.layer2_group_id=0001E5"},
		{"max members", 5000, excelize.Style{NumFmt: 3}, "a on_network.max_members=5000"},
		{"priority", 5, excelize.Style{CustomNumFmt: new(`0" days"`)}, "a priority=5"},
		{"priority", 4.6, excelize.Style{NumFmt: 1}, "problem: ...not a whole number"},
		{"disabled", true, excelize.Style{}, "a on_network.disabled=true"},
	} {
		data := saved(t, func(f *excelize.File) error {
			id, err := f.NewStyle(&c.style)
			return errors.Join(err, f.SetCellStyle(first, "B2", "B2", id))
		}, []any{"id", c.header}, []any{"a", c.value})
		expect(t, fmt.Sprint(c.header, " ", c.value), outline(ReadXLSX(data, Options{})), c.want)
	}
}

func TestSheetsAndMergedCells(t *testing.T) {
	data := saved(t, func(f *excelize.File) error {
		return errors.Join(
			fill(f, "Roster", []any{"Roster"}, nil, []any{"Group", "Member"}, []any{"a", "m"}, []any{nil, "n"}),
			f.MergeCell("Roster", "A1", "B1"), f.MergeCell("Roster", "A4", "A5"), f.SetRowVisible("Roster", 5, false),
			fill(f, "Read me", []any{"Ask before editing"}),
			fill(f, "Old", []any{"id"}, []any{"gone"}), f.SetSheetVisible("Old", false))
	}, []any{"id", "name"}, []any{"a", "A"})
	file, err := ReadXLSX(data, Options{})
	expect(t, "all", outline(file, err), "a display_name=A\na <m> <n>")
	for _, want := range []string{`hidden sheet "Old"`, `Skipped the sheet "Read me"`, `hidden or filtered rows of sheet "Roster"`} {
		if !strings.Contains(strings.Join(file.Notes, "\n"), want) {
			t.Errorf("%q lack %q", file.Notes, want)
		}
	}
	for sheet, want := range map[string]string{"old": "gone", "Read me": "error: ...no header", "New": "error: ...no sheet \"New\""} {
		expect(t, sheet, outline(ReadXLSX(data, Options{Sheets: []string{sheet}})), want)
	}
}

// withSheet returns a workbook whose sheet has a header of id and name, and then the XML given.
func withSheet(t testing.TB, rest string) []byte {
	t.Helper()
	data := saved(t, nil, []any{"id", "name"})
	source, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		t.Fatal(err)
	}
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	for _, part := range source.File {
		if part.Name != "xl/worksheets/sheet1.xml" {
			err = errors.Join(err, w.Copy(part))
		} else if content, createErr := w.Create(part.Name); createErr == nil {
			_, writeErr := io.WriteString(content,
				`<worksheet xmlns="http://schemas.openxmlformats.org/spreadsheetml/2006/main"><sheetData>`+
					`<row r="1"><c r="A1" t="s"><v>0</v></c><c r="B1" t="s"><v>1</v></c></row>`+rest+`</sheetData></worksheet>`)
			err = errors.Join(err, writeErr)
		}
	}
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	return out.Bytes()
}

func TestStoredForms(t *testing.T) {
	const start = `<row r="2"><c r="A2"><v>1.033E3</v></c>`
	var sparse strings.Builder
	for line := 2; line < 300; line++ {
		fmt.Fprintf(&sparse, `<row r="%d"><c r="XFD%[1]d"><v>1</v></c></row>`, line)
	}
	for rest, want := range map[string]string{
		start + `<c r="B2" t="str"><f>"a"</f><v>a</v></c></row>`: "1033 display_name=a",
		start + `<c r="B2" t="str"><f>""</f><v></v></c></row>`:   "1033 display_name=",
		start + `<c r="B2"><f>A2</f></c></row>`:                  "problem: ...no stored result",
		start + `<c r="B2" t="e"><v>#N/A</v></c></row>`:          "problem: ...spreadsheet error #N/A",
		start + `<c r="B2" t="d"><v>2026-03-01</v></c></row>`:    "problem: ...made a date",

		start + `<c t="inlineStr"><is><r><t>a_x000A_</t></r><r><t>b</t></r><rPh><t>c</t></rPh></is></c></row>`: "1033 display_name=a\nb",

		start + `<c t="s"><v>9</v></c></row>`:               "error: ...damaged",
		start + `</row><row r="3"><c r="A3"><v>7</c></row>`: "error: ...damaged",
		sparse.String(): "error: ...limit of 4000000 cells",
	} {
		expect(t, rest[:min(len(rest), 99)], outline(ReadXLSX(withSheet(t, rest), Options{})), want)
	}
}

func TestUnpackedSizeIsRefusedUnread(t *testing.T) {
	var out bytes.Buffer
	w := zip.NewWriter(&out)
	_, err := w.CreateRaw(&zip.FileHeader{Name: "xl/worksheets/sheet1.xml", Method: zip.Deflate, UncompressedSize64: maxUnpackedBytes + 1})
	if err := errors.Join(err, w.Close()); err != nil {
		t.Fatal(err)
	}
	expect(t, "large", outline(ReadXLSX(out.Bytes(), Options{})), "error: ...limit of 128 MiB")
	expect(t, "cut short", outline(ReadXLSX(saved(t, nil)[:999], Options{})), "error: ...damaged")
}

func FuzzReadXLSX(f *testing.F) {
	f.Add(`<row r="2"><c r="A2" s="0"><v>1</v></c><c t="inlineStr"><is><t>a</t></is></c></row>`)
	f.Add(`<row><c t="s"><v>9</v></c></row></sheetData><mergeCells><mergeCell ref="A1:A9"/></mergeCells><sheetData>`)
	f.Fuzz(func(t *testing.T, rest string) {
		if file, err := ReadXLSX(withSheet(t, rest), Options{}); (file == nil) == (err == nil) {
			t.Errorf("got %v, %v", file, err)
		}
	})
}
