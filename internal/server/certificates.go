package server

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"log/slog"
	"slices"
	"sync"
	"time"

	"mcptt.example/gms/internal/format/pemfile"
)

// reloadPeriod is how old the reading of a file may be when a handshake uses it.
const reloadPeriod = time.Second

// reloading is the content of files that may be replaced while the server runs. It reads them again
// rather than trust their times, which a swap of symbolic links, as in Kubernetes, does not change.
type reloading[T any] struct {
	file  string
	load  func() (T, error)
	equal func(a, b T) bool
	log   *slog.Logger

	mu    sync.Mutex
	value T
	err   error
	read  time.Time
}

// latest returns the last content that was good, and what is wrong with the files now.
func (r *reloading[T]) latest() (T, error) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if time.Since(r.read) < reloadPeriod {
		return r.value, r.err
	}
	value, err := r.load()
	switch {
	case r.read.IsZero():
		r.value = value
	case err != nil && r.err == nil:
		r.log.Warn("a certificate file cannot be used, so its earlier content stays in use", "error", err)
	case err == nil && !r.equal(value, r.value):
		r.value = value
		r.log.Info("a certificate file was reloaded", "file", r.file)
	}
	r.err, r.read = err, time.Now()
	return r.value, r.err
}

func (r *reloading[T]) get() T {
	value, _ := r.latest()
	return value
}

type keyPair = reloading[*tls.Certificate]

// followKeyPair returns nil if neither file is named.
func followKeyPair(certFile, keyFile string, log *slog.Logger) (*keyPair, error) {
	if certFile == "" && keyFile == "" {
		return nil, nil
	}
	pair := &keyPair{
		file: certFile,
		log:  log,
		load: func() (*tls.Certificate, error) {
			certificates, err := loadCertificate(certFile, keyFile)
			if err != nil {
				return nil, err
			}
			return &certificates[0], nil
		},
		equal: func(a, b *tls.Certificate) bool { return slices.EqualFunc(a.Certificate, b.Certificate, bytes.Equal) },
	}
	_, err := pair.latest()
	return pair, err
}

func followAuthorities(file string, log *slog.Logger) (*reloading[*x509.CertPool], error) {
	authorities := &reloading[*x509.CertPool]{
		file: file, log: log, equal: (*x509.CertPool).Equal,
		load: func() (*x509.CertPool, error) { return pemfile.Authorities(file) },
	}
	_, err := authorities.latest()
	return authorities, err
}

// loadCertificate returns the certificate in two PEM files, or none if neither is named.
func loadCertificate(certFile, keyFile string) ([]tls.Certificate, error) {
	if certFile == "" && keyFile == "" {
		return nil, nil
	}
	if certFile == "" || keyFile == "" {
		return nil, fmt.Errorf("%s is given alone; TLS needs both a certificate and its key", certFile+keyFile)
	}
	certPEM, certErr := pemfile.Read(certFile)
	keyPEM, keyErr := pemfile.Read(keyFile)
	if err := errors.Join(certErr, keyErr); err != nil {
		return nil, err
	}
	certificate, err := tls.X509KeyPair(certPEM, keyPEM)
	if err != nil {
		return nil, fmt.Errorf("%s and %s are not a PEM certificate and its key: %w", certFile, keyFile, err)
	}
	return []tls.Certificate{certificate}, nil
}
