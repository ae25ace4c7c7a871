package xcap_test

import (
	"net/http"
	"testing"

	"mcptt.example/gms/internal/format/groupxml/doctest"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

const assertedHeader, mcpttServer = "X-3GPP-Asserted-Identity", `"sip:mcptt@metro.example"`

func startWithProxies(t *testing.T, sipProxies, httpProxies []string) (s *servertest.Server, admin, proxy client) {
	t.Parallel()
	s = servertest.Start(t, func(c *server.Config) {
		c.Standard.AssertedServers = []string{"mcptt"}
		c.Standard.TrustedProxies, c.Standard.TrustedHTTPProxies = sipProxies, httpProxies
	})
	admin = client{s.Admin(), t}
	admin.put(201, fire, document(doctest.Extended))
	return s, admin, client{s.WithToken(""), t}
}

func TestAnAssertedServerReadsItsColumn(t *testing.T) {
	s, admin, proxy := startWithProxies(t, nil, []string{"127.0.0.0/8"})
	for _, value := range []string{mcpttServer, "sip:mcptt@METRO.example", `"tel:+15550100", ` + mcpttServer} {
		wantText(t, proxy.expect(200, http.MethodGet, fire, "", assertedHeader, value).Body, "medic-3", "!off-network")
	}
	for _, header := range [][]string{
		{assertedHeader, `"sip:engine-7@metro.example"`},
		{assertedHeader, `"mcptt"`},
		{assertedHeader, `"sip:a,sip:mcptt@metro.example"`},
		{assertedHeader, mcpttServer, assertedHeader, `"sip:engine-7@metro.example"`},
		{"P-Asserted-Identity", "<sip:mcptt@metro.example>"},
	} {
		proxy.expect(403, http.MethodGet, fire, "", header...)
	}
	proxy.put(403, fire, document(""), assertedHeader, mcpttServer)
	proxy.expect(401, http.MethodGet, "/v1/groups/fire-1", "", assertedHeader, mcpttServer)
	client{s.WithToken("forged"), t}.expect(401, http.MethodGet, fire, "", assertedHeader, mcpttServer)

	admin.expect(200, http.MethodPost, "/v1/users", `{"id": "mcptt", "disabled": true}`)
	wantText(t, proxy.expect(403, http.MethodGet, fire, "", assertedHeader, mcpttServer).Body, "disabled")
}

func TestOnlyAnHTTPProxyAssertsOverXCAP(t *testing.T) {
	_, _, proxy := startWithProxies(t, []string{"127.0.0.1"}, []string{"192.0.2.1"})
	wantText(t, proxy.expect(403, http.MethodGet, fire, "", assertedHeader, mcpttServer).Body, "127.0.0.1 is not a proxy")
}
