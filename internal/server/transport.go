package server

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"strconv"
	"strings"

	"mcptt.example/gms/internal/fault"
	"mcptt.example/gms/internal/textfile"
)

const maxPEMBytes = 4 << 20

// endpoint is a HOST:PORT setting.
type endpoint struct {
	host string
	port uint64
}

func parseEndpoint(name, address string) (endpoint, error) {
	host, portText, err := net.SplitHostPort(address)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil {
		return endpoint{}, fmt.Errorf("the %s address %s is not HOST:PORT, such as 127.0.0.1:7400", name, fault.Quote(address))
	}
	return endpoint{host, port}, nil
}

// isLoopback looks up no name, since the answer could change later.
func (e endpoint) isLoopback() bool {
	ip, err := netip.ParseAddr(e.host)
	return strings.EqualFold(e.host, "localhost") || err == nil && ip.IsLoopback()
}

func (e endpoint) isWildcard() bool {
	ip, err := netip.ParseAddr(e.host)
	return e.host == "" || err == nil && ip.IsUnspecified()
}

// checkAddress refuses an address on which tokens or identifiers would cross a network unprotected,
// unless it is acceptable: it has TLS, or plain text was asked for. tlsFlags says how to turn TLS on.
func checkAddress(name, address string, acceptable bool, tlsFlags string) error {
	e, err := parseEndpoint(name, address)
	if err == nil && !acceptable && !e.isLoopback() {
		return fmt.Errorf("the %s address %s is not loopback and has no TLS; set %s, or --allow-plaintext if the network is protected otherwise", name, address, tlsFlags)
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

// secure puts TLS on a listener if there is a certificate.
func secure(listener net.Listener, certificates []tls.Certificate, protocols ...string) net.Listener {
	if len(certificates) == 0 {
		return listener
	}
	return tls.NewListener(listener, &tls.Config{Certificates: certificates, NextProtos: protocols})
}

// loadCertificate returns the certificate in two PEM files, or none if neither is named.
func loadCertificate(certFile, keyFile string) ([]tls.Certificate, error) {
	if certFile == "" && keyFile == "" {
		return nil, nil
	}
	if certFile == "" || keyFile == "" {
		return nil, fmt.Errorf("%s is given alone; TLS needs both a certificate and its key", certFile+keyFile)
	}
	certPEM, certErr := textfile.ReadFile(certFile, maxPEMBytes)
	keyPEM, keyErr := textfile.ReadFile(keyFile, maxPEMBytes)
	if err := errors.Join(certErr, keyErr); err != nil {
		return nil, err
	}
	certificate, err := tls.X509KeyPair([]byte(certPEM), []byte(keyPEM))
	if err != nil {
		return nil, fmt.Errorf("%s and %s are not a PEM certificate and its key: %w", certFile, keyFile, err)
	}
	return []tls.Certificate{certificate}, nil
}

func loadAuthorities(file string) (*x509.CertPool, error) {
	text, err := textfile.ReadFile(file, maxPEMBytes)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM([]byte(text)) {
		return nil, fmt.Errorf("%s holds no PEM certificate", file)
	}
	return pool, nil
}
