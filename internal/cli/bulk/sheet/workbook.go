package sheet

import (
	"archive/zip"
	"bytes"
	"cmp"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode/utf16"

	"mcptt.example/gms/internal/base/apierror"
)

// The limits of a workbook. A few packed kilobytes can stand for gigabytes.
const (
	maxUnpackedBytes = 128 << 20
	// maxXLSXCells counts the empty cells before a row's last, which take memory too.
	maxXLSXCells = 4_000_000
	maxMerges    = 20_000
	// maxIndexBytes is the limit of a part that lists sheets or styles. Such a part is parsed whole.
	maxIndexBytes = 16 << 20
)

var errTooManyCells = fmt.Errorf(
	"it has more than the limit of %d cells or %d merged areas; save it as CSV, or split it", maxXLSXCells, maxMerges)

func errDamaged(cause error) error {
	if errors.Is(cause, errTooManyCells) {
		return errTooManyCells
	}
	return fmt.Errorf("it is damaged, or is not an XLSX workbook; save it again as XLSX or CSV (%w)", cause)
}

// workbook reads the parts of an XLSX file (ECMA-376 part 1, clause 18) as streams.
// excelize builds each sheet in memory to tell a cell's type, at some 400 times the size of the file.
type workbook struct {
	// parts is by name in lower case.
	parts   map[string]*zip.File
	sheets  []worksheet
	strings []string
	formats *numberFormats
	// cells and merges are counted against the limits.
	cells, merges int
}

type worksheet struct {
	name, part string
	isHidden   bool
}

