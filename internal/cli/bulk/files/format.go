// Package files reads and writes files of many groups or users, in every format.
package files

import (
	"bytes"
	"fmt"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/cli/bulk/sheet"
)

// The formats, which are also their file extensions.
const (
	CSV  = "csv"
	TSV  = "tsv"
	XLSX = "xlsx"
	JSON = "json"
	YAML = "yaml"
	XML  = "xml"
)

// Formats lists those that can hold a resource.
func Formats(r *bulk.Resource) []string {
	if r == bulk.Users {
		return []string{CSV, TSV, XLSX, JSON, YAML}
	}
	return []string{CSV, TSV, XLSX, JSON, YAML, XML}
}

// MaxBytes is the limit of a file, and of all the files of a directory together.
const MaxBytes = 64 << 20

// FormatOf returns the format that a file's name says, or "".
func FormatOf(path string) string {
	extension := strings.ToLower(strings.TrimPrefix(filepath.Ext(path), "."))
	switch {
	case extension == "yml":
		return YAML
	case slices.Contains(Formats(bulk.Groups), extension):
		return extension
	}
	return ""
}

func isZip(data []byte) bool { return bytes.HasPrefix(data, []byte("PK\x03\x04")) }

// isCompoundFile is true of Excel's old format, and of a workbook with a password.
func isCompoundFile(data []byte) bool { return bytes.HasPrefix(data, []byte("\xd0\xcf\x11\xe0")) }

var documentPattern = regexp.MustCompile(`^(?:\s|#.*\n)*(?:[{\[]|---|- |(?:groups|users|complete|id|displayName|profileName):\s)`)

// sniff returns the format of text that has no name to go by.
func sniff(text string) string {
	switch {
	case strings.HasPrefix(strings.TrimSpace(text), "<"):
		return XML
	case documentPattern.MatchString(text):
		return YAML
	}
	return CSV
}

// CheckSize fails if a file or directory of that many bytes is too large to import.
func CheckSize(size int64) error {
	if size > MaxBytes {
		return fmt.Errorf("it is larger than the limit of %d MiB", MaxBytes>>20)
	}
	return nil
}

// CheckLimits fails if a file is too large to import, in any way.
func CheckLimits(data []byte, format string) error {
	if err := CheckSize(int64(len(data))); err != nil {
		return err
	}
	switch format {
	case XLSX:
		return sheet.CheckXLSXLimits(data)
	case CSV:
		return sheet.CheckCSVLimits(string(data), ',')
	case TSV:
		return sheet.CheckCSVLimits(string(data), '\t')
	}
	return nil
}
