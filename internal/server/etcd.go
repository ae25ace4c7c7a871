package server

import (
	"cmp"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"log/slog"
	"strings"
	"time"
	"unicode"
	"unicode/utf8"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/retry"
	"mcptt.example/gms/internal/format/pemfile"
	"mcptt.example/gms/internal/format/textfile"
	"mcptt.example/gms/internal/storage/kv/etcd"
	"mcptt.example/gms/internal/storage/state"
)

const (
	// DefaultEtcdPrefix starts every key of a cluster whose settings name no other.
	DefaultEtcdPrefix = "/gms"
	// defaultEtcdCompaction leaves a backup or a start minutes in which to read the whole store.
	defaultEtcdCompaction = 5 * time.Minute

	// maxEtcdPrefix keeps the largest commit within etcd's default limit of 1.5 MiB.
	maxEtcdPrefix    = 200
	maxPasswordBytes = 4 << 10
)

// etcdFolders keeps a GMS and a ProSe Function apart under one prefix, as their files are in one directory.
var etcdFolders = map[string]string{DataFile: "/server/", ProSeFunctionDataFile: "/prose-function/"}

// EtcdConfig says how to reach the store that a cluster shares.
type EtcdConfig struct {
	// Addresses has each member as HOST:PORT or as a URL. With nil, the data is in a local file.
	Addresses []string
	// Prefix starts every key. Empty means DefaultEtcdPrefix.
	Prefix string
	// TLSCA names the PEM file that etcd's certificates must chain to; without it, the system's
	// authorities are trusted. TLSCert and TLSKey name the certificate that we show. Each turns TLS on.
	TLSCA, TLSCert, TLSKey string
	// User logs in with the password in PasswordFile.
	User, PasswordFile string
	// Compaction is how long etcd keeps old revisions, at least. Zero leaves compaction to etcd's operator.
	Compaction time.Duration
	// MigrateTo permits a migration to one format. It is a number, so that a setting that is left behind permits no later one.
	MigrateTo uint32
}

// InUse reports whether etcd was asked for, even in part. A mistake must not start a second system on a local file.
func (c EtcdConfig) InUse() bool {
	return c.Addresses != nil || c.Prefix+c.TLSCA+c.TLSCert+c.TLSKey+c.User+c.PasswordFile != ""
}

// String says where the data is.
func (c EtcdConfig) String() string {
	return fmt.Sprintf("etcd at %s under %s", strings.Join(c.Addresses, ","), c.prefix())
}

func (c EtcdConfig) prefix() string {
	return strings.TrimRight(cmp.Or(c.Prefix, DefaultEtcdPrefix), "/")
}

// Open connects to what stands in etcd for DataFile or ProSeFunctionDataFile.
func (c EtcdConfig) Open(ctx context.Context, name string, allowPlaintext bool, log *slog.Logger) (*etcd.Store, error) {
	config := etcd.Config{User: c.User, Log: log}
	var addressErr, tlsErr, passwordErr error
	var secured bool
	config.Addresses, secured, addressErr = c.parseAddresses(allowPlaintext)
	if secured {
		config.TLS, tlsErr = c.loadTLS()
	}
	config.Password, passwordErr = c.loadPassword()
	if err := errors.Join(addressErr, tlsErr, passwordErr, c.check()); err != nil {
		return nil, err
	}
	s, err := etcd.Open(ctx, config, c.prefix()+etcdFolders[name])
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c, err)
	}
	return s, nil
}

func (c EtcdConfig) check() error {
	var problems []error
	if len(c.Prefix) > maxEtcdPrefix || !utf8.ValidString(c.Prefix) || strings.ContainsFunc(c.Prefix, unicode.IsControl) {
		problems = append(problems, fmt.Errorf("--etcd-prefix must be text of at most %d bytes, such as /gms/metro", maxEtcdPrefix))
	}
	if c.Compaction != 0 && c.Compaction < time.Second {
		problems = append(problems, errors.New("--etcd-compaction must be at least 1s, or 0s to leave compaction to etcd"))
	}
	if c.MigrateTo > state.Format {
		problems = append(problems, fmt.Errorf("--etcd-migrate-to must be %d, which is the format of this gms", state.Format))
	}
	return errors.Join(problems...)
}

