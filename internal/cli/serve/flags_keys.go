package serve

import (
	"github.com/spf13/pflag"

	"mcptt.example/gms/internal/cli"
	"mcptt.example/gms/internal/cli/settings"
	"mcptt.example/gms/internal/server"
)

func keyFlags(flags *pflag.FlagSet, c *server.KeyConfig) {
	flags.Var(settings.Duration(&c.Lifetime), "key-lifetime", "replace a group's key after this long")
	flags.Var(settings.Duration(&c.Overlap), "key-overlap",
		"publish a group's next key this long before it activates, and keep the old one valid as long after")
	flags.Var(settings.Duration(&c.Period), "kms-period",
		"key period of the built-in KMS, fixed at the first start (default: the stored one, or else 30 days)")
	flags.StringVar(&c.Identity, "kms-identity", c.Identity,
		"`URI` as which this server signs keys (default: one below the XCAP root or, with --kms, that of the token)")
	flags.StringVar(&c.KMS, "kms", c.KMS, "`URL` of an outside KMS (default: the built-in one)")
	flags.StringVar(&c.TokenFile, "kms-token-file", c.TokenFile, "`FILE` with our access token for it; read again when needed")
	flags.StringVar(&c.TokenURL, "kms-token-url", c.TokenURL, "get that token from this OAuth `URL` instead, with client credentials")
	flags.StringVar(&c.ClientID, "kms-client-id", c.ClientID, "our OAuth client `ID`")
	flags.StringVar(&c.ClientSecretFile, "kms-client-secret-file", c.ClientSecretFile, "`FILE` with that client's secret")
	flags.StringVar(&c.TLSCA, "kms-tls-ca", c.TLSCA, "PEM `FILE` that their certificates must chain to (default: the system's authorities)")
	flags.BoolVar(&c.TextUID, "kms-text-uid", c.TextUID, "the outside KMS computes with UIDs as base64 text, not as bytes")
	cli.CompletePaths(flags, "kms-token-file", "kms-client-secret-file", "kms-tls-ca")
}
