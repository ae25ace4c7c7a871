package cli

import (
	"context"
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/cli/bulk/files"
	"mcptt.example/gms/internal/cli/bulk/sheet"
	"mcptt.example/gms/internal/cli/settings"
)

type importOptions struct {
	reading                     files.Options
	planning                    bulk.Options
	mappings                    []string
	expandRanges, literalRanges bool
	dryRun, exitCode, yes       bool
}

func (p Program) importGroups() *cobra.Command {
	cmd := &cobra.Command{
		Short: "Create and update groups from a spreadsheet or other file",
		Long: `Create and update groups from CSV, TSV, XLSX, JSON, YAML or TS 24.481 XML. A table has a row a group, or a row a member.
FILE can be a directory of XML, JSON and YAML files, or - for standard input. The limit is 64 MiB.

The whole file is checked before anything is written, and a second run changes nothing.
A column that is absent leaves its field alone, and an empty cell resets it. Only --prune deletes groups.
Where the file lists the members of a group, it lists them all: any others are removed.`,
		Example: `  gms import talkgroups.csv --dry-run
  gms import talkgroups.csv --map name=Description --like fire-1
  gms import new-recruits.xlsx --keep-members
  gms import groups/ --prune --dry-run --exit-code`,
	}
	o := &importOptions{}
	flags := cmd.Flags()
	flags.BoolVar(&o.planning.KeepMembers, "keep-members", false, "add and change members, but remove none")
	flags.BoolVar(&o.planning.Prune, "prune", false, "delete the permanent groups that the file lacks, after asking")
	flags.Var(NotEmpty(&o.planning.Owner, "OWNER"), "owner", "with --prune, delete only groups of this owner")
	return p.importCommand(cmd, bulk.Groups, o)
}

func (p Program) userImport() *cobra.Command {
	return p.importCommand(&cobra.Command{
		Short: "Create and update profiles from a spreadsheet or other file",
		Long: `Create and update profiles from CSV, TSV, XLSX, JSON or YAML. A table has a row a user.
FILE can be a directory of JSON and YAML files, or - for standard input. The limit is 64 MiB.

The whole file is checked before anything is written, and a second run changes nothing.
A column that is absent leaves its field alone, and an empty cell resets it. No profile is deleted.`,
		Example: `  gms user import radios.csv --dry-run
  gms user import recruits.xlsx --sheet Radios --like engine-7`,
	}, bulk.Users, &importOptions{})
}

// importCommand completes cmd with what the imports of groups and of users share.
func (p Program) importCommand(cmd *cobra.Command, r *bulk.Resource, o *importOptions) *cobra.Command {
	cmd.Use, cmd.Args, cmd.ValidArgsFunction = "import FILE", Arguments("FILE"), AnyPath
	o.reading.Resource = r
	flags := cmd.Flags()
	flags.BoolVar(&o.dryRun, "dry-run", false, "show what would change, and change nothing")
	flags.BoolVar(&o.exitCode, "exit-code", false, "with --dry-run, exit with status 1 if anything would change")
	flags.BoolVarP(&o.yes, "yes", "y", false, "do not ask for confirmation")
	flags.Var(NotEmpty(&o.planning.Like, strings.ToUpper(r.Noun)), "like",
		"give new "+r.Plural+" the settings of this one, where the file has none")
	flags.StringArrayVar(&o.mappings, "map", nil, "take a field from a column: `FIELD=COLUMN`, or FIELD= for none; repeat it")
	flags.BoolVar(&o.reading.NoHeader, "no-header", false, "the first row is data, and --map has columns by number or letter")
	flags.BoolVar(&o.expandRanges, "expand-ranges", false, "read 7001-7050 as fifty IDs")
	flags.BoolVar(&o.literalRanges, "literal-ranges", false, "read 7001-7050 as one ID")
	flags.StringArrayVar(&o.reading.Sheets, "sheet", nil, "read only the sheet of this `NAME`; repeat it (default: all that are visible)")
	flags.Var(settings.Choice(&o.reading.Format, files.Formats(r)...), "format", "format of the file (default: from its name or content)")
	flags.Var(NotEmpty(&o.reading.Encoding, "NAME"), "encoding", "code page of the file, such as windows-1251 or shift_jis")
	cmd.MarkFlagsMutuallyExclusive("expand-ranges", "literal-ranges")
	cmd.PreRunE = func(cmd *cobra.Command, args []string) error {
		o.reading.Command = cmd.CommandPath() + " " + ShellWord(args[0])
		for _, name := range o.reading.Sheets {
			o.reading.Command += " --sheet " + ShellWord(name)
		}
		if o.dryRun {
			o.reading.Command += " --dry-run"
		}
		return o.settle()
	}
	return p.calls(cmd, nil, func(ctx context.Context, c *client, args []string) error { return c.importFile(ctx, args[0], o) })
}

// settle checks the flags against each other, and derives the options that follow from them.
func (o *importOptions) settle() error {
	for _, text := range o.mappings {
		mapping, err := sheet.ParseMapping(o.reading.Resource, text)
		if err != nil {
			return fmt.Errorf("--map: %w", err)
		}
		o.reading.Map = append(o.reading.Map, mapping)
	}
	o.planning.WithMembers = o.dryRun
	if o.expandRanges {
		o.planning.Ranges = bulk.ExpandRanges
	}
	if o.literalRanges {
		o.planning.Ranges = bulk.LiteralRanges
	}
	switch {
	case o.exitCode && !o.dryRun:
		return errors.New("--exit-code needs --dry-run")
	case o.planning.Owner != "" && !o.planning.Prune:
		return errors.New("--owner only limits --prune; a group's owner comes from the file, or from --like")
	case o.reading.NoHeader && len(o.mappings) == 0:
		return errors.New("--no-header needs the columns by number or letter, as in --map id=1 --map name=B")
	}
	return nil
}
