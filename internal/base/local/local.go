// Package local is what a server and the commands on its machine agree on: the files by which they find each other,
// and which addresses stay on the machine.
package local

import (
	"net"
	"net/netip"
	"strings"
	"time"
)

// The files that a running server keeps in its data directory for the commands.
const (
	// AdminTokenFile holds an administrator's token, which the server keeps valid.
	AdminTokenFile = "admin.token"
	// GRPCAddrFile holds the gRPC address.
	GRPCAddrFile = "grpc.addr"
	// ConsoleURLFile holds the address of the console.
	ConsoleURLFile = "console.url"
)

const (
	// DefaultDataDir is the data directory of a user who has no home directory.
	DefaultDataDir = "gms-data"
	// DefaultGRPC is the default address of the gRPC API.
	DefaultGRPC = "127.0.0.1:7400"
	// SignInTTL is how long a sign-in link works: a shift. A browser's history may keep the link for longer.
	SignInTTL = 12 * time.Hour
)

// IsLoopback reports whether what is sent to a HOST:PORT address stays on this machine.
func IsLoopback(address string) bool {
	host, _, err := net.SplitHostPort(address)
	return err == nil && IsLoopbackHost(host)
}

// IsLoopbackHost looks up no name, since the answer could change later.
func IsLoopbackHost(host string) bool {
	ip, err := netip.ParseAddr(host)
	return strings.EqualFold(host, "localhost") || err == nil && ip.IsLoopback()
}

// Reachable turns the address of a listener on every interface into one that can be dialled.
func Reachable(address string) string {
	host, port, err := net.SplitHostPort(address)
	if err == nil && (host == "" || net.ParseIP(host).IsUnspecified()) {
		return net.JoinHostPort("127.0.0.1", port)
	}
	return address
}
