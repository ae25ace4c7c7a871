package server

import (
	"crypto/tls"
	"fmt"
	"net"
	"net/netip"
	"net/url"
	"strconv"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/local"
)

// endpoint is a HOST:PORT setting.
type endpoint struct {
	host string
	port uint64
}

func parseEndpoint(name, address string) (endpoint, error) {
	host, portText, err := net.SplitHostPort(address)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil {
		return endpoint{}, fmt.Errorf("the %s address %s is not HOST:PORT, such as 127.0.0.1:7400", name, apierror.Quote(address))
	}
	return endpoint{host, port}, nil
}

func (e endpoint) isWildcard() bool {
	ip, err := netip.ParseAddr(e.host)
	return e.host == "" || err == nil && ip.IsUnspecified()
}

// checkAddress refuses an address on which tokens or identifiers would cross a network unprotected,
// unless it is acceptable: it has TLS, or plain text was asked for. tlsFlags says how to turn TLS on.
func checkAddress(name, address string, acceptable bool, tlsFlags string) error {
	e, err := parseEndpoint(name, address)
	if err == nil && !acceptable && !local.IsLoopbackHost(e.host) {
		return fmt.Errorf(
			"the %s address %s is not loopback and has no TLS; set %s, or --allow-plaintext if the network is protected otherwise",
			name, address, tlsFlags)
	}
	return err
}

// listen binds an address for as long as l lasts.
func listen(l *lifetime, name, address string) (net.Listener, error) {
	listener, err := net.Listen("tcp", address)
	if err != nil {
		return nil, fmt.Errorf("cannot bind the %s address: %w", name, err)
	}
	l.onStop(func() error {
		_ = listener.Close() // A server that has used it has closed it already.
		return nil
	})
	return listener, nil
}

// checkURL is checkAddress for a service that we call over HTTP.
func checkURL(name, address string, allowPlaintext bool) error {
	u, err := url.Parse(address)
	switch {
	case err == nil && u.User != nil:
		return fmt.Errorf("the %s address has a user name or a password in it; leave them out", name)
	case err != nil || u.Hostname() == "" || u.Scheme != "https" && u.Scheme != "http":
		return fmt.Errorf("the %s address %s is not a URL that starts with https://", name, apierror.Quote(address))
	case u.Scheme == "http" && !allowPlaintext && !local.IsLoopbackHost(u.Hostname()):
		return fmt.Errorf(
			"the %s address %s is not loopback and has no TLS; use https://, or --allow-plaintext if the network is protected otherwise",
			name, apierror.Quote(address))
	}
	return nil
}

// secure puts TLS on a listener if there is a certificate.
func secure(listener net.Listener, certificate *keyPair, protocols ...string) net.Listener {
	if certificate == nil {
		return listener
	}
	return tls.NewListener(listener, &tls.Config{
		GetCertificate: func(*tls.ClientHelloInfo) (*tls.Certificate, error) { return certificate.get(), nil },
		NextProtos:     protocols,
	})
}
