package cli

import (
	"testing"

	"github.com/spf13/cobra"
)

func TestDryRunAndValidateOnlyAreOneFlag(t *testing.T) {
	found := 0
	var check func(*cobra.Command)
	check = func(cmd *cobra.Command) {
		flags := cmd.Flags()
		if flags.Lookup("dry-run") != nil || flags.Lookup("validate-only") != nil {
			found++
			err := flags.Set("dry-run", "true")
			if isSet, _ := flags.GetBool("validate-only"); err != nil || !isSet {
				t.Errorf("%s: --dry-run does not set --validate-only: %v", cmd.CommandPath(), err)
			}
		}
		for _, child := range cmd.Commands() {
			check(child)
		}
	}
	check(Program{Getenv: func(string) string { return "" }}.root())
	if found == 0 {
		t.Error("no command has either flag")
	}
}
