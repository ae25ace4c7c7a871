package cli

import (
	"bufio"
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"iter"
	"strconv"
	"strings"
	"text/tabwriter"
	"time"
	"unicode"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/yamljson"
)

// isHarmful is true of characters that could move a terminal's cursor, forge a line or reorder one.
func isHarmful(r rune) bool {
	return unicode.In(r, unicode.Cc, unicode.Zl, unicode.Zp, unicode.Bidi_Control)
}

// Harmless returns text with such characters escaped.
func Harmless(text string) string {
	var out strings.Builder
	for _, r := range text {
		if isHarmful(r) {
			out.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		} else {
			out.WriteRune(r)
		}
	}
	return out.String()
}

// encodeJSON returns the JSON of the REST API on one line, with every harmful character escaped.
func encodeJSON(m proto.Message) ([]byte, error) {
	loose, err := protojson.Marshal(m)
	if err != nil {
		return nil, err
	}
	// protojson varies its spaces from build to build.
	var compact bytes.Buffer
	if err := json.Compact(&compact, yamljson.WithZeroCoordinates(loose)); err != nil {
		return nil, err
	}
	var out bytes.Buffer
	for _, r := range compact.String() {
		if isHarmful(r) {
			fmt.Fprintf(&out, `\u%04x`, r)
		} else {
			out.WriteRune(r)
		}
	}
	return out.Bytes(), nil
}

// indentedJSON starts every line but the first with margin.
func indentedJSON(m proto.Message, margin string) (string, error) {
	encoded, err := encodeJSON(m)
	if err != nil {
		return "", err
	}
	var out bytes.Buffer
	err = json.Indent(&out, encoded, margin, "  ")
	return out.String(), err
}

func printJSON(w io.Writer, m proto.Message) error {
	text, err := indentedJSON(m, "")
	if err == nil {
		_, err = fmt.Fprintln(w, text)
	}
	return err
}

func (c *client) wantsJSON() bool { return c.options.output == "json" }

// answer prints the outcome of a call: m for programs, or rows for people.
func (c *client) answer(m proto.Message, rows ...[]string) error {
	if c.wantsJSON() {
		return printJSON(c.Stdout, m)
	}
	return printRows(c.Stdout, rows)
}

// confirm is answer for a write. done is the sentence that says what was changed.
func (c *client) confirm(m proto.Message, validateOnly bool, done string, rows ...[]string) error {
	if validateOnly {
		done = "The request is valid. Nothing was changed."
	}
	return c.answer(m, append([][]string{{done}}, rows...)...)
}

func printRows(w io.Writer, rows [][]string) error {
	out := bufio.NewWriter(w)
	table := tabwriter.NewWriter(out, 0, 0, 2, ' ', 0)
	for _, row := range rows {
		cells := make([]string, len(row))
		for i, cell := range row {
			cells[i] = Harmless(cell)
			if cell == "" {
				cells[i] = "-"
			}
		}
		fmt.Fprintln(table, strings.Join(cells, "\t"))
	}
	return errors.Join(table.Flush(), out.Flush())
}

// listing is how the items of a list are printed. Free text goes in the last column, where its width does no harm.
type listing[T proto.Message] struct {
	// name is the field of the API's response that holds the items.
	name    string
	columns []string
	row     func(T) []string
}

func (l listing[T]) print(c *client, items iter.Seq2[T, error]) error {
	if c.wantsJSON() {
		return l.printJSON(c.Stdout, items)
	}
	rows := [][]string{l.columns}
	for item, err := range items {
		if err != nil {
			return err
		}
		rows = append(rows, l.row(item))
	}
	return printRows(c.Stdout, rows)
}

// printJSON writes one response that holds every page, without keeping them all in memory.
func (l listing[T]) printJSON(w io.Writer, items iter.Seq2[T, error]) error {
	const margin = "    "
	out := bufio.NewWriter(w)
	before, end := fmt.Sprintf("{\n  %q: [\n", l.name), "{}\n"
	for item, err := range items {
		if err != nil {
			return err
		}
		text, err := indentedJSON(item, margin)
		if err != nil {
			return err
		}
		if _, err := out.WriteString(before + margin + text); err != nil {
			return err
		}
		before, end = ",\n", "\n  ]\n}\n"
	}
	fmt.Fprint(out, end)
	return out.Flush()
}

func (c *client) warn(format string, args ...any) {
	fmt.Fprintln(c.Stderr, "gms:", Harmless(fmt.Sprintf(format, args...)))
}

// report prints why a command failed. With -o json, a failed call is the error body of the REST API.
func (p Program) report(cmd *cobra.Command, err error) {
	e, isAPIError := errors.AsType[*apierror.Error](err)
	if output := cmd.Flags().Lookup("output"); isAPIError && output != nil && output.Value.String() == "json" {
		body := &gmsv1.Error{Code: int32(e.Code), Reason: e.Reason, Message: err.Error()}
		for _, v := range e.Violations {
			body.Violations = append(body.Violations, &gmsv1.Violation{Field: v.Field, Description: v.Description, Reason: v.Reason})
		}
		if printJSON(p.Stderr, body) == nil {
			return
		}
	}
	lines := strings.Split(err.Error(), "\n")
	if isAPIError {
		lines = errorLines(err.Error(), e)
	}
	for _, line := range lines {
		fmt.Fprintln(p.Stderr, "gms:", Harmless(line))
	}
}

// errorLines gives each violation that the message lists a line of its own.
func errorLines(message string, e *apierror.Error) []string {
	var lines []string
	for _, v := range e.Violations {
		listed := v.Field + ": " + v.Description
		if rest, more := strings.CutPrefix(message, listed+"; "); more {
			lines, message = append(lines, listed), rest
		}
	}
	if e.Reason != "" {
		message += " (" + e.Reason + ")"
	}
	return append(lines, message)
}

func timeCell(t *timestamppb.Timestamp) string {
	if t == nil {
		return ""
	}
	return t.AsTime().Format(time.RFC3339)
}

func count(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
