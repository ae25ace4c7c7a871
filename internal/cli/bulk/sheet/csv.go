package sheet

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strings"

	"mcptt.example/gms/internal/cli/bulk"
)

// maxCSVCells bounds the memory that a file of bare separators takes.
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

// findSeparator returns the one that gives the best header.
func findSeparator(s scanner, o Options) (best string) {
	const sample = 256 << 10
	s.rest = s.rest[:min(len(s.rest), sample)]
	bestScore := []int{-1}
	for _, s.separator = range []string{",", ";", "\t", "|"} {
		rows, _ := s.rows(headerSearchRows) // The rows before an error will do.
		score := []int{0, 0}
		if i := findHeader(rows, o.Map); i >= 0 {
			score = []int{recognised(rows[i], o.Map), rows[i].width()}
		} else if len(rows) > 0 {
			score[1] = widest(rows).width()
		}
		if slices.Compare(score, bestScore) > 0 {
			best, bestScore = s.separator, score
		}
	}
	return best
}

func widest(rows []row) row {
	return slices.MaxFunc(rows, func(a, b row) int { return cmp.Compare(a.width(), b.width()) })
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
	for cells := 0; s.rest != "" && len(rows) < most; {
		r := row{line: s.line}
		for more := true; more; {
			cell, err := s.cell()
			cells++
			if cells > maxCSVCells || len(r.cells) == maxColumns {
				err = fmt.Errorf("it has more than the limit of %d cells or %d columns", maxCSVCells, maxColumns)
			}
			if err != nil {
				return rows, err
			}
			r.cells = append(r.cells, cell)
			s.rest, more = strings.CutPrefix(s.rest, s.separator)
		}
		s.rest, s.line = strings.TrimPrefix(s.rest, "\n"), s.line+1
		if !r.isEmpty() {
			rows = append(rows, r)
		}
	}
	return rows, nil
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
