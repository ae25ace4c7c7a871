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

// importReport is what an import wrote, or in a dry run would write.
type importReport struct {
	file   *bulk.File
	plan   *bulk.Plan
	dryRun bool
}

// changes returns the steps that change something.
func (r importReport) changes() []*bulk.Step {
	return slices.DeleteFunc(slices.Clone(r.plan.Steps), func(s *bulk.Step) bool { return s.Action == bulk.Keep || !s.Done && !r.dryRun })
}

// counts returns how many steps have each action, and how many members they remove.
func (r importReport) counts() (byAction map[bulk.Action]int, removed int) {
	byAction = map[bulk.Action]int{}
	for _, s := range r.plan.Steps {
		if s.Action == bulk.Keep || s.Done || r.dryRun {
			byAction[s.Action]++
			removed += s.Removed
		}
	}
	return byAction, removed
}

// cautions tells of the updates that take much away, and how to avoid or undo them.
func (r importReport) cautions() (lines []string) {
	for _, s := range r.plan.Steps {
		if s.Caution != "" {
			lines = append(lines, s.Caution)
		}
	}
	switch {
	case len(lines) == 0:
		return nil
	case r.file.Resource == bulk.Users:
		return append(lines, `to leave them disabled, correct the file; "gms user disable USER" undoes it`)
	}
	return append(lines, `a file lists all the members of a group: --keep-members removes none, `+
		`and "gms group restore ID --at TIME" brings them back`)
}

func (r importReport) warnings(ofFile bulk.Problems) (lines []string) {
	for _, w := range ofFile {
		lines = append(lines, w.String())
	}
	return append(lines, r.cautions()...)
}

// warnOfImport prints the warnings. With -o json they are in the report instead.
func (c *client) warnOfImport(r importReport) {
	if c.wantsJSON() {
		return
	}
	for _, line := range r.warnings(r.plan.Warnings.Summary()) {
		c.warn("warning: %s", line)
	}
}

func (c *client) printImport(r importReport) error {
	if c.wantsJSON() {
		return c.printImportJSON(r)
	}
	var rows [][]string
	for _, s := range r.changes() {
		rows = append(rows, []string{string(s.Action), s.ID, strings.Join(s.Changes, "; ")})
		for _, member := range s.Members {
			rows = append(rows, []string{"  " + memberAction(member), member.ID, strings.Join(member.Changes, "; ")})
		}
	}
	for _, note := range r.plan.Notes {
		rows = append(rows, []string{note})
	}
	return printRows(c.Stdout, append(rows, []string{r.summary()}))
}

func memberAction(member bulk.MemberChange) string {
	if member.IsNew {
		return "add"
	}
	return "change"
}

func (r importReport) summary() string {
	writes, deletions, removals, outcome := "Created %s, updated %d and left %d unchanged.", " Deleted %s.", " Removed %s.", ""
	if r.dryRun {
		writes, outcome = "Would create %s, update %d and leave %d unchanged.", " Nothing was changed."
		deletions, removals = " Would delete %s.", " Would remove %s."
	}
	counts, removed := r.counts()
	summary := fmt.Sprintf(writes, count(counts[bulk.Create], r.file.Resource.Noun), counts[bulk.Update], counts[bulk.Keep])
	if counts[bulk.Delete] > 0 {
		summary += fmt.Sprintf(deletions, count(counts[bulk.Delete], "group"))
	}
	if removed > 0 {
		summary += fmt.Sprintf(removals, count(removed, "member"))
	}
	return summary + outcome
}

func (c *client) printImportJSON(r importReport) error {
	counts, removed := r.counts()
	message, err := structpb.NewStruct(map[string]any{
		"dryRun":         r.dryRun,
		"created":        counts[bulk.Create],
		"updated":        counts[bulk.Update],
		"unchanged":      counts[bulk.Keep],
		"deleted":        counts[bulk.Delete],
		"membersRemoved": removed,
		"notes":          jsonList(slices.Concat(r.file.Notes, r.plan.Notes), asAny),
		"warnings":       jsonList(r.warnings(r.plan.Warnings), asAny),
		"columns": jsonList(r.file.Columns, func(c bulk.Column) any {
			return map[string]any{"sheet": c.Sheet, "header": c.Header, "field": c.Field, "remark": c.Remark}
		}),
		r.file.Resource.Plural: jsonList(r.changes(), stepJSON),
	})
	if err != nil {
		return err
	}
	return printJSON(c.Stdout, message)
}

func stepJSON(s *bulk.Step) any {
	step := map[string]any{"id": s.ID, "action": string(s.Action), "changes": jsonList(s.Changes, asAny)}
	if len(s.Members) > 0 {
		step["members"] = jsonList(s.Members, func(member bulk.MemberChange) any {
			return map[string]any{"id": member.ID, "action": memberAction(member), "changes": jsonList(member.Changes, asAny)}
		})
	}
	return step
}

func asAny(text string) any { return strings.ToValidUTF8(text, "?") }

func jsonList[T any](items []T, convert func(T) any) []any {
	list := make([]any, len(items))
	for i, item := range items {
		list[i] = convert(item)
	}
	return list
}
