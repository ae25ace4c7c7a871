// Package server wires the parts of gms together, binds their listeners and shuts them down.
package server

import (
	"log/slog"
	"time"

	"mcptt.example/gms/internal/auth/limits"
	"mcptt.example/gms/internal/base/local"
	"mcptt.example/gms/internal/groups/keyring"
	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/pc2/prosefunction"
	"mcptt.example/gms/internal/telemetry"
)

// The files in a data directory.
const (
	// DataFile holds all the state of a GMS.
	DataFile = "gms.db"
	// AdminTokenFile holds an administrator's token, which the server keeps valid.
	AdminTokenFile = local.AdminTokenFile
	// GRPCAddrFile holds the gRPC address while the server runs, so that local clients find it.
	GRPCAddrFile = local.GRPCAddrFile
	// ProSeFunctionDataFile holds all the state of a ProSe Function.
	ProSeFunctionDataFile = "prose-function.db"
)

// DefaultDomain is the domain of a system whose first start names none.
const DefaultDomain = "gms.example"

// Config is the settings of a GMS. Begin with Defaults.
type Config struct {
	DataDir string
	Etcd    EtcdConfig
	// AcceptLossAfter starts on a data file that has lost the commits after this one.
	AcceptLossAfter uint64
	// Domain is fixed at the first start. Empty means the stored one, or else DefaultDomain.
	Domain string

	// GRPC, HTTP and Federation are the HOST:PORT addresses to listen on. Port 0 picks a free one.
	GRPC, HTTP, Federation string
	// FederationAdvertise is the address on this system's card. Empty means the bound one,
	// which then must not be a wildcard.
	FederationAdvertise string
	// Metrics, if set, is the HOST:PORT on which the metrics and the probes are served without a token.
	Metrics string
	// TLSCert and TLSKey name the PEM files that put TLS on every listener but that of federation, which has its own.
	TLSCert, TLSKey string
	// AllowPlaintext permits listening and calling without TLS on addresses other than loopback.
	AllowPlaintext bool

	// CORSOrigins are those whose pages may call the HTTP listener from a browser.
	CORSOrigins []string

	// ProSeFunction lists HOST:PORT addresses of the ProSe Function, in order of preference.
	// With none, the allocator runs inside the server.
	ProSeFunction []string
	PC2           PC2Config
	// Pools is what the allocator inside the server gives out.
	Pools prosefunction.Pools

	OIDC   OIDCConfig
	Limits limits.Limits
	Trace  telemetry.TraceConfig

	Radio    RadioConfig
	Standard StandardConfig
	Keys     KeyConfig

	// A status report is dropped, and a watch cannot resume from before an event, when it is older than HistoryAge
	// or HistoryCount have followed it. Other events are kept for AuditAge.
	HistoryAge   time.Duration
	HistoryCount uint64
	AuditAge     time.Duration

	// Version is the release, for the status and the metrics.
	Version string
	// Log is where the server reports. Nil discards.
	Log *slog.Logger
}

// PC2Config is how a GMS speaks to its ProSe Function.
type PC2Config struct {
	// OriginHost is our Diameter identity. Empty means gms.<domain>.
	OriginHost string
	// ServerName, if set, makes this server the Diameter peer <ServerName>.<OriginHost>. Leases stay under OriginHost.
	ServerName string
	// DestinationRealm is the ProSe Function's realm. Empty means the realm of the peer that we connect to.
	DestinationRealm string
	ApplicationID    uint32
	// TLSCA names the PEM file that the ProSe Function's certificate must chain to, and turns TLS on.
	// TLSCert and TLSKey name the certificate that we show it.
	TLSCA, TLSCert, TLSKey string
}

// Defaults returns the settings of a GMS on loopback.
func Defaults() Config {
	return Config{
		DataDir:      local.DefaultDataDir,
		Etcd:         EtcdConfig{Compaction: defaultEtcdCompaction},
		GRPC:         local.DefaultGRPC,
		HTTP:         "127.0.0.1:7401",
		Federation:   "127.0.0.1:7402",
		PC2:          PC2Config{ApplicationID: pc2.DefaultApplicationID},
		Pools:        prosefunction.DefaultPools(),
		Limits:       limits.Defaults(),
		Trace:        telemetry.TraceConfig{Percent: 100},
		Standard:     StandardConfig{SIPMaxExpires: 10 * time.Minute, SIPMaxSubscriptions: 20_000},
		Keys:         KeyConfig{Lifetime: keyring.DefaultLifetime, Overlap: keyring.DefaultOverlap},
		HistoryAge:   30 * 24 * time.Hour,
		HistoryCount: 1_000_000,
		AuditAge:     400 * 24 * time.Hour,
	}
}

// ProSeFunctionConfig is the settings of a ProSe Function. Begin with ProSeFunctionDefaults.
type ProSeFunctionConfig struct {
	DataDir string
	Etcd    EtcdConfig
	// AcceptLossAfter starts on a data file that has lost the commits after this one.
	AcceptLossAfter uint64
	// Listen is the HOST:PORT address to listen on. Port 0 picks a free one.
	Listen string
	// Metrics, if set, is the HOST:PORT of the metrics and the probes.
	Metrics string

	// OriginHost and OriginRealm are its Diameter identity.
	OriginHost, OriginRealm string
	ApplicationID           uint32

	Pools prosefunction.Pools

	// Clients lists the Diameter identities that it serves.
	Clients []string
	// Relays lists the Diameter identities that may carry the requests of others.
	Relays []string

	// TLSCert and TLSKey name the PEM files that turn TLS on. TLSCA names the one that clients'
	// certificates must chain to.
	TLSCA, TLSCert, TLSKey string
	// AllowPlaintext permits listening without TLS on an address other than loopback.
	AllowPlaintext bool

	// Version is the release, for the metrics.
	Version string
	// Log is where the server reports. Nil discards.
	Log *slog.Logger
}

// ProSeFunctionDefaults returns the settings of a ProSe Function on loopback.
func ProSeFunctionDefaults() ProSeFunctionConfig {
	return ProSeFunctionConfig{
		DataDir:       local.DefaultDataDir,
		Etcd:          EtcdConfig{Compaction: defaultEtcdCompaction},
		Listen:        "127.0.0.1:3868",
		OriginHost:    "prose-function.example",
		OriginRealm:   "example",
		ApplicationID: pc2.DefaultApplicationID,
		Pools:         prosefunction.DefaultPools(),
	}
}