// parseAddresses takes members as etcd's own tools print them too. One that needs TLS puts it on all.
func (c EtcdConfig) parseAddresses(allowPlaintext bool) (addresses []string, secured bool, err error) {
	if len(c.Addresses) == 0 {
		return nil, false, errors.New(
			"--etcd names no address; give the members of etcd, or leave out every --etcd setting to use a local file")
	}
	secured = c.TLSCA+c.TLSCert+c.TLSKey != ""
	var plain string
	for _, given := range c.Addresses {
		if strings.Contains(given, "@") {
			return nil, false, errors.New("an address in --etcd cannot hold a login; use --etcd-user and --etcd-password-file")
		}
		address, https := strings.CutPrefix(given, "https://")
		address, http := strings.CutPrefix(address, "http://")
		secured = secured || https
		if http {
			plain = given
		}
		addresses = append(addresses, strings.TrimSuffix(address, "/"))
	}
	if secured && plain != "" {
		return nil, false, fmt.Errorf("the etcd address %s is plain text, but other settings ask for TLS", apierror.Quote(plain))
	}
	for _, address := range addresses {
		err = errors.Join(err, checkAddress("etcd", address, secured || allowPlaintext, "--etcd-tls-ca"))
	}
	return addresses, secured, err
}

func (c EtcdConfig) loadTLS() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	first, err := loadCertificate(c.TLSCert, c.TLSKey)
	if len(first) > 0 {
		// Each connection reads the files again, so a renewed certificate needs no restart.
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) {
			current, err := loadCertificate(c.TLSCert, c.TLSKey)
			if err != nil {
				return nil, err
			}
			return &current[0], nil
		}
	}
	if err == nil && c.TLSCA != "" {
		config.RootCAs, err = pemfile.Authorities(c.TLSCA)
	}
	return config, err
}

func (c EtcdConfig) loadPassword() (string, error) {
	if (c.User == "") != (c.PasswordFile == "") {
		return "", errors.New("a login to etcd needs both --etcd-user and --etcd-password-file")
	}
	if c.User == "" {
		return "", nil
	}
	text, err := textfile.ReadFile(c.PasswordFile, maxPasswordBytes)
	if err != nil {
		return "", err
	}
	password := strings.TrimSpace(text)
	if password == "" || strings.ContainsAny(password, "\r\n") {
		return "", fmt.Errorf("%s must hold the password for etcd, on one line", c.PasswordFile)
	}
	return password, nil
}

// openCluster joins the servers that share the data, for as long as l lasts.
func openCluster(ctx context.Context, l *lifetime, name string, c EtcdConfig, allowPlaintext bool, log *slog.Logger) (*state.DB, error) {
	shared, err := c.Open(ctx, name, allowPlaintext, log)
	if err != nil {
		return nil, err
	}
	if c.MigrateTo == state.Format {
		if err := state.BeginMigration(ctx, shared); err != nil {
			return nil, errors.Join(fmt.Errorf("%s: cannot begin the migration: %w", c, err), shared.Close())
		}
	}
	db, err := state.Open(ctx, shared)
	if errors.Is(err, state.ErrNeedsMigration) {
		return nil, fmt.Errorf("%s: %w, and was left unchanged; take a backup, and start with --etcd-migrate-to %d. "+
			"Servers of the earlier release stop serving at that moment", c, err, state.Format)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", c, err)
	}
	l.onStop(db.Close)
	l.work(func(ctx context.Context) { logSyncStatus(ctx, db, log) })
	if c.Compaction > 0 {
		l.work(func(ctx context.Context) { shared.Compact(ctx, c.Compaction) })
	}
	return db, nil
}

// logSyncStatus logs each time that the server stops or starts following etcd.
func logSyncStatus(ctx context.Context, db *state.DB, log *slog.Logger) {
	for reason := ""; retry.Pause(ctx, time.Second); {
		err := db.Err()
		switch {
		case apierror.Reason(err) == reason:
		case err != nil:
			log.Error("this server does not follow etcd, and refuses calls", "error", err)
		default:
			log.Info("this server follows etcd again")
		}
		reason = apierror.Reason(err)
	}
}
