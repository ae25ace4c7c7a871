package operations

import (
	"context"
	"crypto/tls"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

func handshakes(trust *x509.CertPool, addresses ...string) bool {
	for _, address := range addresses {
		conn, err := tls.Dial("tcp", address, &tls.Config{RootCAs: trust})
		if err != nil {
			return false
		}
		conn.Close()
	}
	return true
}

func TestCertificateIsReloadedOnEveryListener(t *testing.T) {
	t.Parallel()
	files := newCertificate(t)
	s := servertest.Start(t, func(c *server.Config) { c.TLSCert, c.TLSKey, c.Metrics = files.cert, files.key, anyPort })
	listeners := []string{s.GRPCAddr(), s.HTTPAddr(), s.MetricsAddr()}
	succeeds(t, s, "", "status", "--server-ca", files.cert)

	renewed := files.renew(t, 24*time.Hour)
	testutil.Eventually(t, "the new certificate", func() bool { return handshakes(renewed, listeners...) })

	testutil.Check(t, os.WriteFile(files.key, []byte("half written"), 0o600))
	var status string
	testutil.Eventually(t, "a second problem", func() bool {
		status, _ = gms(t, s, "", "status", "--server-ca", files.cert)
		return strings.Contains(status, "2 problems")
	})
	wantText(t, status, "cannot be reloaded", "is valid only until")
	if !handshakes(renewed, listeners...) {
		t.Error("a broken file took the certificate away")
	}
}

func TestPC2FollowsCertificatesAndAuthorities(t *testing.T) {
	t.Parallel()
	ours, theirs, stranger := newCertificate(t), newCertificate(t), newCertificate(t)
	// Each end starts with a certificate and an authority that the other has no use for.
	weTrust, theyTrust := newCertificate(t).cert, stranger.cert
	function := servertest.StartProSeFunction(t,
		func(c *server.ProSeFunctionConfig) { c.TLSCert, c.TLSKey, c.TLSCA = theirs.cert, theirs.key, theyTrust })
	s := servertest.Start(t, func(c *server.Config) {
		c.ProSeFunction, c.PC2.TLSCert, c.PC2.TLSKey, c.PC2.TLSCA = []string{function.Addr()}, ours.cert, ours.key, weTrust
	})
	awaitStatus(t, s, 1, "certificate")

	for trust, files := range map[string]certificate{weTrust: theirs, theyTrust: ours} {
		files.renew(t, 90*24*time.Hour)
		text, err := os.ReadFile(files.cert)
		testutil.Check(t, err)
		testutil.Check(t, os.WriteFile(trust, text, 0o600))
	}
	awaitStatus(t, s, 0, ": CONNECTED")

	anonymous := servertest.Start(t, func(c *server.Config) { c.ProSeFunction, c.PC2.TLSCA = []string{function.Addr()}, weTrust })
	awaitStatus(t, anonymous, 1, "UNREACHABLE")
}

func TestPlainTextOffLoopbackNeedsTheFlag(t *testing.T) {
	t.Parallel()
	for name, change := range map[string]func(*server.Config){
		"gRPC":           func(c *server.Config) { c.GRPC = ":7400" },
		"HTTP":           func(c *server.Config) { c.HTTP = "0.0.0.0:7401" },
		"metrics":        func(c *server.Config) { c.Metrics = "[::]:7403" },
		"ProSe Function": func(c *server.Config) { c.ProSeFunction = []string{"prose.example:3868"} },
		"trace":          func(c *server.Config) { c.Trace.Endpoint = "http://collector.example:4318" },
		"OpenID Connect": func(c *server.Config) { c.OIDC.Issuer, c.OIDC.Audience = "http://id.example", "gms" },
	} {
		config := servertest.Config(t)
		change(&config)
		wantText(t, fmt.Sprint(server.Check(config)), "the "+name+" address", "--allow-plaintext")
		config.AllowPlaintext = true
		testutil.Check(t, server.Check(config))
	}
}

func TestBadSettingsAreNamed(t *testing.T) {
	t.Parallel()
	config := servertest.Config(t)
	config.OIDC.Issuer, config.OIDC.RoleClaim, config.OIDC.Roles = "id.example", "groups", []string{"desk=chief"}
	config.Trace.Endpoint, config.Trace.Percent = "https://gms:hunter2@collector.example", 101
	problems := fmt.Sprint(server.Check(config))
	wantText(t, problems, "--oidc-audience", `"id.example" is not a URL`, `"desk=chief" is not VALUE=ROLE`,
		"a password in it", "--trace-percent")
	if strings.Contains(problems, "hunter2") {
		t.Error("the refusal repeats the password")
	}
}

func TestARESTCallCountsOnce(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, func(c *server.Config) { c.Limits.UserRate, c.Limits.Concurrency = 1, 1 })
	radio := s.As("engine-7", policy.User)
	radio.Do("GET", "/v1/caller", "").Decode(t, http.StatusOK, &gmsv1.Caller{})
	var refusal servertest.Reply
	testutil.Eventually(t, "a refusal", func() bool {
		refusal = radio.Do("GET", "/v1/caller", "")
		return refusal.Status == http.StatusTooManyRequests
	})
	wantText(t, refusal.Body+" after "+refusal.Header.Get("Retry-After"), "RATE_LIMITED", "after 1")
	s.As("medic-3", policy.User).Do("GET", "/v1/caller", "").Decode(t, http.StatusOK, &gmsv1.Caller{})
}

func TestWatchesAreCappedAndHoldNoTurn(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, func(c *server.Config) { c.Limits.UserWatches, c.Limits.Concurrency = 2, 1 })
	radio := s.As("engine-7", policy.User)
	openWatch(t, radio)
	response := radio.Open("GET", "/v1/events:watch", nil)
	defer response.Body.Close()
	wantText(t, radio.Do("GET", "/v1/events:watch", "").Body, "TOO_MANY_WATCHES")

	response.Body.Close()
	testutil.Eventually(t, "room for a watch", func() bool {
		again := radio.Open("GET", "/v1/events:watch", nil)
		defer again.Body.Close()
		return again.StatusCode == http.StatusOK
	})
}

// The flood is of more writes than the store's queue holds. What is counted is order, not time.
func TestAFloodDoesNotStarveADispatcher(t *testing.T) {
	t.Parallel()
	const flood, concurrency = 3000, 8
	s := servertest.Start(t, func(c *server.Config) { c.Limits.Concurrency = concurrency })
	for _, id := range []string{"fire-1", "fire-2", "busy"} {
		succeeds(t, s, "", "group", "create", id)
	}
	flooder, desk := s.As("script", policy.Admin), s.As("desk-1", policy.Dispatcher)
	ctx, stop := context.WithCancel(t.Context())
	var calls sync.WaitGroup
	var done atomic.Int32
	for i := range flood {
		calls.Go(func() {
			if _, err := flooder.AddMembers(ctx,
				&gmsv1.AddMembersRequest{Id: "busy", Members: []*gmsv1.Member{{Id: fmt.Sprint("unit-", i)}}}); err == nil {
				done.Add(1)
			}
		})
	}
	testutil.Eventually(t, "the flood", func() bool { return done.Load() > 0 })
	_, err := desk.Regroup(t.Context(), &gmsv1.RegroupRequest{Groups: []string{"fire-1", "fire-2"}})
	if err != nil || done.Load() == flood {
		t.Errorf("the regroup ended with %v, after %d of %d writes", err, done.Load(), flood)
	}
	stop()
	calls.Wait()
}
