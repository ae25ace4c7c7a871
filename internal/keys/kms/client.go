package kms

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"slices"
	"strings"
	"time"

	"golang.org/x/oauth2"
	"golang.org/x/oauth2/clientcredentials"

	"mcptt.example/gms/internal/base/local"
)

// Scope is the OAuth scope of a token for a KMS (TS 33.180 annex B).
const Scope = "3gpp:mc:ptt_key_management_service"

const (
	defaultTimeout  = 15 * time.Second
	maxResponseSize = 1 << 20
)

// ClientConfig says how to reach an outside KMS. It needs either Token, or all three of the client credentials.
// Both URLs must be https, except on loopback, since tokens and private keys cross them.
type ClientConfig struct {
	URL string // With or without BasePath at its end.

	Token                            string
	TokenURL, ClientID, ClientSecret string

	TextUID   bool              // See mikey.KMS.
	Transport http.RoundTripper // For a private CA or a client certificate. Nil means the default.
	Timeout   time.Duration     // For a whole call. Zero means 15 seconds.
}

// A Client calls an outside KMS. It keeps nothing and never retries. Calls are rare, so each gets a new OAuth token.
type Client struct {
	config ClientConfig
	http   *http.Client
}

// NewClient checks the configuration. It makes no request.
func NewClient(config ClientConfig) (*Client, error) {
	if err := config.check(); err != nil {
		return nil, fmt.Errorf("kms: %w", err)
	}
	config.URL = strings.TrimSuffix(strings.TrimRight(config.URL, "/"), strings.TrimRight(BasePath, "/"))
	config.Timeout = cmp.Or(config.Timeout, defaultTimeout)
	// A redirect could take the credentials to another server, or off TLS.
	noRedirects := func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse }
	return &Client{config: config, http: &http.Client{Transport: config.Transport, CheckRedirect: noRedirects}}, nil
}

func (c ClientConfig) check() error {
	if err := checkURL("the KMS's URL", c.URL); err != nil {
		return err
	}
	if strings.ContainsAny(c.URL, "?#") {
		return errors.New("the KMS's URL cannot have a query or a fragment")
	}
	credentials := []string{c.TokenURL, c.ClientID, c.ClientSecret}
	switch {
	case c.Token != "" && cmp.Or(credentials...) == "":
		return nil
	case c.Token == "" && !slices.Contains(credentials, ""):
		return checkURL("the token URL", c.TokenURL)
	}
	return errors.New("give either a token, or a token URL with a client ID and a client secret")
}

// checkURL leaves the URL out of its errors, in case it holds a password.
func checkURL(name, text string) error {
	u, err := url.Parse(text)
	if err != nil || u.Hostname() == "" || u.User != nil {
		return fmt.Errorf("%s must look like https://HOST[:PORT][/PATH]", name)
	}
	if u.Scheme == "https" || u.Scheme == "http" && local.IsLoopbackHost(u.Hostname()) {
		return nil
	}
	return fmt.Errorf("%s must use https, unless it is on loopback", name)
}

// Certificate fetches the KMS's own certificate. Whether it is valid now is for the caller to check.
func (c *Client) Certificate(ctx context.Context) (*Certificate, error) {
	document, err := c.post(ctx, Request{Operation: Init})
	if err != nil {
		return nil, err
	}
	certificate, err := ParseInit(document)
	if err != nil {
		return nil, err
	}
	certificate.TextUID = c.config.TextUID
	return certificate, nil
}

// ExternalCertificates fetches the certificates that the KMS has of other systems.
func (c *Client) ExternalCertificates(ctx context.Context) ([]*Certificate, error) {
	document, err := c.post(ctx, Request{Operation: CertCache})
	if err != nil {
		return nil, err
	}
	return ParseCertCache(document)
}

// KeySets fetches the key sets of a user, or with no URI those of the token's identity, and checks them against the
// KMS's certificate. With a URI, a time other than zero asks for its key period. KeySetAt picks from the result.
func (c *Client) KeySets(ctx context.Context, certificate *Certificate, userURI string, at time.Time) ([]*KeySet, error) {
	if userURI == "" && !at.IsZero() {
		return nil, errors.New("kms: asking for the keys of a certain time needs the user's URI")
	}
	document, err := c.post(ctx, Request{Operation: KeyProv, URI: userURI, Time: at})
	if err != nil {
		return nil, err
	}
	sets, err := ParseKeyProv(document, certificate)
	if err != nil {
		return nil, err
	}
	if userURI != "" {
		sets = slices.DeleteFunc(sets, func(set *KeySet) bool { return set.URI != userURI })
	}
	if len(sets) == 0 {
		return nil, fmt.Errorf("kms: the response has no key set for %s", cmp.Or(userURI, "the token's identity"))
	}
	return sets, nil
}

func (c *Client) post(ctx context.Context, r Request) ([]byte, error) {
	ctx, cancel := context.WithTimeout(ctx, c.config.Timeout)
	defer cancel()
	token, err := c.token(ctx)
	if err != nil {
		return nil, fmt.Errorf("kms: getting a token: %w", err)
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, c.config.URL+r.Path(), nil)
	if err != nil {
		return nil, fmt.Errorf("kms: %w", err)
	}
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set("Accept", ContentType)
	response, err := c.http.Do(request)
	if err != nil {
		return nil, fmt.Errorf("kms: %w", err)
	}
	defer response.Body.Close()
	document, err := io.ReadAll(io.LimitReader(response.Body, maxResponseSize+1))
	switch {
	case err != nil:
		return nil, fmt.Errorf("kms: reading the response to %s: %w", r.Operation, err)
	case response.StatusCode != http.StatusOK:
		return nil, refusal(response.StatusCode, document)
	case len(document) > maxResponseSize:
		return nil, fmt.Errorf("kms: the response to %s exceeds %d bytes", r.Operation, maxResponseSize)
	}
	return document, nil
}

// refusal prefers the KMS's own explanation to the HTTP status.
func refusal(status int, document []byte) error {
	_, err := parseResponse(document)
	if explained, ok := errors.AsType[*Error](err); ok {
		return explained
	}
	return &Error{Code: status, Message: http.StatusText(status)}
}

func (c *Client) token(ctx context.Context) (string, error) {
	if c.config.Token != "" {
		return c.config.Token, nil
	}
	credentials := clientcredentials.Config{
		TokenURL: c.config.TokenURL, ClientID: c.config.ClientID, ClientSecret: c.config.ClientSecret, Scopes: []string{Scope},
	}
	token, err := credentials.Token(context.WithValue(ctx, oauth2.HTTPClient, c.http))
	if refused, ok := errors.AsType[*oauth2.RetrieveError](err); ok {
		// Its own message can hold the whole body.
		status := refused.Response.StatusCode
		return "", fmt.Errorf("refused with code %d: %.80q", status, cmp.Or(refused.ErrorCode, http.StatusText(status)))
	}
	if err != nil {
		return "", err
	}
	return token.AccessToken, nil
}
