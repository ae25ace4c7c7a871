package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/emptypb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/atomicfile"
	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/cli/bulk/files"
	"mcptt.example/gms/internal/cli/settings"
)

type exportOptions struct {
	files.Export
	// path is empty for standard output.
	path         string
	query, owner string
	ids          []string
}

func (p Program) exportGroups() *cobra.Command {
	cmd := &cobra.Command{
		Short: "Write groups to a spreadsheet or other file",
		Long: `Write groups and their members to a file that "gms import" reads back, or with no FILE to standard output.
XML, JSON and YAML can go to a directory, with a file for each group. Temporary groups are left out.`,
		Example: `  gms export groups.xlsx
  gms export --query fire > fire.csv
  gms export --group fire-1 fire-1.xml
  gms export --compact groups/    # YAML to keep in git`,
	}
	o := &exportOptions{}
	cmd.Flags().BoolVar(&o.WithKeys, "include-keys", false, "write key material too")
	return p.exportCommand(cmd, bulk.Groups, o)
}

func (p Program) userExport() *cobra.Command {
	return p.exportCommand(&cobra.Command{
		Short: "Write profiles to a spreadsheet or other file",
		Long: `Write profiles to a file that "gms user import" reads back, or with no FILE to standard output.
JSON and YAML can go to a directory, with a file for each user.`,
		Example: `  gms user export radios.xlsx
  gms user export --compact users/    # YAML to keep in git`,
	}, bulk.Users, &exportOptions{})
}

// exportCommand completes cmd with what the exports of groups and of users share.
func (p Program) exportCommand(cmd *cobra.Command, r *bulk.Resource, o *exportOptions) *cobra.Command {
	cmd.Use, cmd.Args, cmd.ValidArgsFunction = "export [FILE]", Arguments("[FILE]"), AnyPath
	o.Resource = r
	flags := cmd.Flags()
	flags.Var(settings.Choice(&o.Format, files.Formats(r)...), "format", "format of the file (default: from its name, or csv)")
	flags.BoolVar(&o.Compact, "compact", false, "leave out defaults, and have an import reset them; for YAML and JSON")
	flags.StringArrayVar(&o.ids, r.Noun, nil, "only the "+r.Noun+" with this `ID`; repeat it")
	flags.Var(NotEmpty(&o.query, "TEXT"), "query", "only the "+r.Plural+" that a search for this text finds")
	flags.Var(NotEmpty(&o.owner, "OWNER"), "owner", "only the "+r.Plural+" of this organisation")
	cmd.MarkFlagsMutuallyExclusive(r.Noun, "query")
	cmd.MarkFlagsMutuallyExclusive(r.Noun, "owner")
	return p.calls(cmd, nil, func(ctx context.Context, c *client, args []string) error {
		if len(args) > 0 && args[0] != "-" {
			o.path = args[0]
		}
		if err := c.chooseFormat(o); err != nil {
			return err
		}
		return c.export(ctx, o)
	})
}

// namesDirectory is true of a path that ends in a slash, or is a directory already.
func namesDirectory(path string) bool {
	info, err := os.Stat(path)
	return path != "" && os.IsPathSeparator(path[len(path)-1]) || err == nil && info.IsDir()
}

func (c *client) chooseFormat(o *exportOptions) error {
	formats := files.Formats(o.Resource)
	o.Format = cmp.Or(o.Format, files.FormatOf(o.path))
	switch {
	case o.Format != "":
	case o.path == "" && c.wantsJSON():
		o.Format = files.JSON
	case o.Compact && (o.path == "" || namesDirectory(o.path)):
		o.Format = files.YAML
	case o.path == "":
		o.Format = files.CSV
	}
	switch {
	case !slices.Contains(formats, o.Format):
		return fmt.Errorf("the name %s does not tell the format; end it in one of .%s, or add --format",
			apierror.Quote(o.path), strings.Join(formats, " ."))
	case o.Compact && o.Format != files.YAML && o.Format != files.JSON:
		return errors.New("--compact is for YAML and JSON, which can mark a file as complete")
	case o.Format == files.XLSX && o.path == "" && IsTerminal(c.Stdout):
		return errors.New("XLSX is not text; name a file")
	}
	return nil
}

