package operations

import (
	"encoding/pem"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/oidc"
	"mcptt.example/gms/internal/auth/oidctest"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

// trusting is the change that makes a server accept a provider's tokens.
func trusting(t *testing.T, idp *oidctest.Provider) func(*server.Config) {
	trust := filepath.Join(t.TempDir(), "provider.crt")
	testutil.Check(t, os.WriteFile(trust, pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: idp.Certificate().Raw}), 0o600))
	return func(c *server.Config) {
		c.OIDC = server.OIDCConfig{TLSCA: trust, Config: oidc.Config{Issuer: idp.URL, Audience: oidctest.Audience, RoleClaim: "role"}}
	}
}

func TestProviderTokensWorkOnBothProtocols(t *testing.T) {
	t.Parallel()
	idp := oidctest.Start(t)
	s := servertest.Start(t, trusting(t, idp))
	desk := idp.Token(idp.Key, oidctest.Claims{"role": "dispatcher"})
	wantText(t, succeeds(t, s, "", "token", "whoami", "--token", desk), "sip:engine-7@metro.example", "dispatcher")
	s.WithToken(desk).Do("GET", "/v1/status", "").Decode(t, http.StatusOK, &gmsv1.SystemStatus{})

	brief := s.WithToken(idp.Token(idp.Key, oidctest.Claims{"exp": time.Now().Add(2 * time.Second).Unix()}))
	watch, err := brief.WatchEvents(t.Context(), &gmsv1.WatchEventsRequest{})
	testutil.Check(t, err)
	wantReason(t, endOf(watch), "TOKEN_EXPIRED")

	idp.Down.Store(true)
	_, err = s.WithToken(idp.Token(oidctest.NewKey(t), nil)).GetCaller(t.Context(), &gmsv1.GetCallerRequest{})
	wantReason(t, err, "PROVIDER_UNREACHABLE")
	awaitStatus(t, s, 1, "identity provider's keys cannot be fetched")
}

func TestProviderLimitsHoldersToAgencies(t *testing.T) {
	t.Parallel()
	idp := oidctest.Start(t)
	s := servertest.Start(t, trusting(t, idp), func(c *server.Config) { c.OIDC.OwnerClaim = "agency" })
	for _, owner := range []string{"Fire", "Police", ""} {
		g := &gmsv1.Group{Owner: owner, Members: []*gmsv1.Member{{Id: "engine-7"}}}
		testutil.Must(s.Admin().CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: g}))
	}
	for _, c := range []struct {
		claims oidctest.Claims
		groups int
	}{
		{oidctest.Claims{"role": "dispatcher", "agency": "fire"}, 1},
		{oidctest.Claims{"role": "auditor", "agency": []string{"Fire", "Police"}}, 2},
		{oidctest.Claims{"role": "admin", "agency": "*"}, 3},
		{oidctest.Claims{"role": "admin"}, 0},
		{oidctest.Claims{"role": "dispatcher", "agency": ""}, 0},
		{oidctest.Claims{"role": "server"}, 3},
		{oidctest.Claims{"role": "server", "agency": "Fire"}, 1},
		{oidctest.Claims{"role": "user", "agency": "Fire"}, 3},
	} {
		list := testutil.Must(s.WithToken(idp.Token(idp.Key, c.claims)).ListGroups(t.Context(), &gmsv1.ListGroupsRequest{}))
		if len(list.GetGroups()) != c.groups {
			t.Errorf("%v reaches %d groups, want %d", c.claims, len(list.GetGroups()), c.groups)
		}
	}
}

func TestRevokingEndsWatchesOnBothProtocols(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	radio := s.As("engine-7", policy.User)
	watch, response := openWatch(t, radio), radio.Open("GET", "/v1/events:watch", nil)
	defer response.Body.Close()

	wantText(t, succeeds(t, s, "", "token", "list"), "sip:engine-7@metro.example")
	wantText(t, succeeds(t, s, "", "token", "revoke", "--user", "engine-7"), "Revoked 1 token.")
	wantReason(t, endOf(watch), "TOKEN_REVOKED")
	lines, err := io.ReadAll(response.Body)
	testutil.Check(t, err)
	wantText(t, string(lines), "SYNCED", "TOKEN_REVOKED")
	wantText(t, radio.Do("GET", "/v1/groups", "").Body, "TOKEN_REVOKED")
}

