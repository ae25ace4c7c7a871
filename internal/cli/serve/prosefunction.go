package serve

import (
	"context"
	"fmt"
	"io"
	"log/slog"

	"github.com/spf13/cobra"

	"mcptt.example/gms/internal/base/local"
	"mcptt.example/gms/internal/cli"
	"mcptt.example/gms/internal/cli/settings"
	"mcptt.example/gms/internal/server"
)

func (p program) proseFunction() *cobra.Command {
	c := server.ProSeFunctionDefaults()
	flags := cli.NewFlags()
	configFlag(flags)
	flags.StringVar(&c.DataDir, "data", p.DefaultDataDir(), "data `DIR`")
	acceptLossFlag(flags, &c.AcceptLossAfter)
	etcdFlags(flags, &c.Etcd)
	flags.StringVar(&c.Listen, "listen", c.Listen, "`HOST:PORT` for Diameter")
	flags.StringVar(&c.OriginHost, "origin-host", c.OriginHost, "its Diameter `IDENTITY`")
	flags.StringVar(&c.OriginRealm, "origin-realm", c.OriginRealm, "its Diameter `REALM`")
	flags.Var(settings.Number(&c.ApplicationID), "pc2-application-id", "Diameter application ID of PC2")
	flags.Var(settings.List(&c.Clients), "clients",
		"Diameter identities that it serves; *.IDENTITY also admits its servers under names of their own")
	flags.Var(settings.List(&c.Relays), "relays", "Diameter identities that may carry the requests of others")
	flags.StringVar(&c.TLSCert, "tls-cert", c.TLSCert, "use TLS, with the certificate in this PEM `FILE`")
	flags.StringVar(&c.TLSKey, "tls-key", c.TLSKey, "PEM `FILE` with its key")
	flags.StringVar(&c.TLSCA, "tls-ca", c.TLSCA, "PEM `FILE` that clients' certificates must chain to")
	flags.BoolVar(&c.AllowPlaintext, "allow-plaintext", c.AllowPlaintext, "permit listening without TLS on an address other than loopback")
	metricsFlag(flags, &c.Metrics)
	poolFlags(flags, &c.Pools)
	cli.CompletePaths(flags, "data", "tls-cert", "tls-key", "tls-ca")

	cmd := p.runs(&cobra.Command{
		Use:   "prose-function",
		Short: "Run the allocator of ProSe identifiers as a Diameter server",
		Long: "Run the allocator of ProSe identifiers as a Diameter server (PC2), so that several systems can share it.\n\n" +
			settingsHelp,
		Example: `  gms prose-function
  gms prose-function --clients gms.metro.example,gms.county.example --ipv4-pool 239.192.0.0/16`,
	}, flags, "info", func(ctx context.Context, log *slog.Logger) error {
		c.Log, c.Version = log, p.Version
		f, err := server.StartProSeFunction(ctx, c)
		if err != nil {
			return unlessStopped(ctx, err)
		}
		log.Info("serving", "version", p.Version, "diameter", f.Addr())
		fmt.Fprintf(p.Stdout, `gms %s is serving as the ProSe Function %s.
  Diameter  %s
  Data      %s

Start each server with --prose-function %s
`, p.Version, cli.Harmless(c.OriginHost), f.Addr(), cli.Harmless(dataPlace(c.DataDir, c.Etcd)), local.Reachable(f.Addr()))
		return f.Wait()
	})
	cmd.AddCommand(p.proseFunctionBackup())
	return cmd
}

// dataPlace says where a ProSe Function keeps its data.
func dataPlace(dir string, c server.EtcdConfig) string {
	if c.InUse() {
		return c.String()
	}
	return absolute(dir)
}

func (p program) proseFunctionBackup() *cobra.Command {
	dataDir := p.DefaultDataDir()
	flags := cli.NewFlags()
	flags.Var(cli.NotEmpty(&dataDir, "DIR"), "data", "the data directory of the running ProSe Function")
	cli.CompletePaths(flags, "data")
	cmd := &cobra.Command{
		Use:   "backup FILE",
		Short: "Save a consistent copy of a running ProSe Function's data",
		Long: `Save a consistent copy of the data of a ProSe Function that runs on this machine, and verify it.
An earlier backup in FILE is replaced only by a whole new one.`,
		Example: `  gms prose-function backup prose.backup --data prose
  gms restore prose.backup --data restored`,
		Args:              cli.BackupFile,
		ValidArgsFunction: cli.AnyPath,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := settings.Apply(flags, p.Getenv); err != nil {
				return err
			}
			download := func(w io.Writer) error { return server.DownloadProSeBackup(cmd.Context(), dataDir, w) }
			report, err := cli.SaveBackup(args[0], nil, download) // It holds no secret.
			if err == nil {
				_, err = fmt.Fprintln(p.Stdout, cli.Harmless(report))
			}
			return err
		},
	}
	cmd.Flags().AddFlagSet(flags)
	return cmd
}