func (o *exportOptions) isToDirectory() bool {
	if o.Format == files.XML {
		return o.path != "" && files.FormatOf(o.path) != files.XML
	}
	return (o.Format == files.YAML || o.Format == files.JSON) && namesDirectory(o.path)
}

func (c *client) export(ctx context.Context, o *exportOptions) error {
	// The server hides fields from other roles, and an import of their export would reset those.
	refusal := "an export is for the roles admin, dispatcher and auditor, which see whole groups"
	roles := []policy.Role{policy.Admin, policy.Dispatcher, policy.Auditor}
	switch {
	case o.Resource == bulk.Users:
		refusal, roles = "an export of profiles is for the roles admin and auditor", []policy.Role{policy.Admin, policy.Auditor}
	case o.WithKeys:
		refusal, roles = "an export with keys is for the role admin", []policy.Role{policy.Admin}
	}
	if err := c.requireRole(ctx, refusal, roles...); err != nil {
		return err
	}
	records, err := c.chosenRecords(ctx, o)
	if err != nil {
		return err
	}
	all := len(records)
	records = slices.DeleteFunc(records, func(r bulk.Record) bool { return bulk.AsGroup(r).GetTemporary() != nil })
	if len(records) < all {
		c.warn("left out %s: only a regroup forms one", count(all-len(records), "temporary group"))
	}
	if o.isToDirectory() {
		err = c.exportDirectory(ctx, records, o)
	} else {
		err = c.exportFile(records, o)
	}
	if err != nil || o.path == "" {
		return err
	}
	return c.confirm(&emptypb.Empty{}, false, fmt.Sprintf("Wrote %s to %s.", count(len(records), o.Resource.Noun), o.path))
}

func (c *client) chosenRecords(ctx context.Context, o *exportOptions) (records []bulk.Record, err error) {
	if len(o.ids) == 0 {
		records, err = c.allRecords(ctx, o.Resource, o.query)
		return slices.DeleteFunc(records, func(r bulk.Record) bool { return !bulk.HasOwner(r, o.owner) }), err
	}
	records = make([]bulk.Record, len(o.ids))
	for i, id := range o.ids {
		if o.Resource == bulk.Users {
			records[i], err = c.users().GetUser(ctx, &gmsv1.GetUserRequest{Id: id})
		} else {
			records[i], err = c.groups.GetGroup(ctx, &gmsv1.GetGroupRequest{Id: id})
		}
		if err != nil {
			return nil, err
		}
	}
	return records, nil
}

func (c *client) allRecords(ctx context.Context, r *bulk.Resource, query string) ([]bulk.Record, error) {
	if r == bulk.Users {
		users, err := c.allUsers(ctx, query)
		return bulk.Records(users), err
	}
	groups, err := c.allGroups(ctx, query)
	return bulk.Records(groups), err
}

func (c *client) exportFile(records []bulk.Record, o *exportOptions) error {
	data, err := o.File(records)
	if err != nil {
		return err
	}
	if o.Format == files.XML {
		if lost := files.NotInDocument(bulk.AsGroup(records[0]), o.WithKeys); len(lost) > 0 {
			c.warn("an XML document has no place for %s; an export to a directory keeps them", strings.Join(lost, ", "))
		}
	}
	c.warnOfLimit(files.CheckLimits(data, o.Format))
	if o.path == "" {
		_, err = c.Stdout.Write(data)
		return err
	}
	return replaceFile(o.path, data)
}

func replaceFile(path string, data []byte) error {
	if info, err := os.Lstat(path); namesDirectory(path) || err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s is not a plain file; name a file, or none for standard output", path)
	}
	err := atomicfile.Write(path, func(file *os.File) error {
		_, err := file.Write(data)
		return err
	})
	if err != nil {
		return fmt.Errorf("%s was not written: %w", path, err)
	}
	return nil
}

func (c *client) warnOfLimit(err error) {
	if err != nil {
		c.warn("this export is too large to import in one piece, so split it with --owner or --query: %v", err)
	}
}
