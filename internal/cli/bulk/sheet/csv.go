package sheet

import (
	"fmt"
	"regexp"
	"slices"
	"strings"

	"mcptt.example/gms/internal/cli/bulk"
)

// maxCSVCells bounds the memory that a file takes. It does not count the empty cells at the end of a row.
const maxCSVCells = 10_000_000

// Excel reads the separator from a first line such as sep=;
var sepLinePattern = regexp.MustCompile(`^(?i)"?sep=([,;|\t:~^])"?[,;\t ]*(?:\n|$)`)

// ReadCSV reads text with LF line ends whose cells are parted by commas, semicolons, tabs or bars.
func ReadCSV(text string, o Options) (*bulk.File, error) {
	start := scanner{rest: text, line: 1}
	if match := sepLinePattern.FindStringSubmatch(text); match != nil {
		start = scanner{rest: text[len(match[0]):], line: 2, separator: match[1]}
	} else {
		start.separator = findSeparator(start, o)
	}
	rows, err := start.allRows()
	if err != nil {
		return nil, err
	}
	return read([]table{{rows: rows}}, o, nil)
}

// CheckCSVLimits fails if text has too many rows or cells for ReadCSV.
func CheckCSVLimits(text string, separator rune) error {
	_, err := scanner{rest: text, line: 1, separator: string(separator)}.allRows()
	return err
}

// findSeparator returns the one that gives the best header or, failing that, the most rows of one size.
func findSeparator(s scanner, o Options) (best string) {
	const sample = 256 << 10
	s.rest = s.rest[:min(len(s.rest), sample)]
	var bestScore []int
	for _, s.separator = range []string{",", ";", "\t", "|"} {
		rows, _ := s.rows(headerSearchRows) // The rows before an error will do.
		named, regular, width := 0, 0, tableWidth(rows)
		// A lone "Talkgroups" may be the title of a table that has another separator.
		if i := o.findHeader(rows); i >= 0 && !o.NoHeader && (rows[i].width() > 1 || o.recognise(rows[i]).hasPlainID) {
			named, width = o.recognise(rows[i]).cells, rows[i].width()
		}
		for _, r := range rows {
			if named == 0 && width > 1 && r.count >= width {
				regular++
			}
		}
		if score := []int{named, regular, width}; slices.Compare(score, bestScore) > 0 {
			best, bestScore = s.separator, score
		}
	}
	return best
}

// scanner reads RFC 4180, and forgives spaces around quotes and quotes within a cell. encoding/csv
// either refuses those, or lets a quote that is never closed swallow the rows after it.
type scanner struct {
	rest      string
	line      int
	separator string
}

func (s scanner) allRows() ([]row, error) {
	rows, err := s.rows(maxRows + 1)
	if len(rows) > maxRows {
		return nil, fmt.Errorf("it has more than the limit of %d rows", maxRows)
	}
	return rows, err
}

// rows returns up to most rows that are not empty.
func (s scanner) rows(most int) ([]row, error) {
	var rows []row
	var buffer []string
	for kept := 0; s.rest != "" && len(rows) < most; {
		r := row{line: s.line}
		var err error
		buffer, err = s.cells(buffer[:0])
		r.cells, r.count = buffer, len(buffer)
		kept += r.width()
		if r.count > maxColumns || kept > maxCSVCells {
			err = fmt.Errorf("it has more than the limit of %d cells or %d columns", maxCSVCells, maxColumns)
		}
		if err != nil {
			return rows, err
		}
		if !r.isEmpty() {
			rows = append(rows, r.trimmed())
		}
	}
	return rows, nil
}

// cells appends those of the next row. It stops at the first that is over the limit.
func (s *scanner) cells(cells []string) ([]string, error) {
	// A comment is prose, whose quotes need not pair up. A header can look like one, so it is still divided.
	if strings.HasPrefix(s.rest, "# ") {
		line, rest, _ := strings.Cut(s.rest, "\n")
		s.rest, s.line = rest, s.line+1
		return append(cells, strings.SplitN(line, s.separator, maxColumns)...), nil
	}
	for more := true; more && len(cells) <= maxColumns; {
		cell, err := s.cell()
		if err != nil {
			return nil, err
		}
		cells = append(cells, cell)
		s.rest, more = strings.CutPrefix(s.rest, s.separator)
	}
	s.rest, s.line = strings.TrimPrefix(s.rest, "\n"), s.line+1
	return cells, nil
}

// cell stops before the separator or the line end.
func (s *scanner) cell() (string, error) {
	if inside, quoted := strings.CutPrefix(strings.TrimLeft(s.rest, " "), `"`); quoted {
		text, after, closed := cutQuoted(inside)
		after = strings.TrimLeft(after, " ")
		switch {
		case closed && (after == "" || after[0] == '\n' || after[0] == s.separator[0]):
			s.rest, s.line = after, s.line+strings.Count(text, "\n")
			return strings.ReplaceAll(text, `""`, `"`), nil
		case !closed || strings.Contains(text, "\n") || strings.Contains(text, s.separator):
			return "", fmt.Errorf(
				`line %d: a cell starts with a quote and does not end with one; close it, and write a quote within it as ""`, s.line)
		}
	}
	end := strings.IndexAny(s.rest, s.separator+"\n")
	if end < 0 {
		end = len(s.rest)
	}
	text := s.rest[:end]
	s.rest = s.rest[end:]
	return text, nil
}

// cutQuoted cuts at the first quote that is not doubled.
func cutQuoted(text string) (before, after string, found bool) {
	for i := 0; i < len(text); i++ {
		if text[i] == '"' {
			if !strings.HasPrefix(text[i:], `""`) {
				return text[:i], text[i+1:], true
			}
			i++
		}
	}
	return text, "", false
}
