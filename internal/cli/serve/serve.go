// Package serve has the commands that run a server or open its store. The client commands do not depend on it.
package serve

import (
	"context"
	"fmt"
	"io"
	"log/slog"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"mcptt.example/gms/internal/base/local"
	"mcptt.example/gms/internal/cli"
	"mcptt.example/gms/internal/cli/settings"
	"mcptt.example/gms/internal/server"
)

// program has the commands of this package as its methods.
type program struct{ cli.Program }

// Commands returns the commands of this package. It is the value of cli.Program.ServerCommands.
func Commands(surroundings cli.Program) []*cobra.Command {
	p := program{surroundings}
	return []*cobra.Command{p.serve(), p.proseFunction(), p.demo(), p.restore()}
}

const settingsHelp = `Every flag is also a variable (--log-level is GMS_LOG_LEVEL) and a key of the --config file.
A flag beats a variable, and a variable beats the file. SIGTERM or Ctrl-C stops it cleanly.`

func (p program) serve() *cobra.Command {
	c := server.Defaults()
	flags := cli.NewFlags()
	configFlag(flags)
	flags.StringVar(&c.DataDir, "data", p.DefaultDataDir(), "data `DIR`")
	acceptLossFlag(flags, &c.AcceptLossAfter)
	etcdFlags(flags, &c.Etcd)
	flags.StringVar(&c.Domain, "domain", c.Domain,
		"this system's `DOMAIN`, fixed at the first start (default: the stored one, or else "+server.DefaultDomain+")")
	flags.StringVar(&c.GRPC, "grpc", c.GRPC, "`HOST:PORT` of the gRPC API")
	flags.StringVar(&c.HTTP, "http", c.HTTP, "`HOST:PORT` of the REST API")
	flags.StringVar(&c.Federation, "federation", c.Federation, "`HOST:PORT` on which partners call")
	flags.StringVar(&c.FederationAdvertise, "federation-advertise", c.FederationAdvertise,
		"`HOST:PORT` on this system's card (default: that of --federation)")
	standardFlags(flags, &c.Standard)
	radioFlags(flags, &c.Radio)
	keyFlags(flags, &c.Keys)
	flags.StringVar(&c.TLSCert, "tls-cert", c.TLSCert,
		"PEM `FILE` with the certificate for every listener but federation's; reloaded when it changes")
	flags.StringVar(&c.TLSKey, "tls-key", c.TLSKey, "PEM `FILE` with its key")
	flags.BoolVar(&c.AllowPlaintext, "allow-plaintext", c.AllowPlaintext,
		"permit listening and calling without TLS on addresses other than loopback")
	flags.Var(settings.List(&c.CORSOrigins), "cors-origins",
		"origins, such as https://cad.metro.example, whose pages may call the REST API; * for any (default: none)")
	oidcFlags(flags, &c.OIDC)
	limitFlags(flags, &c.Limits)
	metricsFlag(flags, &c.Metrics)
	traceFlags(flags, &c.Trace)
	historyFlags(flags, &c)
	flags.Var(settings.List(&c.ProSeFunction), "prose-function",
		"HOST:PORT addresses of the ProSe Function, best first (default: the built-in allocator)")
	pc2Flags(flags, &c.PC2)
	poolFlags(flags, &c.Pools)
	cli.CompletePaths(flags, "data", "tls-cert", "tls-key")

	var validateOnly bool
	cmd := p.runs(&cobra.Command{
		Use:   "serve",
		Short: "Run the group management server",
		Long:  "Run the group management server. The first start makes its keys and DIR/" + local.AdminTokenFile + ".\n\n" + settingsHelp,
		Example: `  gms serve
  gms serve --domain metro.example --data /var/lib/gms --prose-function 127.0.0.1:3868
  gms serve --config gms.yaml`,
	}, flags, "info", func(ctx context.Context, log *slog.Logger) error {
		c.Log, c.Version = log, p.Version
		if validateOnly {
			if err := server.Check(c); err != nil {
				return err
			}
			_, err := fmt.Fprintln(p.Stdout, "The settings are valid.")
			return err
		}
		s, err := server.Start(ctx, c)
		if err != nil {
			return unlessStopped(ctx, err)
		}
		p.tuneGC() // Not before: a start keeps nearly all that it allocates, so more collections would only slow it.
		log.Info("serving", "version", p.Version, "domain", s.Domain(),
			"grpc", s.GRPCAddr(), "http", s.HTTPAddr(), "federation", s.FederationAddr())
		p.welcome(s, c)
		return s.Wait()
	})
	cmd.Flags().BoolVar(&validateOnly, "validate-only", false, "check the settings and exit; this is no variable or key")
	return cmd
}

// unlessStopped drops the error of a start that a signal interrupted.
func unlessStopped(ctx context.Context, err error) error {
	if ctx.Err() != nil {
		return nil
	}
	return err
}

// runFunc runs until ctx ends.
type runFunc func(ctx context.Context, log *slog.Logger) error

// runs completes cmd as a command that keeps running, with settings and a log.
func (p program) runs(cmd *cobra.Command, flags *pflag.FlagSet, level string, run runFunc) *cobra.Command {
	format := "text"
	flags.Var(settings.Choice(&level, "debug", "info", "warn", "error"), "log-level", "least level to log")
	flags.Var(settings.Choice(&format, "text", "json"), "log-format", "form of the log, which goes to standard error")
	cmd.Flags().SortFlags = false
	cmd.Flags().AddFlagSet(flags)
	cmd.Args = cli.Arguments()
	cmd.RunE = func(cmd *cobra.Command, _ []string) error {
		if err := settings.Apply(flags, p.Getenv); err != nil {
			return err
		}
		log, err := newLog(p.Stderr, level, format)
		if err != nil {
			return err
		}
		return run(cmd.Context(), log)
	}
	return cmd
}

func newLog(w io.Writer, levelName, format string) (*slog.Logger, error) {
	var level slog.Level
	if err := level.UnmarshalText([]byte(levelName)); err != nil {
		return nil, err
	}
	options := &slog.HandlerOptions{Level: level}
	if format == "json" {
		return slog.New(slog.NewJSONHandler(w, options)), nil
	}
	return slog.New(slog.NewTextHandler(w, options)), nil
}
