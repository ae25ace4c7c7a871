package server

import (
	"errors"
	"fmt"
	"slices"

	"mcptt.example/gms/internal/base/mcpttid"
	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/transport/rest"
)

// Check returns what Start would refuse before it binds an address or opens the data.
func Check(config Config) error { return newServer(config).prepare() }

// prepare checks the settings and reads the files that they name.
func (s *Server) prepare() error {
	c := &s.config
	var certErr, pc2Err, providerErr error
	s.certificate, certErr = followKeyPair(c.TLSCert, c.TLSKey, c.Log)
	s.pc2TLS, pc2Err = c.PC2.loadTLS(c.Log)
	s.provider, providerErr = c.newProvider()
	return errors.Join(c.check(), certErr, pc2Err, providerErr)
}

// check names every setting that is wrong, and makes the domain canonical.
func (c *Config) check() error {
	const apiTLS = "--tls-cert and --tls-key"
	problems := []error{
		checkAddress("gRPC", c.GRPC, c.TLSCert != "" || c.AllowPlaintext, apiTLS),
		checkAddress("HTTP", c.HTTP, c.TLSCert != "" || c.AllowPlaintext, apiTLS),
		c.checkFederation(),
		c.checkOrigins(),
		c.Radio.check(),
		c.Keys.check(),
		c.checkStandard(),
		c.Pools.Check(),
	}
	for _, address := range c.ProSeFunction {
		problems = append(problems, checkAddress("ProSe Function", address, c.PC2.TLSCA != "" || c.AllowPlaintext, "--pc2-tls-ca"))
	}
	if c.Metrics != "" {
		problems = append(problems, checkAddress("metrics", c.Metrics, c.TLSCert != "" || c.AllowPlaintext, apiTLS))
	}
	if c.Trace.Endpoint != "" {
		problems = append(problems, checkURL("trace", c.Trace.Endpoint, c.AllowPlaintext))
	}
	if c.Trace.Percent > 100 {
		problems = append(problems, fmt.Errorf("--trace-percent is %d, and must be from 0 to 100", c.Trace.Percent))
	}
	if _, err := pc2.PeerIdentity(c.PC2.ServerName, DefaultDomain); err != nil {
		problems = append(problems, fmt.Errorf("--pc2-server-name: %w", err))
	}
	if c.PC2.OriginHost != "" {
		if _, err := mcpttid.ParseDomain(c.PC2.OriginHost); err != nil {
			problems = append(problems, fmt.Errorf("--pc2-origin-host: %w", err))
		}
	}
	if c.Domain != "" {
		var err error
		c.Domain, err = mcpttid.ParseDomain(c.Domain)
		problems = append(problems, err)
	}
	if c.HistoryAge <= 0 || c.AuditAge <= 0 || c.HistoryCount == 0 {
		problems = append(problems, errors.New("the ages and the count of the history must be above zero, or no watch could resume"))
	}
	return errors.Join(problems...)
}

// checkOrigins also makes them canonical.
func (c *Config) checkOrigins() error {
	c.CORSOrigins = slices.Clone(c.CORSOrigins)
	for i, typed := range c.CORSOrigins {
		origin, err := rest.ParseOrigin(typed)
		if err != nil {
			return fmt.Errorf("--cors-origins: %w", err)
		}
		c.CORSOrigins[i] = origin
	}
	return nil
}

func (c *Config) checkFederation() error {
	bound, err := parseEndpoint("federation", c.Federation)
	if err != nil {
		return err
	}
	if c.FederationAdvertise == "" {
		if bound.isWildcard() {
			return fmt.Errorf(
				"partners cannot dial %s; set --federation-advertise to the HOST:PORT at which they reach this server", c.Federation)
		}
		return nil
	}
	advertised, err := parseEndpoint("advertised federation", c.FederationAdvertise)
	if err == nil && (advertised.isWildcard() || advertised.port == 0) {
		return fmt.Errorf("partners cannot dial the advertised federation address %s; name one host and one port", c.FederationAdvertise)
	}
	return err
}
