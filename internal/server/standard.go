package server

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"slices"
	"strings"
	"time"

	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/transport/grpcapi"
	"mcptt.example/gms/internal/transport/rest"
	"mcptt.example/gms/internal/transport/sip"
	"mcptt.example/gms/internal/transport/xcap"
)

// StandardConfig is the settings of XCAP and SIP.
type StandardConfig struct {
	// XCAPRoot is the URL of the XCAP root in notifications. Empty means that of the HTTP listener.
	XCAPRoot string
	// OmitDurations leaves timers out of the documents that users get.
	OmitDurations bool

	// SIP is the HOST:PORT for UDP and TCP, and SIPTLS that for TLS. Empty means none.
	SIP, SIPTLS string
	// SIPAdvertise is our host in Via and Contact. Empty means the address at which a subscriber reached us.
	SIPAdvertise string
	// SIPMaxExpires is also how long a subscriber can take to notice a crash.
	SIPMaxExpires       time.Duration
	SIPMaxSubscriptions uint32

	// AssertedServers has the MCPTT servers that need no token if a trusted proxy asserts their identity.
	AssertedServers []string
	// TrustedProxies has the addresses and CIDRs of those proxies for SIP, and TrustedHTTPProxies for XCAP.
	TrustedProxies, TrustedHTTPProxies []string
	// TrustedProxyTransports has those of udp, tcp and tls over which a SIP proxy is trusted. Empty means all.
	TrustedProxyTransports []string
}

// trust is what the settings for proxies come to.
type trust struct {
	sip, xcap     auth.Trust
	sipTransports []string
}

func (c StandardConfig) trust(home string) (t trust, err error) {
	var problems [4]error
	parseServer := func(typed string) (string, error) { return auth.ParseServerIdentity(typed, home) }
	t.sip.Servers, problems[0] = parseEach("--asserted-servers", c.AssertedServers, parseServer)
	t.xcap.Servers = t.sip.Servers
	t.sip.Proxies, problems[1] = parseEach("--trusted-proxies", c.TrustedProxies, auth.ParseProxy)
	t.xcap.Proxies, problems[2] = parseEach("--trusted-http-proxies", c.TrustedHTTPProxies, auth.ParseProxy)
	t.sipTransports, problems[3] = parseEach("--trusted-proxy-transports", c.TrustedProxyTransports, parseSIPTransport)
	if len(t.sipTransports) == 0 {
		t.sipTransports = sipTransports
	}
	return t, errors.Join(problems[:]...)
}

func parseEach[T any](flag string, texts []string, parse func(string) (T, error)) (all []T, err error) {
	for _, text := range texts {
		value, err := parse(text)
		if err != nil {
			return nil, fmt.Errorf("%s: %w", flag, err)
		}
		all = append(all, value)
	}
	return all, nil
}

var sipTransports = []string{sip.UDP, sip.TCP, sip.TLS}

func parseSIPTransport(text string) (string, error) {
	if transport := strings.ToUpper(text); slices.Contains(sipTransports, transport) {
		return transport, nil
	}
	return "", fmt.Errorf("%s is not udp, tcp or tls", apierror.Quote(text))
}

type standardListeners struct {
	udp      *net.UDPConn
	tcp, tls net.Listener
}

// SIPAddr returns the bound address of SIP over UDP and TCP, or "".
func (s *Server) SIPAddr() string { return boundAddress(s.standard.tcp) }

// SIPTLSAddr returns the bound address of SIP over TLS, or "".
func (s *Server) SIPTLSAddr() string { return boundAddress(s.standard.tls) }

func boundAddress(l net.Listener) string {
	if l == nil {
		return ""
	}
	return l.Addr().String()
}

func (c *Config) checkStandard() error {
	var problems []error
	std := c.Standard
	if std.SIP != "" {
		problems = append(problems, checkAddress("SIP", std.SIP, c.AllowPlaintext, "--sip-tls instead of --sip"))
	}
	if std.SIPTLS != "" {
		problems = append(problems, checkAddress("SIP TLS", std.SIPTLS, true, ""))
		if c.TLSCert == "" {
			problems = append(problems, errors.New("--sip-tls needs --tls-cert and --tls-key"))
		}
	}
	if _, err := netip.ParseAddr(strings.Trim(std.SIPAdvertise, "[]")); err != nil && std.SIPAdvertise != "" {
		if _, err := mcpttid.ParseDomain(std.SIPAdvertise); err != nil {
			problems = append(problems, fmt.Errorf(
				"--sip-advertise %s is not a host name or an IP address, without a port", apierror.Quote(std.SIPAdvertise)))
		}
	}
	if std.SIPMaxExpires < time.Second {
		problems = append(problems, errors.New("--sip-max-expires must be at least 1s"))
	}
	if std.SIPMaxSubscriptions == 0 {
		problems = append(problems, errors.New("--sip-max-subscriptions must be at least 1"))
	}
	if root, err := url.Parse(std.XCAPRoot); std.XCAPRoot != "" &&
		(err != nil || root.Host == "" || root.Scheme != "http" && root.Scheme != "https") {
		problems = append(problems, fmt.Errorf(
			"--xcap-root %s is not a URL such as https://gms.metro.example/xcap-root", apierror.Quote(std.XCAPRoot)))
	}
	if len(std.AssertedServers) > 0 && len(std.TrustedProxies)+len(std.TrustedHTTPProxies) == 0 {
		problems = append(problems, errors.New("--asserted-servers needs --trusted-proxies for SIP, or --trusted-http-proxies for XCAP"))
	}
	// Short names are in our domain, which may not be known yet. Any domain does for a check.
	_, err := std.trust("gms.example")
	return errors.Join(append(problems, err)...)
}

