package cli

import (
	"github.com/spf13/pflag"

	"mcptt.example/gms/internal/server"
)

func etcdFlags(flags *pflag.FlagSet, c *server.EtcdConfig) {}
