package cli

import (
	"github.com/spf13/pflag"

	"mcptt.example/gms/internal/cli/settings"
	"mcptt.example/gms/internal/server"
)

// etcdFlags are those of a command that runs on etcd.
func etcdFlags(flags *pflag.FlagSet, c *server.EtcdConfig) {
	etcdAccessFlags(flags, c)
	c.Compaction = server.DefaultEtcdCompaction
	flags.Var(settings.Duration(&c.Compaction), "etcd-compaction", "have etcd discard all revisions older than this; 0s if it compacts by itself")
}

func etcdAccessFlags(flags *pflag.FlagSet, c *server.EtcdConfig) {
	flags.Var(settings.List(&c.Addresses), "etcd", "keep the data in etcd, whose members are at these HOST:PORT addresses (default: a file in --data)")
	flags.Var(notEmpty(&c.Prefix, "PREFIX"), "etcd-prefix", "start of every key in etcd; one for each system (default: "+server.DefaultEtcdPrefix+")")
	flags.StringVar(&c.TLSCA, "etcd-tls-ca", c.TLSCA, "use TLS with etcd, and trust the certificates in this PEM `FILE`")
	flags.StringVar(&c.TLSCert, "etcd-tls-cert", c.TLSCert, "PEM `FILE` with the certificate that we show etcd")
	flags.StringVar(&c.TLSKey, "etcd-tls-key", c.TLSKey, "PEM `FILE` with its key")
	flags.StringVar(&c.User, "etcd-user", c.User, "log in to etcd as this `USER`")
	flags.StringVar(&c.PasswordFile, "etcd-password-file", c.PasswordFile, "`FILE` with that user's password")
	completePaths(flags, "etcd-tls-ca", "etcd-tls-cert", "etcd-tls-key", "etcd-password-file")
}

// dataPlace says where a ProSe Function keeps its data.
func dataPlace(dir string, c server.EtcdConfig) string {
	if c.InUse() {
		return c.String()
	}
	return absolute(dir)
}
