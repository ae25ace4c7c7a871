package server

import (
	"cmp"
	"errors"
	"fmt"
	"net"
	"net/url"
	"regexp"
	"strings"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/transport/grpcapi"
	"mcptt.example/gms/internal/transport/omadm"
	"mcptt.example/gms/internal/transport/rest"
)

// RadioConfig is the settings of profiles and provisioning.
type RadioConfig struct {
	// HomeServer is the URL at which radios reach the HTTP listener. Empty means the bound address.
	HomeServer string
	// DMParent is the node of a radio's OMA DM tree under which the ProSe objects go. Empty means the root.
	DMParent string
	// DMServerID is this server's name in the DM accounts of radios. Empty leaves the objects' ACL to the radio.
	DMServerID string
}

var (
	dmParentPattern = regexp.MustCompile(`^(?:\.(?:/[\w.\-]+)*)?$`)
	// An ACL gives "=", "&", "*" and "+" a meaning.
	dmServerIDPattern = regexp.MustCompile(`^[\w.:/@\-]*$`)
)

// check names every setting that is wrong, and drops the slashes at their ends.
func (c *RadioConfig) check() error {
	const maxDMBytes = 100
	var problems []error
	c.HomeServer, c.DMParent = strings.TrimSuffix(c.HomeServer, "/"), strings.TrimSuffix(c.DMParent, "/")
	u, err := url.Parse(c.HomeServer)
	isWebURL := err == nil && (u.Scheme == "http" || u.Scheme == "https") && u.Hostname() != ""
	if c.HomeServer != "" && (!isWebURL || strings.ContainsAny(c.HomeServer, "@?# ")) {
		problems = append(problems, fmt.Errorf(
			"--home-server: %s is not a URL such as https://gms.metro.example:7401", apierror.Quote(c.HomeServer)))
	}
	if !dmParentPattern.MatchString(c.DMParent) || len(c.DMParent) > maxDMBytes {
		problems = append(problems, fmt.Errorf(
			"--dm-parent: %s is not a node such as ./Vendor/ProSe, of at most %d bytes", apierror.Quote(c.DMParent), maxDMBytes))
	}
	if !dmServerIDPattern.MatchString(c.DMServerID) || len(c.DMServerID) > maxDMBytes {
		problems = append(problems, fmt.Errorf(
			"--dm-server-id: %s is not an ID such as gms.metro.example, of at most %d bytes", apierror.Quote(c.DMServerID), maxDMBytes))
	}
	return errors.Join(problems...)
}

// homeServer puts the domain in place of a wildcard, which no radio could dial.
func (s *Server) homeServer() string {
	scheme, address := "http://", s.HTTPAddr()
	if s.config.TLSCert != "" {
		scheme = "https://"
	}
	if bound, err := parseEndpoint("HTTP", address); err == nil && bound.isWildcard() {
		address = net.JoinHostPort(s.config.Domain, fmt.Sprint(bound.port))
	}
	return cmp.Or(s.config.Radio.HomeServer, scheme+address)
}

func (s *Server) serveRadios(core grpcapi.Core, web *rest.Server) {
	c := s.config.Radio
	config := omadm.Config{Parent: cmp.Or(c.DMParent, "."), BaseURL: c.HomeServer}
	web.Mount(omadm.Path, omadm.New(config, core.Tokens, core.Provision, s.config.Log))
}
