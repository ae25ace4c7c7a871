package cli

import "github.com/spf13/cobra"

func (p Program) provisioningCommands() []*cobra.Command { return nil }
