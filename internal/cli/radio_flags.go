package cli

import (
	"github.com/spf13/pflag"

	"mcptt.example/gms/internal/server"
)

func radioFlags(flags *pflag.FlagSet, c *server.RadioConfig) {
	flags.StringVar(&c.HomeServer, "home-server", c.HomeServer, "`URL` at which radios reach this server, for their lists of groups (default: that of --http)")
	flags.StringVar(&c.DMParent, "dm-parent", c.DMParent, "`URI` of the node in a radio's OMA DM tree under which the ProSe objects go (default: the root)")
	flags.StringVar(&c.DMServerID, "dm-server-id", c.DMServerID, "this server's `ID` in radios' OMA DM accounts, to be named alone in the objects' ACL (default: set no ACL)")
}
