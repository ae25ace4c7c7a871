package sheet

import (
	"bytes"
	"encoding/csv"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf16"

	"github.com/xuri/excelize/v2"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/cli/bulk"
)

// exportColumns returns those of a record and, for groups, those of a member, each with its ID first.
func exportColumns(r *bulk.Resource, records []bulk.Record, withKeys bool) (ofRecord, ofMember []target) {
	// Only groups that came as XML have extensions, whose JSON would clutter a spreadsheet.
	hasExtensions := slices.ContainsFunc(records, func(record bulk.Record) bool {
		g := bulk.AsGroup(record)
		return len(g.GetXmlExtensions()) > 0 ||
			slices.ContainsFunc(g.GetMembers(), func(m *gmsv1.Member) bool { return len(m.GetXmlExtensions()) > 0 })
	})
	wanted := func(fields []*bulk.Field) []*bulk.Field {
		return slices.DeleteFunc(slices.Clone(fields), func(f *bulk.Field) bool { return f.Path == "xml_extensions" && !hasExtensions })
	}
	ofRecord = targets(wanted(r.Exported(withKeys)), false)
	// The name comes straight after the ID.
	name := slices.Index(ofRecord, target{field: r.Name})
	ofRecord = slices.Insert(slices.Delete(ofRecord, name, name+1), 1, target{field: r.Name})
	if r == bulk.Groups {
		ofMember = targets(wanted(bulk.MemberFields), true)
	}
	return ofRecord, ofMember
}

type identified interface {
	proto.Message
	GetId() string
}

func cellsOf(m identified, columns []target, typed bool) []string {
	cells := []string{encode(m.GetId(), typed)}
	if columns[0].listsValues() {
		cells[0] = encodeList([]string{m.GetId()}, typed)
	}
	for _, t := range columns[1:] {
		var cell string
		switch texts := t.field.Texts(m); {
		case len(texts) == 0:
		case t.listsValues():
			cell = encodeList(texts, typed)
		case !t.field.Descriptor().IsList() || t.isArea():
			cell = encode(strings.Join(texts, " "), typed)
		default:
			cell = encode("["+strings.Join(texts, ",")+"]", typed)
		}
		cells = append(cells, cell)
	}
	return cells
}

func headersOf(columns []target) []string {
	headers := make([]string, len(columns))
	for i, t := range columns {
		headers[i] = t.String()
	}
	return headers
}

// WriteCSV returns a row for each record, and after a group a row for each of its members.
// Members' rows can then be sorted, added and deleted without touching a setting.
func WriteCSV(r *bulk.Resource, records []bulk.Record, withKeys bool, separator rune) ([]byte, error) {
	ofRecord, ofMember := exportColumns(r, records, withKeys)
	// The members come straight after the group's ID and name, where they are seen.
	const before = 2
	var out bytes.Buffer
	w := csv.NewWriter(&out)
	w.Comma = separator
	write := func(record, member []string) {
		_ = w.Write(slices.Concat(record[:before], member, record[before:])) // Error has it.
	}
	write(headersOf(ofRecord), headersOf(ofMember))
	for _, record := range records {
		cells := cellsOf(record, ofRecord, false)
		write(cells, make([]string, len(ofMember)))
		clear(cells[1:])
		for _, member := range bulk.AsGroup(record).GetMembers() {
			write(cells, cellsOf(member, ofMember, false))
		}
	}
	w.Flush()
	// Without the mark, Excel reads UTF-8 as a code page.
	if bytes.ContainsFunc(out.Bytes(), func(r rune) bool { return r > unicode.MaxASCII }) {
		return append([]byte("\ufeff"), out.Bytes()...), w.Error()
	}
	return out.Bytes(), w.Error()
}

// WriteXLSX returns a workbook with a sheet of records and, for groups, a sheet of members.
func WriteXLSX(r *bulk.Resource, records []bulk.Record, withKeys bool) ([]byte, error) {
	ofRecord, ofMember := exportColumns(r, records, withKeys)
	var recordRows, memberRows [][]string
	for _, record := range records {
		cells := cellsOf(record, ofRecord, true)
		recordRows = append(recordRows, cells)
		// A row with no member says that the group has none. No row would leave its members alone.
		if len(bulk.AsGroup(record).GetMembers()) == 0 {
			memberRows = append(memberRows, cells[:1])
		}
		for _, member := range bulk.AsGroup(record).GetMembers() {
			memberRows = append(memberRows, slices.Concat(cells[:1], cellsOf(member, ofMember, true)))
		}
	}
	f := excelize.NewFile()
	defer f.Close()
	name := strings.ToUpper(r.Plural[:1]) + r.Plural[1:]
	err := errors.Join(f.SetSheetName(f.GetSheetName(0), name), writeSheet(f, name, ofRecord, recordRows))
	if err == nil && ofMember != nil {
		err = writeSheet(f, "Members", slices.Concat(ofRecord[:1], ofMember), memberRows)
	}
	if err != nil {
		return nil, err
	}
	out, err := f.WriteToBuffer()
	if err != nil {
		return nil, err
	}
	return out.Bytes(), nil
}

func writeSheet(f *excelize.File, name string, columns []target, rows [][]string) error {
	if _, err := f.NewSheet(name); err != nil {
		return err
	}
	const textFormat = 49
	asText, err := f.NewStyle(&excelize.Style{NumFmt: textFormat})
	if err != nil {
		return err
	}
	bold, err := f.NewStyle(&excelize.Style{Font: &excelize.Font{Bold: true}})
	if err != nil {
		return err
	}
	w, err := f.NewStreamWriter(name)
	if err != nil {
		return err
	}
	header, styles := make([]any, len(columns)), make([]int, len(columns))
	for i, t := range columns {
		header[i] = excelize.Cell{StyleID: bold, Value: t.String()}
		// The whole column is text, so that an ID typed into a new row keeps its zeros too.
		if !t.is(protoreflect.Uint32Kind) && !t.is(protoreflect.BoolKind) {
			styles[i] = asText
		}
		if err := errors.Join(w.SetColStyle(i+1, i+1, styles[i]), w.SetColWidth(i+1, i+1, widthOf(t, i, rows))); err != nil {
			return err
		}
	}
	err = errors.Join(w.SetPanes(&excelize.Panes{Freeze: true, XSplit: 1, YSplit: 1, TopLeftCell: "B2",
		ActivePane: "bottomRight"}), w.SetRow("A1", header))
	for n := 0; n < len(rows) && err == nil; n++ {
		cells := make([]any, len(rows[n]))
		for i, text := range rows[n] {
			// excelize would cut it short in silence.
			if len(text) > excelize.TotalCellChars && len(utf16.Encode([]rune(text))) > excelize.TotalCellChars {
				return fmt.Errorf("the %s of %s does not fit a cell; export to CSV or JSON", columns[i], rows[n][0])
			}
			if text != "" {
				cells[i] = excelize.Cell{StyleID: styles[i], Value: typedValue(columns[i], text)}
			}
		}
		err = w.SetRow("A"+strconv.Itoa(n+2), cells)
	}
	return errors.Join(err, w.Flush())
}

func typedValue(t target, text string) any {
	switch {
	case t.is(protoreflect.BoolKind):
		return text == "true"
	case t.is(protoreflect.Uint32Kind):
		n, _ := strconv.ParseUint(text, 10, 32)
		return n
	}
	return text
}

func widthOf(t target, index int, rows [][]string) float64 {
	const widestColumn = 48
	width := len(t.String())
	for _, cells := range rows {
		if index < len(cells) {
			width = max(width, len(cells[index]))
		}
	}
	return float64(min(width, widestColumn) + 2)
}
