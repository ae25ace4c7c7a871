package cli

import (
	"github.com/spf13/pflag"

	"mcptt.example/gms/internal/server"
)

func standardFlags(flags *pflag.FlagSet, c *server.StandardConfig) {}