func (s *Server) bindStandard() (err error) {
	if address := s.config.Standard.SIPTLS; address != "" {
		s.standard.tls, err = listen(s.life, "SIP TLS", address)
		if err != nil {
			return err
		}
	}
	if address := s.config.Standard.SIP; address != "" {
		// A free TCP port may be taken for UDP.
		for attempt := 0; ; attempt++ {
			err = s.bindSIP(address)
			if err == nil || attempt == 10 || !strings.HasSuffix(address, ":0") {
				break
			}
		}
	}
	return err
}

func (s *Server) bindSIP(address string) error {
	tcp, err := listen(s.life, "SIP", address)
	if err != nil {
		return err
	}
	udp, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(tcp.Addr().(*net.TCPAddr).AddrPort()))
	if err != nil {
		return errors.Join(fmt.Errorf("cannot bind the SIP address: %w", err), tcp.Close())
	}
	// After a restart every radio subscribes at once. The system may grant less.
	_ = udp.SetReadBuffer(4 << 20)
	s.standard.tcp, s.standard.udp = tcp, udp
	s.life.onStop(udp.Close)
	return nil
}

func (s *Server) serveStandard(core grpcapi.Core, web *rest.Server) {
	c, bound, log := s.config.Standard, s.standard, s.config.Log
	trusted, _ := c.trust(core.Groups.Domain()) // checkStandard has passed.
	web.Mount(xcap.Root, xcap.New(xcap.Config{
		Tokens: core.Tokens, Groups: core.Groups, Regroup: core.Regroup, Trust: trusted.xcap, OmitDurations: c.OmitDurations, Log: log,
	}))
	if bound.tcp == nil && bound.tls == nil {
		return
	}
	if bound.udp != nil && len(trusted.sip.Proxies) > 0 && slices.Contains(trusted.sipTransports, sip.UDP) {
		log.Warn("SIP proxies are trusted over UDP, whose source address can be forged; consider --trusted-proxy-transports tcp,tls")
	}
	notifier := sip.New(sip.Config{
		Tokens: core.Tokens, Groups: core.Groups, Keys: core.Keys, Feed: core.Feed, Monitor: core.Monitor,
		XCAPRoot: s.xcapRoot, Advertise: strings.TrimSpace(c.SIPAdvertise), Log: log,
		Trust: trusted.sip, TrustedTransports: trusted.sipTransports,
		MaxExpires:       c.SIPMaxExpires,
		MaxSubscriptions: int(c.SIPMaxSubscriptions),
	})
	s.life.work(notifier.Run)
	if bound.tcp != nil {
		s.life.serve("SIP", func() error { return notifier.ServeUDP(bound.udp) })
		s.life.serve("SIP", func() error { return notifier.Serve(bound.tcp, sip.TCP) })
	}
	if bound.tls != nil {
		s.life.serve("SIP TLS", func() error { return notifier.Serve(secure(bound.tls, s.certificate), sip.TLS) })
	}
	log.Info("serving SIP", "udp_and_tcp", s.SIPAddr(), "tls", s.SIPTLSAddr())
}

// xcapRoot returns the URL of the XCAP root for a subscriber who reached SIP at a host.
func (s *Server) xcapRoot(host string) string {
	if given := s.config.Standard.XCAPRoot; given != "" {
		return strings.TrimSuffix(given, "/") + "/"
	}
	scheme, bound := "http", s.http.Addr().(*net.TCPAddr)
	if s.config.TLSCert != "" {
		scheme = "https"
	}
	authority := bound.String()
	if bound.IP.IsUnspecified() {
		authority = fmt.Sprintf("%s:%d", host, bound.Port)
	}
	return scheme + "://" + authority + xcap.Root + "/"
}