func TestRevokedAdminTokenIsReplaced(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	for _, command := range [][]string{{"token", "revoke", "--user", "admin"}, {"token", "rotate-key", "--revoke-tokens"}} {
		leaked := []*servertest.Client{s.Admin()}
		for range 5 {
			leaked = append(leaked, s.As("admin", policy.Admin))
		}
		succeeds(t, s, "", command...)
		for _, client := range leaked {
			if status := client.Do("GET", "/v1/caller", "").Status; status != http.StatusUnauthorized {
				t.Errorf("after %q a token gets %d", command, status)
			}
		}
		testutil.Eventually(t, "a new token", func() bool { return s.AdminToken() != leaked[0].Token })
		succeeds(t, s, "", "status")
	}
}

func TestCardRotationHasNoOutage(t *testing.T) {
	t.Parallel()
	metro, county := pair(t)
	old := succeeds(t, metro, "", "peer", "card")

	var traffic sync.WaitGroup
	done := make(chan struct{})
	stop := sync.OnceFunc(func() { close(done); traffic.Wait() })
	defer stop()
	for from, to := range map[*servertest.Client]string{metro.Admin(): county.Domain(), county.Admin(): metro.Domain()} {
		traffic.Go(func() {
			for last := false; !last; {
				select {
				case <-done:
					last = true
				default:
				}
				if _, err := from.ListSharedGroups(t.Context(), &gmsv1.ListSharedGroupsRequest{Domain: to}); err != nil {
					t.Errorf("a call to %s failed: %v", to, err)
					return
				}
			}
		})
	}

	both := succeeds(t, metro, "", "peer", "rotate", "start")
	if again := succeeds(t, metro, "", "peer", "rotate", "start"); again != both || strings.Count(both, "BEGIN CERT") != 2 {
		t.Fatalf("starting twice gave:\n%s%s", both, again)
	}
	awaitStatus(t, metro, 1, "A rotation of the card is under way")
	refusal, _ := gms(t, metro, "", "peer", "rotate", "finish")
	wantText(t, refusal, "county.example: has not added the card", "CARD_NOT_ACCEPTED")
	succeeds(t, county, both, "peer", "add", "-")
	final := succeeds(t, metro, "", "peer", "rotate", "finish")
	if final == old || strings.Count(final, "BEGIN CERT") != 1 {
		t.Fatalf("the card after the rotation is:\n%s", final)
	}
	added := strings.Fields(succeeds(t, county, final, "peer", "add", "-"))
	awaitStatus(t, metro, 0, added[len(added)-1]) // The fingerprint.
	succeeds(t, metro, "", "regroup", "fire-1", "sip:fire-1@county.example")
	stop()

	succeeds(t, county, old, "peer", "add", "-")
	awaitStatus(t, metro, 1, "has another card for us")
	_, anchor, _ := strings.Cut(final, "BEGIN")
	wantText(t, succeeds(t, metro.Restart(), "", "peer", "card"), anchor)
}

func TestRotationWaitsForAPartnerThatIsDown(t *testing.T) {
	t.Parallel()
	metro, county := pair(t)
	refusal, _ := gms(t, metro, "", "peer", "rotate", "finish")
	wantText(t, refusal, "NO_ROTATION")
	succeeds(t, metro, "", "peer", "rotate", "start")
	county.Stop()
	refusal, _ = gms(t, metro, "", "peer", "rotate", "finish")
	wantText(t, refusal, "county.example: cannot be asked")
	succeeds(t, metro, "", "peer", "rotate", "finish", "--force")
}

func TestStatusWarnsOfAServersLastToken(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	succeeds(t, s, "", "token", "create", "engine-7", "--role", "user", "--ttl", "1d")
	awaitStatus(t, s, 0, "none")
	succeeds(t, s, "", "token", "create", "mcptt", "--role", "server", "--ttl", "3d")
	awaitStatus(t, s, 1, "The token of the MCPTT server sip:mcptt@metro.example expires")
	succeeds(t, s, "", "token", "create", "mcptt", "--role", "server")
	awaitStatus(t, s, 0, "none")
}
