package cli

import (
	"github.com/spf13/pflag"

	"mcptt.example/gms/internal/server"
)

func radioFlags(flags *pflag.FlagSet, c *server.RadioConfig) {}
