package cli

import "github.com/spf13/cobra"

// acceptBothDryRunNames gives every command that has --dry-run or --validate-only the other name too.
// A command with neither still refuses both, since it would write.
func acceptBothDryRunNames(cmd *cobra.Command) {
	flags := cmd.Flags()
	for name, otherName := range map[string]string{"dry-run": "validate-only", "validate-only": "dry-run"} {
		flag := flags.Lookup(name)
		if flag == nil || flags.Lookup(otherName) != nil {
			continue
		}
		other := *flag
		other.Name, other.Shorthand, other.Hidden = otherName, "", true
		flags.AddFlag(&other)
		flag.Usage += " (also --" + otherName + ")"
	}
	for _, child := range cmd.Commands() {
		acceptBothDryRunNames(child)
	}
}
