package sheet

import (
	"math"
	"regexp"
	"strconv"
	"strings"

	"github.com/xuri/excelize/v2"
)

// numberFormats is the part of a workbook's styles that says how numbers are shown.
type numberFormats struct {
	Custom []struct {
		ID   int    `xml:"numFmtId,attr"`
		Code string `xml:"formatCode,attr"`
	} `xml:"numFmts>numFmt"`
	Styles []struct {
		FormatID int `xml:"numFmtId,attr"`
	} `xml:"cellXfs>xf"`

	// scratch is an empty workbook, in which excelize formats one number at a time.
	scratch *excelize.File
	byID    map[int]numberFormat
}

type numberFormat struct {
	class formatClass
	// style is the ID of the format in the scratch workbook.
	style int
}

type formatClass int

const (
	general formatClass = iota
	dateFormat
	scientificFormat
	otherFormat
)

func (f *numberFormats) of(style int) numberFormat {
	if style < 0 || style >= len(f.Styles) || f.Styles[style].FormatID == 0 {
		return numberFormat{}
	}
	if f.scratch == nil {
		f.scratch, f.byID = excelize.NewFile(), map[int]numberFormat{}
	}
	id := f.Styles[style].FormatID
	format, known := f.byID[id]
	if !known {
		definition := &excelize.Style{NumFmt: id}
		for _, custom := range f.Custom {
			if custom.ID == id {
				definition = &excelize.Style{CustomNumFmt: &custom.Code}
			}
		}
		format.class = classify(definition)
		format.style, _ = f.scratch.NewStyle(definition) // One that it refuses shows as a plain number.
		f.byID[id] = format
	}
	return format
}

func (f *numberFormats) show(x float64, format numberFormat) string {
	const sheet, cell = "Sheet1", "A1"
	// These fail only for a sheet, a cell or a style that does not exist.
	_ = f.scratch.SetCellFloat(sheet, cell, x, -1, 64)
	_ = f.scratch.SetCellStyle(sheet, cell, cell, format.style)
	shown, _ := f.scratch.GetCellValue(sheet, cell)
	return shown
}

// typed returns the text of a number as it was typed, as far as that can be known from its value and style.
func (f *numberFormats) typed(x float64, style int) (string, kind) {
	const keptDigits = 15
	x, _ = strconv.ParseFloat(strconv.FormatFloat(x, 'g', keptDigits, 64), 64)
	text, k := strconv.FormatFloat(x, 'f', -1, 64), plain
	if x != math.Trunc(x) || math.Abs(x) >= math.Pow10(keptDigits) {
		k = inexact
	}
	format := f.of(style)
	if format.class == general {
		return text, k
	}
	shown := f.show(x, format)
	switch y, err := strconv.ParseFloat(shown, 64); {
	case format.class == dateFormat:
		return shown, date
	case format.class == scientificFormat:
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

// The parts of a format code that stand for no part of the value (ECMA-376 part 1, clause 18.8.31).
var literalPattern = regexp.MustCompile(`(?i)"[^"]*"|\[[^\]]*\]|[\\_*].|general`)

// classify knows the built-in formats by their numbers (ECMA-376 part 1, clause 18.8.30).
func classify(style *excelize.Style) formatClass {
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
