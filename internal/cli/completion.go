package cli

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/mcpttid"
)

// completionTimeout is short, because the shell blocks meanwhile.
const completionTimeout = 2 * time.Second

func completion() *cobra.Command {
	return &cobra.Command{
		Use:   "completion bash|zsh|fish|powershell",
		Short: "Print a script that completes commands, flags and IDs in a shell",
		Example: `  source <(gms completion bash)
  gms completion zsh > "${fpath[1]}/_gms"
  gms completion fish > ~/.config/fish/completions/gms.fish`,
		ValidArgs: []string{"bash", "zsh", "fish", "powershell"},
		Args:      cobra.MatchAll(Arguments("SHELL"), cobra.OnlyValidArgs),
		RunE: func(cmd *cobra.Command, args []string) error {
			switch root, out := cmd.Root(), cmd.OutOrStdout(); args[0] {
			case "bash":
				return root.GenBashCompletionV2(out, true)
			case "zsh":
				return root.GenZshCompletion(out)
			case "fish":
				return root.GenFishCompletion(out, true)
			default:
				return root.GenPowerShellCompletionWithDesc(out)
			}
		},
	}
}

// CompletePaths lets the shell offer file names for these flags.
func CompletePaths(flags *pflag.FlagSet, names ...string) {
	holder := &cobra.Command{}
	holder.Flags().AddFlagSet(flags)
	for _, name := range names {
		completeFlag(holder, name, AnyPath)
	}
}

// AnyPath lets the shell complete the names of files and directories.
func AnyPath(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
	return nil, cobra.ShellCompDirectiveDefault
}

func completeFlag(cmd *cobra.Command, name string, complete cobra.CompletionFunc) {
	if err := cmd.RegisterFlagCompletionFunc(name, complete); err != nil {
		panic(err) // The flag's name is misspelt.
	}
}

// A completer offers values for the argument after args, from one page of a list.
type completer func(ctx context.Context, c *client, args []string, typed string) []string

// firstThen uses one completer for the first argument, and another, which may be nil, for the rest.
func firstThen(first, rest completer) completer {
	return func(ctx context.Context, c *client, args []string, typed string) []string {
		switch {
		case len(args) == 0:
			return first(ctx, c, args, typed)
		case rest != nil:
			return rest(ctx, c, args, typed)
		}
		return nil
	}
}

func groupIDs(kind gmsv1.ListGroupsRequest_Kind) completer {
	return func(ctx context.Context, c *client, _ []string, typed string) (found []string) {
		page, _ := c.groups.ListGroups(ctx, &gmsv1.ListGroupsRequest{Query: typed, Kind: kind, ExcludeMembers: true})
		for _, group := range page.GetGroups() {
			found = offerID(found, typed, group.GetId(), group.GetDisplayName())
		}
		return found
	}
}

var oneGroupID = firstThen(groupIDs(gmsv1.ListGroupsRequest_KIND_UNSPECIFIED), nil)

func memberIDs(ctx context.Context, c *client, args []string, typed string) (found []string) {
	page, _ := c.groups.ListMembers(ctx, &gmsv1.ListMembersRequest{Id: args[0], PageSize: pageSize})
	for _, member := range page.GetMembers() {
		found = offerID(found, typed, member.GetId(), member.GetDisplayName())
	}
	return found
}

func peerDomains(ctx context.Context, c *client, _ []string, typed string) (found []string) {
	page, _ := c.peers.ListPeers(ctx, &gmsv1.ListPeersRequest{})
	for _, peer := range page.GetPeers() {
		if strings.HasPrefix(peer.GetDomain(), typed) {
			found = append(found, Harmless(peer.GetDomain()))
		}
	}
	return found
}

// offerID prefers the form without "sip:", since bash ends a word at a colon.
func offerID(found []string, typed, id, name string) []string {
	// An ID may hold characters that a shell would act on if it inserted them as they are.
	if strings.ContainsAny(id, "!*'()&$;?#[") {
		return found
	}
	for _, form := range []string{strings.TrimPrefix(id, "sip:"), id} {
		if parsed, err := mcpttid.Parse(form, ""); err == nil && parsed == id && strings.HasPrefix(form, typed) {
			return append(found, cobra.CompletionWithDesc(form, Harmless(name)))
		}
	}
	return found
}
