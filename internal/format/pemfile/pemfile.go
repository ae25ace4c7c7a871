// Package pemfile reads PEM files, however an editor saved them.
package pemfile

import (
	"crypto/x509"
	"fmt"

	"mcptt.example/gms/internal/format/textfile"
)

const maxBytes = 4 << 20

// Read returns the content of a PEM file.
func Read(path string) ([]byte, error) {
	text, err := textfile.ReadFile(path, maxBytes)
	return []byte(text), err
}

// Authorities returns the certificates in a PEM file.
func Authorities(path string) (*x509.CertPool, error) {
	text, err := Read(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(text) {
		return nil, fmt.Errorf("%s holds no PEM certificate", path)
	}
	return pool, nil
}
