package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"net/http"
	"regexp"
	"strings"
	"time"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/pemfile"
	"mcptt.example/gms/internal/format/textfile"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/keys"
	"mcptt.example/gms/internal/keys/kms"
	"mcptt.example/gms/internal/transport/grpcapi"
	"mcptt.example/gms/internal/transport/kmsapi"
	"mcptt.example/gms/internal/transport/rest"
	"mcptt.example/gms/internal/transport/xcap"
)

// KeyConfig is the settings of group keys and of the KMS.
type KeyConfig struct {
	// A key is active for Lifetime. It is published Overlap before it activates, and stays valid as long after.
	Lifetime, Overlap time.Duration
	// Identity is the URI as which the GMS signs. Empty means one below the XCAP root or, with KMS, that of the token.
	Identity string
	// Period is the key period of the built-in KMS, fixed at the first start. Zero means the stored one, or else 30 days.
	Period time.Duration

	// KMS is the URL of an outside KMS. The rest of the settings are for that.
	KMS string
	// Either TokenFile is set, or the three settings of OAuth's client credentials. The files are read for each fetch.
	TokenFile                            string
	TokenURL, ClientID, ClientSecretFile string
	// TLSCA names the PEM file that the certificates of both URLs must chain to. Empty means the system's authorities.
	TLSCA   string
	TextUID bool
}

var identityPattern = regexp.MustCompile(`^[a-zA-Z][\w+.-]{0,20}:[!-~]{1,500}$`)

func (c KeyConfig) check() error {
	var problems []error
	if c.Lifetime < time.Second || c.Lifetime > 10*groups.Year {
		problems = append(problems, errors.New("--key-lifetime must be from 1s to ten years"))
	} else if c.Overlap.Truncate(time.Second) >= c.Lifetime.Truncate(time.Second) {
		problems = append(problems,
			fmt.Errorf("--key-overlap is %v, and must be shorter than --key-lifetime, which is %v", c.Overlap, c.Lifetime))
	}
	if c.Period%time.Second != 0 || c.Period > groups.Year {
		problems = append(problems, errors.New("--kms-period must be whole seconds, and at most a year"))
	}
	if c.Identity != "" && !identityPattern.MatchString(c.Identity) {
		problems = append(problems, fmt.Errorf("--kms-identity %s is not a URI such as sip:gms@metro.example", apierror.Quote(c.Identity)))
	}
	return errors.Join(append(problems, c.checkOutside())...)
}

func (c KeyConfig) checkOutside() error {
	credentials := c.TokenURL + c.ClientID + c.ClientSecretFile
	hasAllCredentials := c.TokenURL != "" && c.ClientID != "" && c.ClientSecretFile != ""
	switch {
	case c.KMS == "" && (c.TokenFile+credentials+c.TLSCA != "" || c.TextUID):
		return errors.New("the settings of an outside KMS need --kms URL")
	case c.KMS == "":
		return nil
	case c.Period != 0:
		return errors.New("--kms-period is for the built-in KMS; an outside one sets its own")
	case c.TokenFile != "" && credentials != "", c.TokenFile == "" && !hasAllCredentials:
		return errors.New("--kms needs either --kms-token-file, or --kms-token-url with --kms-client-id and --kms-client-secret-file")
	}
	_, err := c.newClient()
	return err
}

func (c KeyConfig) newClient() (*kms.Client, error) {
	token, tokenErr := readSecret(c.TokenFile)
	secret, secretErr := readSecret(c.ClientSecretFile)
	trust := &tls.Config{}
	var caErr error
	if c.TLSCA != "" {
		trust.RootCAs, caErr = pemfile.Authorities(c.TLSCA)
	}
	if err := errors.Join(tokenErr, secretErr, caErr); err != nil {
		return nil, err
	}
	return kms.NewClient(kms.ClientConfig{
		URL: c.KMS, Token: token, TokenURL: c.TokenURL, ClientID: c.ClientID, ClientSecret: secret, TextUID: c.TextUID,
		Transport: &http.Transport{Proxy: http.ProxyFromEnvironment, TLSClientConfig: trust, DisableKeepAlives: true},
	})
}

// readSecret returns "" for no file.
func readSecret(file string) (string, error) {
	if file == "" {
		return "", nil
	}
	text, err := textfile.ReadFile(file, 64<<10)
	text = strings.TrimSpace(text)
	if err == nil && (text == "" || strings.ContainsAny(text, "\r\n")) {
		return "", fmt.Errorf("%s must hold one line", file)
	}
	return text, err
}

func (s *Server) startKeys(ctx context.Context, g *groups.Service) (*keys.Service, error) {
	c := s.config.Keys
	config := keys.Config{Lifetime: c.Lifetime, Overlap: c.Overlap, Identity: c.Identity, URL: c.KMS, Period: c.Period, TextUID: c.TextUID}
	if c.KMS != "" {
		config.Outside = c.newClient
	} else {
		// The identity of TS 24.481. It is no MCPTT ID, so no token can have it, and it does not change with a port.
		root := cmp.Or(strings.TrimSuffix(s.config.Standard.XCAPRoot, "/"), "https://"+s.config.Domain+xcap.Root)
		config.Identity = cmp.Or(c.Identity, root+"/org.3gpp.MCPTT-GKTP/")
		config.URL = s.homeServer() + kms.BasePath
	}
	service, err := keys.Open(ctx, s.db, g, config, s.config.Log)
	if err != nil {
		return nil, err
	}
	s.life.work(service.Run)
	return service, nil
}

func (s *Server) serveKMS(core grpcapi.Core, web *rest.Server) {
	web.Mount(kmsapi.Path, kmsapi.Handler{BaseURL: s.homeServer(), Tokens: core.Tokens, Keys: core.Keys, Log: s.config.Log})
}
