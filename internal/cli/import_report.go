package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/types/known/structpb"

	"mcptt.example/gms/internal/cli/bulk"
)

// printReading tells how a file was understood. It comes before any problem, which it often explains.
func (c *client) printReading(file *bulk.File) error {
	if c.wantsJSON() {
		return nil
	}
	var rows [][]string
	columns := file.Columns
	// The dozens of columns of an export would bury the rest.
	const mostSelfEvident = 20
	others := slices.DeleteFunc(slices.Clone(columns), func(c bulk.Column) bool { return c.Header == c.Field })
	if n := len(columns) - len(others); n > mostSelfEvident {
		columns, rows = others, append(rows, []string{fmt.Sprintf("%d columns give the fields that they are named after.", n)})
	}
	for i, column := range columns {
		if i == 0 || column.Sheet != columns[i-1].Sheet {
			heading := "COLUMN"
			if column.Sheet != "" {
				heading += " of " + column.Sheet
			}
			rows = append(rows, []string{heading, "FIELD"})
		}
		ignored := strings.TrimSuffix("ignored: "+column.Remark, ": ")
		rows = append(rows, []string{column.Header, cmp.Or(column.Field, ignored)})
	}
	for _, note := range file.Notes {
		rows = append(rows, []string{note})
	}
	if len(rows) == 0 {
		return nil
	}
	if err := printRows(c.Stdout, rows); err != nil {
		return err
	}
	_, err := fmt.Fprintln(c.Stdout)
	return err
}

// printImport tells what was written, or in a dry run what would be.
func (c *client) printImport(file *bulk.File, steps []*bulk.Step, dryRun bool) error {
	counts, removed := map[bulk.Action]int{}, 0
	var changes []*bulk.Step
	for _, s := range steps {
		if s.Action == bulk.Keep {
			counts[s.Action]++
		} else if s.Done || dryRun {
			counts[s.Action]++
			changes, removed = append(changes, s), removed+s.Removed
		}
	}
	if c.wantsJSON() {
		return c.printImportJSON(file, changes, map[string]any{
			"dryRun": dryRun, "created": counts[bulk.Create], "updated": counts[bulk.Update],
			"unchanged": counts[bulk.Keep], "membersRemoved": removed,
		})
	}
	summary := "Would create %s, update %d and leave %d unchanged."
	removal, outcome := " Would remove %s.", " Nothing was changed."
	if !dryRun {
		summary, removal, outcome = "Created %s, updated %d and left %d unchanged.", " Removed %s.", ""
		// What was overwritten is worth a record. What is new can be listed at any time.
		changes = slices.DeleteFunc(changes, func(s *bulk.Step) bool { return s.Action == bulk.Create })
	}
	summary = fmt.Sprintf(summary, count(counts[bulk.Create], "group"), counts[bulk.Update], counts[bulk.Keep])
	if removed > 0 {
		summary += fmt.Sprintf(removal, count(removed, "member"))
	}
	var rows [][]string
	for _, s := range changes {
		rows = append(rows, []string{string(s.Action), s.ID, strings.Join(s.Changes, "; ")})
	}
	return printRows(c.Stdout, append(rows, []string{summary + outcome}))
}

func (c *client) printImportJSON(file *bulk.File, changes []*bulk.Step, report map[string]any) error {
	report["notes"] = jsonList(file.Notes, asAny)
	report["columns"] = jsonList(file.Columns, func(c bulk.Column) any {
		return map[string]any{"sheet": c.Sheet, "header": c.Header, "field": c.Field, "remark": c.Remark}
	})
	report["groups"] = jsonList(changes, func(s *bulk.Step) any {
		return map[string]any{"id": s.ID, "action": string(s.Action), "changes": jsonList(s.Changes, asAny)}
	})
	message, err := structpb.NewStruct(report)
	if err != nil {
		return err
	}
	return printJSON(c.Stdout, message)
}

func asAny(text string) any { return strings.ToValidUTF8(text, "?") }

func jsonList[T any](items []T, convert func(T) any) []any {
	list := make([]any, len(items))
	for i, item := range items {
		list[i] = convert(item)
	}
	return list
}