func openWorkbook(data []byte) (*workbook, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, errDamaged(err)
	}
	w := &workbook{parts: map[string]*zip.File{}, formats: &numberFormats{}}
	// archive/zip holds each part to the size that it declares.
	var size uint64
	for _, part := range archive.File {
		size += min(part.UncompressedSize64, maxUnpackedBytes+1)
		if size > maxUnpackedBytes {
			return nil, fmt.Errorf("it unpacks to more than the limit of %d MiB; save it as CSV, or split it", maxUnpackedBytes>>20)
		}
		w.parts[strings.ToLower(strings.ReplaceAll(part.Name, `\`, "/"))] = part
	}
	if w.parts["content.xml"] != nil {
		return nil, errors.New("it is an OpenDocument file; save it as XLSX or CSV")
	}
	if err := w.readIndex(); err != nil {
		return nil, errDamaged(err)
	}
	return w, nil
}

func (w *workbook) open(name string) (io.ReadCloser, error) {
	part := w.parts[strings.ToLower(name)]
	if part == nil {
		return nil, fmt.Errorf("it has no part %s", apierror.Quote(name))
	}
	return part.Open()
}

func (w *workbook) decode(name string, into any) error {
	part, err := w.open(name)
	if err != nil {
		return err
	}
	defer part.Close()
	return xml.NewDecoder(io.LimitReader(part, maxIndexBytes)).Decode(into)
}

// relationship leads from one part to another (ECMA-376 part 2, clause 9.3).
type relationship struct {
	ID     string `xml:"Id,attr"`
	Type   string `xml:"Type,attr"`
	Target string `xml:"Target,attr"`
}

// relationships returns those of a part, or for "" of the file, with the last word of each type and the full name of each target.
func (w *workbook) relationships(of string) ([]relationship, error) {
	dir, name := path.Split(of)
	var list struct {
		Items []relationship `xml:"Relationship"`
	}
	err := w.decode(dir+"_rels/"+name+".rels", &list)
	for i, r := range list.Items {
		target, isAbsolute := strings.CutPrefix(r.Target, "/")
		if !isAbsolute {
			target = path.Join(dir, target)
		}
		list.Items[i] = relationship{r.ID, path.Base(r.Type), target}
	}
	return list.Items, err
}

// readIndex reads the list of sheets, and the strings and styles that they share.
func (w *workbook) readIndex() error {
	top, err := w.relationships("")
	i := slices.IndexFunc(top, func(r relationship) bool { return r.Type == "officeDocument" })
	if err != nil || i < 0 {
		return cmp.Or(err, errors.New("it has no workbook"))
	}
	var book struct {
		Sheets []struct {
			Name  string `xml:"name,attr"`
			State string `xml:"state,attr"`
			ID    string `xml:"id,attr"`
		} `xml:"sheets>sheet"`
	}
	related, err := w.relationships(top[i].Target)
	if err := cmp.Or(err, w.decode(top[i].Target, &book)); err != nil {
		return err
	}
	// Each part is read once, however often the file names it.
	byType, worksheets := map[string]string{}, map[string]string{}
	for _, r := range related {
		byType[r.Type] = r.Target
		if r.Type == "worksheet" {
			worksheets[r.ID] = r.Target
		}
	}
	taken := map[string]bool{}
	for _, s := range book.Sheets {
		part := strings.ToLower(worksheets[s.ID]) // A chart has none.
		if part != "" && !taken[part] {
			taken[part] = true
			w.sheets = append(w.sheets, worksheet{s.Name, part, s.State != "" && s.State != "visible"})
		}
	}
	if name := byType["styles"]; w.parts[strings.ToLower(name)] != nil {
		err = w.decode(name, w.formats)
	}
	if name := byType["sharedStrings"]; err == nil && w.parts[strings.ToLower(name)] != nil {
		err = w.eachElement(name, w.readSharedString)
	}
	return err
}

// eachElement visits the elements of a part in order, less those that a visit has read.
func (w *workbook) eachElement(name string, visit func(*xml.Decoder, xml.StartElement) error) error {
	part, err := w.open(name)
	if err != nil {
		return err
	}
	defer part.Close()
	decoder := xml.NewDecoder(part)
	for {
		token, err := decoder.Token()
		if element, ok := token.(xml.StartElement); ok {
			err = visit(decoder, element)
		}
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return err
		}
	}
}

func (w *workbook) readSharedString(decoder *xml.Decoder, element xml.StartElement) error {
	if element.Name.Local != "si" {
		return nil
	}
	text, _, err := readText(decoder)
	w.strings = append(w.strings, text)
	return cmp.Or(err, w.countCells(1))
}

func (w *workbook) countCells(n int) error {
	w.cells += n
	if w.cells > maxXLSXCells || w.merges > maxMerges {
		return errTooManyCells
	}
	return nil
}

// readText reads to the end of a cell or a shared string. It returns the text of the values in it, less phonetic readings.
func readText(decoder *xml.Decoder) (text string, hasFormula bool, err error) {
	var value []byte
	inValue := false
	for depth := 1; depth > 0 && err == nil; {
		var token xml.Token
		token, err = decoder.Token()
		switch token := token.(type) {
		case xml.StartElement:
			name := token.Name.Local
			if name == "rPh" {
				err = decoder.Skip()
				continue
			}
			depth++
			inValue = name == "v" || name == "t"
			hasFormula = hasFormula || name == "f"
		case xml.EndElement:
			depth--
			inValue = false
		case xml.CharData:
			if inValue {
				value = append(value, token...)
			}
		}
	}
	return unescape(string(value)), hasFormula, err
}

// A character that XML cannot carry is written as _x000D_ (ECMA-376 part 1, clause 22.9.2.19).
var escapePattern = regexp.MustCompile(`(?:_x[[:xdigit:]]{4}_)+`)

func unescape(text string) string {
	if !strings.Contains(text, "_x") {
		return text
	}
	return escapePattern.ReplaceAllStringFunc(text, func(run string) string {
		var codes []uint16
		for escape := range slices.Chunk([]byte(run), len("_x000D_")) {
			code, _ := strconv.ParseUint(string(escape[2:6]), 16, 16)
			codes = append(codes, uint16(code))
		}
		return string(utf16.Decode(codes))
	})
}

func attribute(element xml.StartElement, name string) string {
	for _, a := range element.Attr {
		if a.Name.Local == name {
			return a.Value
		}
	}
	return ""
}
