package sheet

import (
	"archive/zip"
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"strconv"

	"github.com/xuri/excelize/v2"
)

// The limits of a workbook. A few packed kilobytes can stand for gigabytes.
const (
	maxUnpackedBytes = 128 << 20
	// maxXLSXCells counts the empty cells before a row's last, which take memory too.
	maxXLSXCells = 4_000_000
	maxMerges    = 20_000
)

// CheckXLSXLimits fails if a workbook is too large for ReadXLSX.
func CheckXLSXLimits(data []byte) error {
	_, err := survey(data)
	return err
}

// openArchive refuses a workbook by the sizes that it declares, which archive/zip then holds it to.
func openArchive(data []byte) (*zip.Reader, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, errDamaged(err)
	}
	var size uint64
	for _, part := range archive.File {
		size += min(part.UncompressedSize64, maxUnpackedBytes+1)
		if size > maxUnpackedBytes {
			return nil, fmt.Errorf("it unpacks to more than the limit of %d MiB; save it as CSV, or split it", maxUnpackedBytes>>20)
		}
	}
	return archive, nil
}

// survey checks the limits before excelize, which has none on cells, builds a workbook in memory.
func survey(data []byte) (hasFormulas bool, err error) {
	archive, err := openArchive(data)
	if err != nil {
		return false, err
	}
	var t tally
	for _, part := range archive.File {
		if part.Name == "content.xml" {
			return false, errors.New("it is an OpenDocument file; save it as XLSX or CSV")
		}
		content, err := part.Open()
		if err != nil {
			return false, errDamaged(err)
		}
		err = t.count(content)
		content.Close()
		if err != nil {
			return false, err
		}
	}
	return t.formulas > 0, nil
}

type tally struct{ cells, merges, formulas int }

// count passes over a part that is not XML.
func (t *tally) count(part io.Reader) error {
	decoder := xml.NewDecoder(part)
	decoder.CharsetReader = func(_ string, input io.Reader) (io.Reader, error) { return input, nil }
	var line, column int
	for token, err := decoder.RawToken(); err == nil; token, err = decoder.RawToken() {
		element, _ := token.(xml.StartElement)
		switch element.Name.Local {
		case "row":
			number, _ := strconv.Atoi(reference(element))
			number = max(line+1, min(number, maxRows))
			t.cells, line, column = t.cells+number-line, number, 0
		case "c":
			number, _, _ := excelize.CellNameToCoordinates(reference(element))
			number = max(column+1, number)
			t.cells, column = t.cells+number-column, number
		case "si":
			t.cells++
		case "mergeCell":
			t.merges++
		case "f":
			t.formulas++
		}
		if t.cells > maxXLSXCells || t.merges > maxMerges {
			return fmt.Errorf(
				"it has more than the limit of %d cells or %d merged areas; save it as CSV, or split it", maxXLSXCells, maxMerges)
		}
	}
	return nil
}

func reference(element xml.StartElement) string {
	for _, attribute := range element.Attr {
		if attribute.Name.Local == "r" {
			return attribute.Value
		}
	}
	return ""
}
