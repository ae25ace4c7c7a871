package serve

import (
	"github.com/spf13/pflag"

	"mcptt.example/gms/internal/auth/limits"
	"mcptt.example/gms/internal/cli"
	"mcptt.example/gms/internal/cli/settings"
	"mcptt.example/gms/internal/pc2/prosefunction"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/telemetry"
)

func configFlag(flags *pflag.FlagSet) {
	flags.Var(cli.NotEmpty(new(string), "FILE"), settings.FileFlag, "read settings from this YAML file")
	cli.CompletePaths(flags, settings.FileFlag)
}

func poolFlags(flags *pflag.FlagSet, pools *prosefunction.Pools) {
	flags.StringVar(&pools.Layer2, "layer2-pool", pools.Layer2, "`RANGE` of Layer-2 Group IDs to allocate")
	flags.StringVar(&pools.IPv4, "ipv4-pool", pools.IPv4, "`PREFIX` of IPv4 multicast addresses to allocate")
	flags.StringVar(&pools.IPv6, "ipv6-pool", pools.IPv6, "`PREFIX` of IPv6 multicast addresses to allocate")
	flags.Var(settings.Duration(&pools.Rest), "identifier-rest", "keep released identifiers from other groups for this long")
}

func pc2Flags(flags *pflag.FlagSet, c *server.PC2Config) {
	flags.StringVar(&c.OriginHost, "pc2-origin-host", c.OriginHost, "our Diameter `IDENTITY` (default: gms.DOMAIN)")
	flags.StringVar(&c.ServerName, "pc2-server-name", c.ServerName,
		"in a cluster behind a Diameter relay, this server's own `NAME`: it connects as NAME.IDENTITY")
	flags.StringVar(&c.DestinationRealm, "pc2-destination-realm", c.DestinationRealm,
		"the ProSe Function's `REALM` (default: that of the peer)")
	flags.Var(settings.Number(&c.ApplicationID), "pc2-application-id", "Diameter application ID of PC2")
	flags.StringVar(&c.TLSCA, "pc2-tls-ca", c.TLSCA, "use TLS on PC2, and trust the certificates in this PEM `FILE`")
	flags.StringVar(&c.TLSCert, "pc2-tls-cert", c.TLSCert, "PEM `FILE` with the certificate that we show on PC2")
	flags.StringVar(&c.TLSKey, "pc2-tls-key", c.TLSKey, "PEM `FILE` with its key")
	cli.CompletePaths(flags, "pc2-tls-ca", "pc2-tls-cert", "pc2-tls-key")
}

func acceptLossFlag(flags *pflag.FlagSet, commit *uint64) {
	flags.Var(settings.Number(commit), "accept-loss-after",
		"start although damage has destroyed the changes after this commit, which the refusal to start names")
}

// etcdFlags are those of a command that runs on etcd.
func etcdFlags(flags *pflag.FlagSet, c *server.EtcdConfig) {
	etcdAccessFlags(flags, c)
	flags.Var(settings.Duration(&c.Compaction), "etcd-compaction",
		"have etcd discard all revisions older than this; 0s if it compacts by itself")
	flags.Var(settings.Number(&c.MigrateTo), "etcd-migrate-to",
		"migrate older data in etcd to this format, which stops the servers of earlier releases")
}

func etcdAccessFlags(flags *pflag.FlagSet, c *server.EtcdConfig) {
	flags.Var(settings.List(&c.Addresses), "etcd",
		"keep the data in etcd, whose members are at these HOST:PORT addresses (default: a file in --data)")
	flags.Var(cli.NotEmpty(&c.Prefix, "PREFIX"), "etcd-prefix",
		"start of every key in etcd; one for each system (default: "+server.DefaultEtcdPrefix+")")
	flags.StringVar(&c.TLSCA, "etcd-tls-ca", c.TLSCA, "use TLS with etcd, and trust the certificates in this PEM `FILE`")
	flags.StringVar(&c.TLSCert, "etcd-tls-cert", c.TLSCert, "PEM `FILE` with the certificate that we show etcd")
	flags.StringVar(&c.TLSKey, "etcd-tls-key", c.TLSKey, "PEM `FILE` with its key")
	flags.StringVar(&c.User, "etcd-user", c.User, "log in to etcd as this `USER`")
	flags.StringVar(&c.PasswordFile, "etcd-password-file", c.PasswordFile, "`FILE` with that user's password")
	cli.CompletePaths(flags, "etcd-tls-ca", "etcd-tls-cert", "etcd-tls-key", "etcd-password-file")
}

