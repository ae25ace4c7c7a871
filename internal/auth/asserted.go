package auth

import (
	"context"
	"fmt"
	"net/netip"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
)

// Trust says which proxies are believed, and for whom. An MCPTT server sends no token:
// a proxy asserts its identity in a header (TS 24.481 clause 6.3.13, TS 24.482 annex A).
type Trust struct {
	Proxies []netip.Prefix
	// Servers has the identities that may be asserted, as ParseServerIdentity returns them.
	Servers []string
}

// IsProxy reports whether an address is that of a trusted proxy.
func (t Trust) IsProxy(sender netip.Addr) bool {
	sender = sender.Unmap().WithZone("")
	return slices.ContainsFunc(t.Proxies, func(network netip.Prefix) bool { return network.Contains(sender) })
}

// ParseProxy reads an IP address or a CIDR.
func ParseProxy(text string) (netip.Prefix, error) {
	if address, err := netip.ParseAddr(text); err == nil {
		address = address.Unmap()
		return netip.PrefixFrom(address, address.BitLen()), nil
	}
	network, err := netip.ParsePrefix(text)
	if err != nil || network.Addr().Is4In6() {
		return netip.Prefix{}, fmt.Errorf("%s is not an IP address or a CIDR such as 192.0.2.0/28", apierror.Quote(text))
	}
	return network.Masked(), nil
}

// ParseServerIdentity returns the canonical form of an MCPTT ID, or of a public service identity that is only a host.
func ParseServerIdentity(typed, home string) (string, error) {
	if host, isSIP := strings.CutPrefix(strings.ToLower(typed), "sip:"); isSIP {
		if domain, err := mcpttid.ParseDomain(host); err == nil {
			return "sip:" + domain, nil
		}
	}
	return mcpttid.Parse(typed, home)
}

// noExpiry is the expiry of a caller who has no token.
var noExpiry = time.Date(9999, 1, 1, 0, 0, 0, 0, time.UTC)

// AuthenticateAsserted is Authenticate for a request that has no token, given its sender and the URIs that it asserts.
func (t *Tokens) AuthenticateAsserted(ctx context.Context, trust Trust, sender netip.Addr, uris []string) (policy.Caller, error) {
	return t.authenticate(ctx, func() (policy.Caller, error) { return trust.identify(sender, uris) })
}

func (t Trust) identify(sender netip.Addr, uris []string) (policy.Caller, error) {
	if !t.IsProxy(sender) {
		return policy.Caller{}, apierror.New(codes.Unauthenticated, reason.TokenMissing,
			"there is no token, and %s is not a proxy that is trusted to assert an identity", sender)
	}
	for _, uri := range uris {
		if id, _ := ParseServerIdentity(uri, ""); slices.Contains(t.Servers, id) {
			return policy.Caller{ID: id, Role: policy.Server, Expires: noExpiry}, nil
		}
	}
	return policy.Caller{}, apierror.New(codes.Unauthenticated, reason.TokenMissing,
		"there is no token, and the asserted identity %s is not in --asserted-servers", apierror.Quote(strings.Join(uris, ", ")))
}
