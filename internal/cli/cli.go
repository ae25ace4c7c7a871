// Package cli is the gms command line: a gRPC client for daily work. Package serve adds the servers.
package cli

import (
	"context"
	"fmt"
	"io"
	"runtime/debug"
	"strings"

	"github.com/spf13/cobra"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/yamljson"
)

// The exit statuses other than success.
const (
	exitFailure = 1
	exitUsage   = 2
)

// Program is the command line and its surroundings.
type Program struct {
	// Version is the release. Empty means what the Go toolchain recorded.
	Version        string
	Stdin          io.Reader
	Stdout, Stderr io.Writer
	Getenv         func(string) string
	// ServerCommands, if set, returns the commands that run a server or open its store.
	ServerCommands func(Program) []*cobra.Command
}

// Run carries out one command and returns its exit status. Servers and watches end when ctx does.
func (p Program) Run(ctx context.Context, args []string) int {
	root := p.root()
	root.SetArgs(append([]string{}, args...)) // Given nil, cobra would read os.Args.
	started := false
	markStart(root, &started)
	cmd, err := root.ExecuteContextC(ctx)
	if err == nil {
		return 0
	}
	p.report(cmd, err)
	if started {
		return exitFailure
	}
	fmt.Fprintf(p.Stderr, "Usage: %s\nRun \"%s --help\" for examples.\n", cmd.UseLine(), cmd.CommandPath())
	return exitUsage
}

// markStart tells a command that failed from one that was mistyped: cobra has made all of its checks by RunE.
func markStart(cmd *cobra.Command, started *bool) {
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*started = true
			return run(cmd, args)
		}
	}
	for _, child := range cmd.Commands() {
		markStart(child, started)
	}
}

func (p Program) root() *cobra.Command {
	root := parent("gms", "A group management server for 3GPP MCPTT", `  gms demo     # two paired agencies to try things on
  gms serve    # a server of your own, which the other commands then find
  gms group create fire-1 --name "Fire 1" --member engine-7`)
	p.Version = p.version()
	root.Version = p.Version
	root.SetVersionTemplate("gms {{.Version}}\n")
	// A parent is runnable only to refuse a misspelt command, and needs no second line of usage.
	root.SetUsageTemplate(strings.Replace(root.UsageTemplate(),
		"{{if .HasAvailableSubCommands}}\n  {{.CommandPath}} [command]{{end}}", "", 1))
	root.SilenceErrors, root.SilenceUsage = true, true
	root.SetIn(p.Stdin)
	root.SetOut(p.Stdout)
	root.SetErr(p.Stderr)
	root.CompletionOptions.SetDefaultShellCompDirective(cobra.ShellCompDirectiveNoFileComp)

	section := func(title string, commands ...*cobra.Command) {
		root.AddGroup(&cobra.Group{ID: title, Title: title + ":"})
		for _, cmd := range commands {
			cmd.GroupID = title
			root.AddCommand(cmd)
		}
	}
	if p.ServerCommands != nil {
		section("Servers", p.ServerCommands(p)...)
	}
	section("Daily work", p.console(), p.group(), p.member(),
		p.regroup(), p.extend(), p.withdraw(), p.teardown(), p.plan(), p.watch(), p.history())
	section("Bulk data", p.importGroups(), p.exportGroups())
	section("Provisioning", p.user(), p.policy(), p.provision(), p.usim())
	section("Administration", p.status(), p.token(), p.peer(), p.backup())
	root.AddCommand(&cobra.Command{
		Use:     "version",
		Short:   "Print the version",
		Example: "  gms version",
		Args:    Arguments(),
		RunE: func(*cobra.Command, []string) error {
			_, err := fmt.Fprintln(p.Stdout, "gms", root.Version)
			return err
		},
	}, completion())
	acceptBothDryRunNames(root)
	return root
}

func (p Program) version() string {
	if p.Version != "" {
		return p.Version
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}

// parent is a command that only holds others. Left to itself, cobra answers a misspelt one with help and success.
func parent(name, short, example string, children ...*cobra.Command) *cobra.Command {
	cmd := &cobra.Command{
		Use:                   name + " COMMAND",
		Short:                 short,
		Example:               example,
		DisableFlagsInUseLine: true,
		// The flags of a misspelt command would otherwise be reported in its place.
		FParseErrWhitelist: cobra.FParseErrWhitelist{UnknownFlags: true},
		Args: func(cmd *cobra.Command, args []string) error {
			if len(args) == 0 {
				return nil
			}
			var names []string
			for _, child := range cmd.Commands() {
				if child.IsAvailableCommand() {
					names = append(names, child.Name())
				}
			}
			return fmt.Errorf("unknown command %s%s", apierror.Quote(args[0]), yamljson.Suggest(args[0], names))
		},
		RunE: func(cmd *cobra.Command, _ []string) error { return cmd.Help() },
	}
	cmd.AddCommand(children...)
	return cmd
}

// Arguments checks a command's arguments against their names, such as "ID", "[ID]" or "USER...".
func Arguments(names ...string) cobra.PositionalArgs {
	return func(_ *cobra.Command, args []string) error {
		for i, arg := range args {
			// It is most likely an unset shell variable, and to the API an empty filter means "all".
			if arg == "" {
				return fmt.Errorf("argument %d is empty", i+1)
			}
		}
		if len(args) < len(names) && !strings.HasPrefix(names[len(args)], "[") {
			return fmt.Errorf("%s is missing", strings.TrimSuffix(names[len(args)], "..."))
		}
		if len(args) > len(names) && !strings.Contains(strings.Join(names, ""), "...") {
			return fmt.Errorf("unexpected argument %s", apierror.Quote(args[len(names)]))
		}
		return nil
	}
}
