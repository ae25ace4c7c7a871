package cli

import (
	"cmp"
	"crypto/tls"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/pflag"

	gmsclient "mcptt.example/gms/client"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/local"
	"mcptt.example/gms/internal/cli/settings"
	"mcptt.example/gms/internal/format/pemfile"
	"mcptt.example/gms/internal/format/textfile"
)

const (
	defaultTimeout = 30 * time.Second
	maxTokenBytes  = 64 << 10
)

// clientOptions are the settings that every client command has.
type clientOptions struct {
	flags                *pflag.FlagSet
	server, dataDir      string
	token, tokenFile     string
	tls, allowPlaintext  bool
	serverCA, serverName string
	timeout              time.Duration
	output               string
}

func (p Program) newClientOptions() *clientOptions {
	o := &clientOptions{flags: NewFlags(), timeout: defaultTimeout, output: "table"}
	o.flags.VarP(settings.Choice(&o.output, "table", "json"), "output", "o", "form of the output")
	o.flags.StringVar(&o.server, "server", "",
		"gRPC `HOST:PORT` of the server, or several of one cluster with commas (default: the local one)")
	o.flags.StringVar(&o.token, "token", "", "access `TOKEN` (default: the local server's admin token)")
	o.flags.StringVar(&o.tokenFile, "token-file", "", "read the access token from `FILE`")
	o.flags.StringVar(&o.dataDir, "data", p.DefaultDataDir(), "data `DIR` of the local server")
	o.flags.BoolVar(&o.tls, "tls", false, "use TLS, and trust the system's certificate authorities")
	o.flags.StringVar(&o.serverCA, "server-ca", "", "use TLS, and trust only the certificates in this PEM `FILE`")
	o.flags.StringVar(&o.serverName, "server-name", "", "use TLS, and expect this `NAME` in the server's certificate")
	o.flags.BoolVar(&o.allowPlaintext, "allow-plaintext", false, "send the token without TLS to an address other than loopback")
	o.flags.Var(settings.Duration(&o.timeout), "timeout", "longest wait for each answer")
	CompletePaths(o.flags, "token-file", "data", "server-ca")
	return o
}

// applyEnvironment adds the environment to the flags. A variable never overrides the choice that a flag made.
func (o *clientOptions) applyEnvironment(getenv func(string) string) error {
	if err := settings.Apply(o.flags, getenv); err != nil {
		return err
	}
	// An unset shell variable must not select the local server or its admin token.
	for _, name := range []string{"server", "data", "token", "token-file"} {
		if flag := o.flags.Lookup(name); flag.Changed && strings.TrimSpace(flag.Value.String()) == "" {
			return fmt.Errorf("--%s is empty", name)
		}
	}
	typedOnly := func(name, other string) bool { return o.flags.Changed(name) && !o.flags.Changed(other) }
	if typedOnly("data", "server") {
		o.server = ""
	}
	switch {
	case typedOnly("token", "token-file"):
		o.tokenFile = ""
	case typedOnly("token-file", "token"):
		o.token = ""
	case o.token != "" && o.tokenFile != "":
		return errors.New("both a token and a token file are set; give one")
	}
	if o.timeout == 0 {
		return errors.New("--timeout must be more than zero")
	}
	return nil
}

// DialLocal connects as an administrator to the server that runs in dataDir.
func DialLocal(dataDir string) (*gmsclient.Client, error) {
	options := clientOptions{dataDir: dataDir, timeout: defaultTimeout}
	return options.dial()
}

// dial connects lazily, so it fails only on the settings.
func (o *clientOptions) dial() (*gmsclient.Client, error) {
	address, isLocal, err := o.address()
	if err != nil {
		return nil, err
	}
	addresses := strings.Split(address, ",")
	// Each server is tried once: a person would rather hear at once that none answers.
	config := gmsclient.Config{Addresses: addresses, Attempts: len(addresses), Timeout: o.timeout, AllowPlaintext: o.allowPlaintext}
	config.Token, err = o.accessToken(address, isLocal)
	if err != nil {
		return nil, err
	}
	config.TLS, err = o.tlsConfig()
	if err != nil {
		return nil, err
	}
	dialled, err := gmsclient.Dial(config)
	if errors.Is(err, gmsclient.ErrPlaintext) {
		return nil, fmt.Errorf(
			"the token would go to %s in plain text; add --tls or --server-ca FILE, or --allow-plaintext on a network that you trust",
			address)
	}
	return dialled, err
}

// address returns that of the server, or several with commas between them.
// It also reports whether that is the one that the server of the data directory wrote there.
func (o *clientOptions) address() (address string, isLocal bool, err error) {
	published, err := textfile.ReadFile(filepath.Join(o.dataDir, local.GRPCAddrFile), maxTokenBytes)
	published = local.Reachable(strings.TrimSpace(published))
	if o.server == "" {
		if errors.Is(err, fs.ErrNotExist) {
			return "", false, &noLocalServerError{o.dataDir}
		}
		return published, true, err
	}
	var addresses []string
	for typed := range strings.SplitSeq(o.server, ",") {
		typed = strings.TrimSpace(typed)
		if _, port, err := net.SplitHostPort(typed); err != nil || port == "" || strings.Contains(typed, "/") {
			return "", false, fmt.Errorf("the server %s is not HOST:PORT, such as %s", apierror.Quote(typed), local.DefaultGRPC)
		}
		addresses = append(addresses, local.Reachable(typed))
	}
	address = strings.Join(addresses, ",")
	return address, address == published, nil
}

type noLocalServerError struct{ dataDir string }

func (e *noLocalServerError) Error() string {
	return fmt.Sprintf(
		`no server is running in %s; start one with "gms serve", or name another with --data DIR or --server HOST:PORT`, e.dataDir)
}

func (o *clientOptions) accessToken(address string, isLocal bool) (string, error) {
	source, text := "the token", o.token
	if text == "" {
		if o.tokenFile == "" && !isLocal {
			return "", fmt.Errorf(
				`%s needs a token: give --token, --token-file or GMS_TOKEN; an administrator makes one with "gms token create"`, address)
		}
		source = cmp.Or(o.tokenFile, filepath.Join(o.dataDir, local.AdminTokenFile))
		var err error
		text, err = textfile.ReadFile(source, maxTokenBytes)
		if err != nil {
			return "", err
		}
	}
	token := strings.TrimSpace(text)
	if token == "" || strings.ContainsFunc(token, func(r rune) bool { return r <= ' ' || r > '~' }) {
		return "", fmt.Errorf(`%s must be one word of ASCII, as "gms token create" prints it`, source)
	}
	return token, nil
}

// tlsConfig returns nil if no setting asks for TLS.
func (o *clientOptions) tlsConfig() (config *tls.Config, err error) {
	if !o.tls && o.serverCA == "" && o.serverName == "" {
		return nil, nil
	}
	config = &tls.Config{ServerName: o.serverName}
	if o.serverCA != "" {
		config.RootCAs, err = pemfile.Authorities(o.serverCA)
	}
	return config, err
}
