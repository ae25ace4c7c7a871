package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/cli/bulk/groupfile"
	"mcptt.example/gms/internal/cli/bulk/sheet"
	"mcptt.example/gms/internal/cli/settings"
)

type importOptions struct {
	groupfile.Options
	mappings            []string
	dryRun, keepMembers bool
}

func (p Program) importGroups() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "import FILE",
		Short: "Create and update groups from a spreadsheet or other file",
		Long: `Create and update groups from CSV, TSV, XLSX, JSON, YAML or TS 24.481 XML. A table has a row a group, or a row a member.
FILE can be a directory of XML, JSON and YAML files, or - for standard input. The limit is 64 MiB.

The whole file is checked before anything is written, and a second run changes nothing.
A column that is absent leaves its field alone, and an empty cell resets it. No group is deleted.
Where the file lists the members of a group, it lists them all: any others are removed.`,
		Example: `  gms import talkgroups.csv --dry-run
  gms import talkgroups.csv --map name=Description
  gms import new-recruits.xlsx --keep-members`,
		Args:              arguments("FILE"),
		ValidArgsFunction: anyPath,
	}
	var o importOptions
	flags := cmd.Flags()
	flags.BoolVar(&o.dryRun, "dry-run", false, "show what would change, and change nothing")
	flags.StringArrayVar(&o.mappings, "map", nil, "take a field from a column: `FIELD=COLUMN`, or FIELD= for none; repeat it")
	flags.BoolVar(&o.keepMembers, "keep-members", false, "add and change members, but remove none")
	flags.StringArrayVar(&o.Sheets, "sheet", nil, "read only the sheet of this `NAME`; repeat it (default: all that are visible)")
	flags.Var(settings.Choice(&o.Format, groupfile.Formats...), "format", "format of the file (default: from its name or content)")
	flags.Var(notEmpty(&o.Encoding, "NAME"), "encoding", "code page of the file, such as windows-1251 or shift_jis")
	cmd.PreRunE = func(*cobra.Command, []string) error {
		for _, text := range o.mappings {
			mapping, err := sheet.ParseMapping(text)
			if err != nil {
				return fmt.Errorf("--map: %w", err)
			}
			o.Map = append(o.Map, mapping)
		}
		return nil
	}
	return p.calls(cmd, nil, func(ctx context.Context, c *client, args []string) error { return c.importFile(ctx, args[0], o) })
}

func (c *client) importFile(ctx context.Context, path string, o importOptions) error {
	if err := c.requireRole(ctx, "an import is for the role admin", auth.Admin); err != nil {
		return err
	}
	card, err := c.peers.GetCard(ctx, &gmsv1.GetCardRequest{})
	if err != nil {
		return err
	}
	o.Home = card.GetDomain()
	var file *bulk.File
	if path == "-" {
		file, err = groupfile.Read(c.Stdin, "standard input", o.Options)
	} else {
		file, err = groupfile.ReadPath(path, o.Options)
	}
	if err != nil {
		return err
	}
	if err := c.printReading(file); err != nil {
		return err
	}
	importer := bulk.Importer{Client: c.groups, Home: o.Home, KeepMembers: o.keepMembers}
	importer.Existing, err = c.allGroups(ctx, &gmsv1.ListGroupsRequest{})
	if err != nil {
		return err
	}
	var erase func()
	importer.Progress, erase = progressLine(c.Stderr, "Checked")
	steps, problems, err := importer.Plan(ctx, file)
	erase()
	switch {
	case err != nil:
		return errors.Join(err, errors.New("nothing was imported"))
	case len(problems) > 0:
		return problemsError(problems, codes.InvalidArgument, reason.InvalidFile,
			"nothing was imported: the file has "+count(len(problems), "problem"))
	case o.dryRun:
		return c.printImport(file, steps, true)
	}
	importer.Progress, erase = progressLine(c.Stderr, "Wrote")
	problems, err = importer.Apply(ctx, steps)
	erase()
	const again = "the import is incomplete; run it again to finish it"
	printErr := c.printImport(file, steps, false)
	switch {
	case err != nil:
		return errors.Join(err, errors.New(again))
	case len(problems) > 0:
		return problemsError(problems, codes.Aborted, reason.ImportIncomplete, again)
	}
	return printErr
}

// problemsError has the form of a server's refusal, so that each problem gets a line, or with -o json a violation.
func problemsError(problems bulk.Problems, code codes.Code, reason, outcome string) error {
	e := &apierror.Error{Code: code, Reason: reason}
	var message strings.Builder
	for _, p := range problems {
		e.Violations = append(e.Violations, apierror.Violation{Field: p.At.String(), Description: p.Cause})
		fmt.Fprintf(&message, "%s: %s; ", p.At, p.Cause)
	}
	e.Message = message.String() + outcome
	return e
}
