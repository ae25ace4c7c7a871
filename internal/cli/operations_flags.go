package cli

import (
	"github.com/spf13/pflag"

	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/cli/settings"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/telemetry"
)

func oidcFlags(flags *pflag.FlagSet, c *server.OIDCConfig) {
	flags.StringVar(&c.Issuer, "oidc-issuer", c.Issuer, "also accept the access tokens of the OpenID Connect provider at this `URL`")
	flags.StringVar(&c.Audience, "oidc-audience", c.Audience, "`NAME` that its tokens must have in aud")
	flags.StringVar(&c.RoleClaim, "oidc-role-claim", c.RoleClaim, "`CLAIM` with the holder's role, such as realm_access.roles (default: every holder is a user)")
	flags.Var(settings.List(&c.Roles), "oidc-roles", "VALUE=ROLE pairs that say what the claim's values mean (default: they are the names of the roles)")
	flags.StringVar(&c.KeysURL, "oidc-keys-url", c.KeysURL, "`URL` of its keys (default: found by discovery)")
	flags.StringVar(&c.TLSCA, "oidc-tls-ca", c.TLSCA, "PEM `FILE` that its certificate must chain to (default: the system's authorities)")
	completePaths(flags, "oidc-tls-ca")
}

func limitFlags(flags *pflag.FlagSet, l *auth.Limits) {
	flags.Var(settings.Number(&l.Rate), "rate-limit", "calls a second for each caller; 0 is no limit")
	flags.Var(settings.Number(&l.UserRate), "user-rate-limit", "the same for the role user")
	flags.Var(settings.Number(&l.Watches), "watch-limit", "watches and subscriptions for each caller; 0 is no limit")
	flags.Var(settings.Number(&l.UserWatches), "user-watch-limit", "the same for the role user")
	flags.Var(settings.Number(&l.Concurrency), "concurrency-limit", "calls of one caller that are worked on at once, while the rest wait; 0 is no limit")
}

func metricsFlag(flags *pflag.FlagSet, address *string) {
	flags.StringVar(address, "metrics", *address, "`HOST:PORT` that serves /metrics, /healthz and /readyz without a token")
}

func traceFlags(flags *pflag.FlagSet, c *telemetry.TraceConfig) {
	flags.StringVar(&c.Endpoint, "trace-endpoint", c.Endpoint, "send traces to the OTLP/HTTP collector at this `URL`")
	flags.Var(settings.Number(&c.Percent), "trace-percent", "share of requests to trace, unless the caller's traceparent decides")
}
