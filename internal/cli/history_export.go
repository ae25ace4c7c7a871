package cli

import (
	"bufio"
	"encoding/csv"
	"fmt"
	"io"
	"iter"
	"maps"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/structpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/atomicfile"
	"mcptt.example/gms/internal/cli/bulk/sheet"
)

// exportEvents writes a file that appears whole or not at all.
func (c *client) exportEvents(path string, events iter.Seq2[*gmsv1.Event, error]) error {
	var header string
	var write func(io.Writer, *gmsv1.Event) error
	switch strings.ToLower(filepath.Ext(path)) {
	case ".csv":
		header, write = eventCSVHeader, writeEventRows
	case ".jsonl", ".ndjson", ".json":
		write = writeEventJSON
	default:
		return fmt.Errorf("the name %s does not tell the format; end it in .csv or .jsonl", apierror.Quote(path))
	}
	if info, err := os.Lstat(path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s exists and is not a plain file; name a file", path)
	}
	written := 0
	err := atomicfile.Write(path, func(file *os.File) error {
		out := bufio.NewWriter(file)
		fmt.Fprint(out, header)
		for event, err := range events {
			if err == nil {
				err = write(out, event)
			}
			if err != nil {
				return err
			}
			written++
		}
		return out.Flush()
	})
	if err != nil {
		return fmt.Errorf("%s was not written: %w", path, err)
	}
	return c.confirm(&emptypb.Empty{}, false, fmt.Sprintf("Wrote %s to %s.", count(written, "event"), path))
}

// Excel needs the byte order mark to read UTF-8.
const eventCSVHeader = "\ufefftime,event,id,actor,member,field,oldValue,newValue\n"

// writeEventRows writes a row for each thing that an event changed, and at least one.
func writeEventRows(w io.Writer, e *gmsv1.Event) error {
	var rows [][]string
	add := func(member, field, was, is string) {
		row := []string{e.GetTime().AsTime().Format(time.RFC3339Nano), e.GetType().String()}
		for _, text := range []string{eventSubject(e), e.GetActor(), member, field, was, is} {
			row = append(row, sheet.Cell(text))
		}
		rows = append(rows, row)
	}
	addEach := func(members []string, field, was, is string) {
		for _, member := range members {
			add(member, field, was, is)
		}
	}
	for _, change := range e.GetChanges() {
		add(change.GetMember(), change.GetField(), valueText(change.GetOldValue()), valueText(change.GetNewValue()))
	}
	if e.GetChangesOmitted() {
		add("", "changesOmitted", "", "true")
	}
	addEach(e.GetAddedMembers(), "isMember", "false", "true")
	addEach(e.GetRemovedMembers(), "isMember", "true", "false")
	addEach(e.GetAffiliated(), "affiliated", "false", "true")
	addEach(e.GetDeaffiliated(), "affiliated", "true", "false")
	if ids := constituentIDs(e.GetGroup()); e.GetType() == gmsv1.Event_TEMPORARY_GROUP_FORMED && len(ids) > 0 {
		add("", "temporary.constituents", "", strings.Join(ids, " "))
	}
	for _, name := range slices.Sorted(maps.Keys(e.GetDetails())) {
		add("", name, "", e.GetDetails()[name])
	}
	if len(rows) == 0 {
		add("", "", "", "")
	}
	return csv.NewWriter(w).WriteAll(rows)
}

// valueText returns text as it is, and any other value as JSON.
func valueText(value *structpb.Value) string {
	if text, isText := value.GetKind().(*structpb.Value_StringValue); isText {
		return text.StringValue
	}
	return valueJSON(value)
}
