// Package operations tests identity, transport and monitoring through real servers on loopback.
package operations

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"log/slog"
	"net"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/cli"
	"mcptt.example/gms/internal/cli/serve"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

const anyPort = "127.0.0.1:0"

func wantReason(t *testing.T, err error, reason string) {
	t.Helper()
	if got := apierror.Reason(apierror.FromStatus(err)); got != reason || (err == nil) != (reason == "") {
		t.Fatalf("got %v (%s), want the reason %q", err, got, reason)
	}
}

func wantText(t *testing.T, text string, parts ...string) {
	t.Helper()
	for _, part := range parts {
		if !strings.Contains(text, part) {
			t.Errorf("%q is missing from:\n%.3000s", part, text)
		}
	}
}

// gms runs a command against a server, and returns all that it prints and its exit status.
func gms(t *testing.T, s *servertest.Server, stdin string, args ...string) (string, int) {
	var output bytes.Buffer
	program := cli.Program{Stdin: strings.NewReader(stdin), Stdout: &output, Stderr: &output, Getenv: func(string) string { return "" }}
	program.ServerCommands = serve.Commands
	status := program.Run(t.Context(), append(args, "--data", s.Config.DataDir))
	return output.String(), status
}

func succeeds(t *testing.T, s *servertest.Server, stdin string, args ...string) string {
	t.Helper()
	output, status := gms(t, s, stdin, args...)
	if status != 0 {
		t.Fatalf("%q ended with status %d:\n%s", args, status, output)
	}
	return output
}

func awaitStatus(t *testing.T, s *servertest.Server, exit int, text string) {
	t.Helper()
	testutil.Eventually(t, "the status to say "+text, func() bool {
		output, status := gms(t, s, "", "status")
		return status == exit && strings.Contains(output, text)
	})
}

// pair starts metro and county, each with a group that it shares with the other, and waits for their links.
func pair(t *testing.T, changes ...func(*server.Config)) (metro, county *servertest.Server) {
	metro = servertest.Start(t, changes...)
	county = servertest.Start(t, append(changes, func(c *server.Config) { c.Domain = "county.example" })...)
	sides := [][2]*servertest.Server{{metro, county}, {county, metro}}
	for _, side := range sides {
		succeeds(t, side[0], succeeds(t, side[1], "", "peer", "card"), "peer", "add", "-")
		_, err := side[0].Admin().CreateGroup(t.Context(),
			&gmsv1.CreateGroupRequest{Group: &gmsv1.Group{Id: "fire-1", SharedWith: []string{side[1].Domain()}}})
		testutil.Check(t, err)
	}
	for _, side := range sides {
		awaitStatus(t, side[0], 0, side[1].Domain()+": CONNECTED")
	}
	return metro, county
}

func openWatch(t *testing.T, client *servertest.Client) gmsv1.EventService_WatchEventsClient {
	t.Helper()
	watch, err := client.WatchEvents(t.Context(), &gmsv1.WatchEventsRequest{})
	for event := (*gmsv1.Event)(nil); err == nil && event.GetType() != gmsv1.Event_SYNCED; {
		event, err = watch.Recv()
	}
	testutil.Check(t, err)
	return watch
}

func endOf(watch gmsv1.EventService_WatchEventsClient) (err error) {
	for err == nil {
		_, err = watch.Recv()
	}
	return err
}

// journal is a log that a test can read.
type journal struct {
	mu   sync.Mutex
	text bytes.Buffer
}

func (j *journal) Write(data []byte) (int, error) {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.Write(data)
}

func (j *journal) String() string {
	j.mu.Lock()
	defer j.mu.Unlock()
	return j.text.String()
}

func (j *journal) at(level slog.Level) *slog.Logger {
	return slog.New(slog.NewTextHandler(j, &slog.HandlerOptions{Level: level}))
}

// certificate is the files of a self-signed certificate for loopback and for metro's Diameter identity.
type certificate struct{ cert, key string }

func newCertificate(t *testing.T) certificate {
	dir := t.TempDir()
	c := certificate{filepath.Join(dir, "tls.crt"), filepath.Join(dir, "tls.key")}
	c.renew(t, 90*24*time.Hour)
	return c
}

// renew replaces the files, and returns what trusts the new certificate alone.
func (c certificate) renew(t *testing.T, left time.Duration) *x509.CertPool {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	testutil.Check(t, err)
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: rand.Text()}, NotBefore: time.Now().Add(left - 91*24*time.Hour), NotAfter: time.Now().Add(left),
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, DNSNames: []string{"gms.metro.example"},
	}
	signed, err := x509.CreateCertificate(rand.Reader, template, template, key.Public(), key)
	testutil.Check(t, err)
	private, err := x509.MarshalPKCS8PrivateKey(key)
	testutil.Check(t, err)
	text := pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: signed})
	testutil.Check(t, os.WriteFile(c.cert, text, 0o600))
	testutil.Check(t, os.WriteFile(c.key, pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: private}), 0o600))
	trust := x509.NewCertPool()
	trust.AppendCertsFromPEM(text)
	return trust
}
