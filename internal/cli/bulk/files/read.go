package files

import (
	"cmp"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"strings"

	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/cli/bulk/sheet"
	"mcptt.example/gms/internal/format/textfile"
)

// Options are the user's choices for reading.
type Options struct {
	sheet.Options
	// Format and Encoding are found from the file if they are empty.
	Format, Encoding string
	// Home is the server's domain.
	Home string
}

// ReadPath reads a file, or the XML, JSON and YAML files of a directory.
func ReadPath(path string, o Options) (*bulk.File, error) {
	info, err := os.Stat(path)
	if err != nil {
		return nil, err
	}
	if info.IsDir() {
		return readDirectory(path, o)
	}
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return Read(file, path, o)
}

// Read reads one file. Its name hints at the format, and starts any error.
func Read(r io.Reader, name string, o Options) (*bulk.File, error) {
	o.FileName = filepath.Base(name)
	data, err := textfile.ReadBytes(r, MaxBytes)
	var file *bulk.File
	if err == nil {
		file, err = parse(data, cmp.Or(o.Format, FormatOf(name)), o)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	return file, nil
}

func parse(data []byte, format string, o Options) (file *bulk.File, err error) {
	switch {
	case isZip(data):
		return sheet.ReadXLSX(data, o.Options)
	case isCompoundFile(data):
		return nil, errors.New("it is an old .xls workbook, or has a password; save it as XLSX without one, or as CSV")
	case len(o.Sheets) > 0:
		return nil, errors.New("--sheet is for XLSX workbooks, and this is not one")
	}
	text, notes, err := decode(data, cmp.Or(o.Encoding, declaredEncoding(data)))
	if err != nil {
		return nil, err
	}
	// Some programs save text under the name of a workbook.
	if format == "" || format == XLSX {
		format = sniff(text)
	}
	switch {
	case strings.TrimSpace(text) == "":
		err = errors.New("it is empty")
	case format == CSV || format == TSV:
		file, err = sheet.ReadCSV(text, o.Options)
	case len(o.Map) > 0:
		err = errors.New("--map is for the columns of CSV, TSV and XLSX, and this file has none")
	case format == XML && o.Resource != bulk.Groups:
		err = errors.New("it is XML, and profiles are read from CSV, TSV, XLSX, JSON and YAML")
	case format == XML:
		file, err = readXML(text, o.Home)
	default:
		file, err = readDocuments(o.Resource, text)
	}
	if err != nil {
		return nil, err
	}
	file.Notes = append(notes, file.Notes...)
	return file, nil
}

func decode(data []byte, encoding string) (text string, notes []string, err error) {
	if encoding != "" {
		text, err = textfile.DecodeAs(data, encoding)
		return text, nil, err
	}
	text, err = textfile.Decode(data)
	if !errors.Is(err, textfile.ErrCodePage) {
		return text, nil, err
	}
	if text, sample, ok := textfile.GuessWestern(data); ok {
		return text, []string{fmt.Sprintf(
			"The file is not UTF-8, and was read as Windows-1252. If %q is misspelt, import it again with --encoding.", sample)}, nil
	}
	return "", nil, fmt.Errorf("%w, or name its encoding, as in --encoding windows-1251", err)
}