func standardFlags(flags *pflag.FlagSet, c *server.StandardConfig) {
	flags.StringVar(&c.SIP, "sip", c.SIP, "`HOST:PORT` for SIP subscriptions over UDP and TCP (default: none)")
	flags.StringVar(&c.SIPTLS, "sip-tls", c.SIPTLS, "`HOST:PORT` for SIP subscriptions over TLS, with --tls-cert (default: none)")
	flags.StringVar(&c.SIPAdvertise, "sip-advertise", c.SIPAdvertise,
		"our `HOST` in SIP messages (default: the address at which a subscriber reached us)")
	flags.Var(settings.Duration(&c.SIPMaxExpires), "sip-max-expires", "make SIP subscribers refresh at least this often")
	flags.Var(settings.Number(&c.SIPMaxSubscriptions), "sip-max-subscriptions", "accept at most this many SIP subscriptions")
	flags.StringVar(&c.XCAPRoot, "xcap-root", c.XCAPRoot, "`URL` of the XCAP root in SIP notifications (default: that of --http)")
	flags.Var(settings.List(&c.AssertedServers), "asserted-servers",
		"identities of the MCPTT servers that need no token, on SIP and XCAP, if a trusted proxy asserts them")
	flags.Var(settings.List(&c.TrustedProxies), "trusted-proxies",
		"addresses or CIDRs of the SIP proxies that may assert an identity, and route NOTIFYs to other hosts")
	flags.Var(settings.List(&c.TrustedProxyTransports), "trusted-proxy-transports",
		"trust SIP proxies only over these of udp, tcp and tls; a UDP source can be forged (default: all)")
	flags.Var(settings.List(&c.TrustedHTTPProxies), "trusted-http-proxies",
		"addresses or CIDRs of the HTTP proxies that may assert an identity for XCAP; they must strip a client's own header")
	flags.BoolVar(&c.OmitDurations, "xcap-omit-durations", c.OmitDurations,
		"leave timers out of users' group documents, for the MCOP client")
}

func radioFlags(flags *pflag.FlagSet, c *server.RadioConfig) {
	flags.StringVar(&c.HomeServer, "home-server", c.HomeServer,
		"`URL` at which radios reach this server, for their lists of groups (default: that of --http)")
	flags.StringVar(&c.DMParent, "dm-parent", c.DMParent,
		"`URI` of the node in a radio's OMA DM tree under which the ProSe objects go (default: the root)")
	flags.StringVar(&c.DMServerID, "dm-server-id", c.DMServerID,
		"this server's `ID` in radios' OMA DM accounts, to be named alone in the objects' ACL (default: set no ACL)")
}

func oidcFlags(flags *pflag.FlagSet, c *server.OIDCConfig) {
	flags.StringVar(&c.Issuer, "oidc-issuer", c.Issuer, "also accept the access tokens of the OpenID Connect provider at this `URL`")
	flags.StringVar(&c.Audience, "oidc-audience", c.Audience, "`NAME` that its tokens must have in aud")
	flags.Var(settings.List(&c.Scopes), "oidc-scope",
		"scopes of which its tokens must have one in scope or scp (default: those of TS 33.180)")
	flags.Var(settings.List(&c.Waived), "oidc-waive", "claims that its tokens may lack: iss, aud or scope")
	flags.StringVar(&c.IDClaim, "oidc-id-claim", c.IDClaim, "`CLAIM` with the holder's MCPTT ID (default: mcptt_id)")
	flags.StringVar(&c.OwnerClaim, "oidc-owner-claim", c.OwnerClaim,
		"the `CLAIM` with the agencies to which its holder is limited, or * for all (default: nobody is limited)")
	flags.StringVar(&c.RoleClaim, "oidc-role-claim", c.RoleClaim,
		"`CLAIM` with the holder's role, such as realm_access.roles (default: every holder is a user)")
	flags.Var(settings.List(&c.Roles), "oidc-roles",
		"VALUE=ROLE pairs that say what the claim's values mean (default: they are the names of the roles)")
	flags.StringVar(&c.KeysURL, "oidc-keys-url", c.KeysURL, "`URL` of its keys (default: found by discovery)")
	flags.StringVar(&c.TLSCA, "oidc-tls-ca", c.TLSCA, "PEM `FILE` that its certificate must chain to (default: the system's authorities)")
	flags.StringVar(&c.ClientID, "oidc-client-id", c.ClientID,
		"let people sign in to the console there, as the public client with this `ID`")
	flags.Var(settings.List(&c.ClientScopes), "oidc-client-scope",
		"scopes that the console asks for (default: openid and the required one)")
	cli.CompletePaths(flags, "oidc-tls-ca")
}

func limitFlags(flags *pflag.FlagSet, l *limits.Limits) {
	flags.Var(settings.Number(&l.Rate), "rate-limit", "calls a second for each caller; 0 is no limit")
	flags.Var(settings.Number(&l.UserRate), "user-rate-limit", "the same for the role user")
	flags.Var(settings.Number(&l.Watches), "watch-limit", "watches and subscriptions for each caller; 0 is no limit")
	flags.Var(settings.Number(&l.UserWatches), "user-watch-limit", "the same for the role user")
	flags.Var(settings.Number(&l.Concurrency), "concurrency-limit",
		"calls of one caller that are worked on at once, while the rest wait; 0 is no limit")
}

func metricsFlag(flags *pflag.FlagSet, address *string) {
	flags.StringVar(address, "metrics", *address, "`HOST:PORT` that serves /metrics, /healthz and /readyz without a token")
}

func traceFlags(flags *pflag.FlagSet, c *telemetry.TraceConfig) {
	flags.StringVar(&c.Endpoint, "trace-endpoint", c.Endpoint, "send traces to the OTLP/HTTP collector at this `URL`")
	flags.Var(settings.Number(&c.Percent), "trace-percent", "share of requests to trace, unless the caller's traceparent decides")
}
