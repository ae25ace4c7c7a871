package auth

import (
	"net/netip"
	"testing"
)

func TestWhichSendersAreProxies(t *testing.T) {
	for _, c := range []struct {
		proxy, sender string
		want          bool
	}{
		{"192.0.2.1", "192.0.2.1", true},
		{"192.0.2.1", "192.0.2.2", false},
		{"192.0.2.1", "::ffff:192.0.2.1", true},
		{"::ffff:192.0.2.1", "192.0.2.1", true},
		{"192.0.2.9/28", "192.0.2.15", true},
		{"192.0.2.9/28", "192.0.2.16", false},
		{"fe80::/64", "fe80::1%eth0", true},
		{"::/0", "192.0.2.1", false},
	} {
		network, err := ParseProxy(c.proxy)
		if err != nil || (Trust{Proxies: []netip.Prefix{network}}).IsProxy(netip.MustParseAddr(c.sender)) != c.want {
			t.Errorf("%+v: %v", c, err)
		}
	}
}
