package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/emptypb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/atomicfile"
	"mcptt.example/gms/internal/cli/bulk/groupfile"
	"mcptt.example/gms/internal/cli/settings"
)

type exportOptions struct {
	// path is empty for standard output.
	path, format string
	query        string
	ids          []string
	withKeys     bool
}

func (p Program) exportGroups() *cobra.Command {
	cmd := &cobra.Command{
		Use:   "export [FILE]",
		Short: "Write groups to a spreadsheet or other file",
		Long: `Write groups and their members to a file that "gms import" reads back, or with no FILE to standard output.
An XML document holds one group: for more, name a new directory. Temporary groups are left out.`,
		Example: `  gms export groups.xlsx
  gms export --query fire > fire.csv
  gms export --group fire-1 fire-1.xml
  gms export --format xml documents`,
		Args:              arguments("[FILE]"),
		ValidArgsFunction: anyPath,
	}
	var o exportOptions
	flags := cmd.Flags()
	flags.Var(settings.Choice(&o.format, groupfile.Formats...), "format", "format of the file (default: from its name, or csv)")
	flags.StringArrayVar(&o.ids, "group", nil, "only the group with this `ID`; repeat it")
	flags.Var(notEmpty(&o.query, "TEXT"), "query", "only groups with this text in their ID, name, owner or aliases")
	flags.BoolVar(&o.withKeys, "include-keys", false, "write key material too")
	cmd.MarkFlagsMutuallyExclusive("group", "query")
	return p.calls(cmd, nil, func(ctx context.Context, c *client, args []string) error {
		if len(args) > 0 && args[0] != "-" {
			o.path = args[0]
		}
		o.format = cmp.Or(o.format, groupfile.FormatOf(o.path))
		switch {
		case o.format == "" && o.path != "":
			return fmt.Errorf(
				"the name %s does not tell the format; end it in one of .%s, or add --format",
				apierror.Quote(o.path), strings.Join(groupfile.Formats, " ."))
		case o.format == "" && c.wantsJSON():
			o.format = groupfile.JSON
		case o.format == "":
			o.format = groupfile.CSV
		case o.format == groupfile.XLSX && o.path == "" && isTerminal(c.Stdout):
			return errors.New("XLSX is not text; name a file")
		}
		return c.export(ctx, o)
	})
}

func (c *client) export(ctx context.Context, o exportOptions) error {
	// The server hides fields from other roles, and an import of their export would reset those.
	refusal, roles := "an export is for the roles admin and dispatcher, which see whole groups", []auth.Role{auth.Admin, auth.Dispatcher}
	if o.withKeys {
		refusal, roles = "an export with keys is for the role admin", []auth.Role{auth.Admin}
	}
	if err := c.requireRole(ctx, refusal, roles...); err != nil {
		return err
	}
	groups, err := c.chosenGroups(ctx, o)
	if err != nil {
		return err
	}
	all := len(groups)
	groups = slices.DeleteFunc(groups, func(g *gmsv1.Group) bool { return g.GetTemporary() != nil })
	if len(groups) < all {
		c.warn("left out %s: only a regroup forms one", count(all-len(groups), "temporary group"))
	}
	if o.format == groupfile.XML && o.path != "" && groupfile.FormatOf(o.path) != groupfile.XML {
		err = c.exportDirectory(groups, o)
	} else {
		err = c.exportFile(groups, o)
	}
	if err != nil || o.path == "" {
		return err
	}
	return c.confirm(&emptypb.Empty{}, false, fmt.Sprintf("Wrote %s to %s.", count(len(groups), "group"), o.path))
}

func (c *client) chosenGroups(ctx context.Context, o exportOptions) ([]*gmsv1.Group, error) {
	if len(o.ids) == 0 {
		return c.allGroups(ctx, &gmsv1.ListGroupsRequest{Query: o.query})
	}
	var groups []*gmsv1.Group
	for _, id := range o.ids {
		g, err := c.groups.GetGroup(ctx, &gmsv1.GetGroupRequest{Id: id})
		if err != nil {
			return nil, err
		}
		groups = append(groups, g)
	}
	return groups, nil
}

func (c *client) exportFile(groups []*gmsv1.Group, o exportOptions) error {
	data, err := groupfile.Write(groups, o.format, o.withKeys)
	if err != nil {
		return err
	}
	if o.format == groupfile.XML {
		if lost := groupfile.NotInDocument(groups[0], o.withKeys); len(lost) > 0 {
			c.warn("an XML document has no place for %s; an export to a directory keeps them", strings.Join(lost, ", "))
		}
	}
	c.warnOfLimit(groupfile.CheckLimits(data, o.format))
	if o.path == "" {
		_, err = c.Stdout.Write(data)
		return err
	}
	if info, err := os.Lstat(o.path); err == nil && !info.Mode().IsRegular() {
		return fmt.Errorf("%s exists and is not a plain file; name a file, or none for standard output", o.path)
	}
	err = atomicfile.Write(o.path, func(file *os.File) error {
		_, err := file.Write(data)
		return err
	})
	if err != nil {
		return fmt.Errorf("%s was not written: %w", o.path, err)
	}
	return nil
}

func (c *client) warnOfLimit(err error) {
	if err != nil {
		c.warn("this export is too large to import in one piece, so split it with --query: %v", err)
	}
}

// exportDirectory makes the directory appear whole or not at all.
func (c *client) exportDirectory(groups []*gmsv1.Group, o exportOptions) error {
	path := filepath.Clean(o.path)
	// The documents of an earlier export would bring deleted groups back.
	if held, err := os.ReadDir(path); len(held) > 0 || err != nil && !errors.Is(err, fs.ErrNotExist) {
		return fmt.Errorf("%s exists and is not an empty directory; name a new one", path)
	}
	files, err := groupfile.Directory(groups, o.withKeys)
	if err != nil {
		return err
	}
	draft, err := os.MkdirTemp(filepath.Dir(path), filepath.Base(path)+".new-*")
	if err != nil {
		return err
	}
	defer os.RemoveAll(draft)
	size := 0
	for name, data := range files {
		if err := os.WriteFile(filepath.Join(draft, name), data, 0o600); err != nil {
			return err
		}
		size += len(data)
	}
	c.warnOfLimit(groupfile.CheckSize(int64(size)))
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	return os.Rename(draft, path)
}
