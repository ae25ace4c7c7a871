package files

import (
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/cli/bulk/sheet"
)

// OtherSettingsFile is the file of a directory that has what its XML documents cannot carry.
const OtherSettingsFile = "other-settings.json"

var unsafeInName = regexp.MustCompile(`[^[:alnum:]_-]+`)

// NameOf returns the name of a record's file in a directory. The hash tells apart IDs that differ only in case, domain or punctuation.
func NameOf(id, format string) string {
	return fmt.Sprintf("%.60s-%.6x.%s", unsafeInName.ReplaceAllString(mcpttid.Name(id), "_"), sha256.Sum256([]byte(id)), format)
}

// IsDocumentName reports whether an import of a directory reads the file of that name.
func IsDocumentName(name string) bool {
	return !strings.HasPrefix(name, ".") && slices.Contains([]string{XML, JSON, YAML}, FormatOf(name))
}

// IsExported reports whether a file is as such an export writes it: one record, under the name that NameOf gives.
func IsExported(path string, e Export) bool {
	file, err := ReadPath(path, Options{Options: sheet.Options{Resource: e.Resource}})
	return err == nil && len(file.Entries) == 1 && NameOf(file.Entries[0].Value.GetId(), e.Format) == filepath.Base(path)
}

// Directory returns the files, by name, of a directory that has one for each record.
func (e Export) Directory(records []bulk.Record) (files map[string][]byte, err error) {
	files = map[string][]byte{}
	for _, record := range records {
		files[NameOf(record.GetId(), e.Format)], err = e.File([]bulk.Record{record})
		if err != nil {
			return nil, err
		}
	}
	if e.Format == XML {
		var others []object
		for _, record := range records {
			others = append(others, objectOf(record, otherFields(bulk.AsGroup(record), e.WithKeys)))
		}
		files[OtherSettingsFile], err = e.writeJSON(others)
	}
	return files, err
}

func readDirectory(dir string, o Options) (*bulk.File, error) {
	listed, err := os.ReadDir(dir)
	if err != nil {
		return nil, err
	}
	all := &bulk.File{Resource: o.Resource}
	var names []string
	var size int64
	for _, item := range listed {
		info, err := os.Stat(filepath.Join(dir, item.Name()))
		switch {
		case strings.HasPrefix(item.Name(), "."):
		case err != nil:
			return nil, err
		case !info.Mode().IsRegular() || !IsDocumentName(item.Name()):
			all.Notes = append(all.Notes, fmt.Sprintf("Skipped %s, which is not an XML, JSON or YAML file.", item.Name()))
		default:
			names, size = append(names, item.Name()), size+info.Size()
		}
	}
	if len(names) == 0 {
		return nil, fmt.Errorf("%s has no XML, JSON or YAML file; name a spreadsheet itself, and not its directory", dir)
	}
	if err := CheckSize(size); err != nil {
		return nil, fmt.Errorf("%s: %w", dir, err)
	}
	for _, name := range names {
		data, err := os.ReadFile(filepath.Join(dir, name))
		if err != nil {
			return nil, err
		}
		if file, err := parse(data, FormatOf(name), o); err != nil {
			all.Problems.Add(bulk.Place{Part: name}, "%v", err)
		} else {
			all.Include(name, file)
		}
	}
	return all, nil
}
