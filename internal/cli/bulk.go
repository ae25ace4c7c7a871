package cli

import "github.com/spf13/cobra"

func (p Program) bulkCommands() []*cobra.Command { return nil }
