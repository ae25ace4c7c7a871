package keys

import (
	"fmt"
	"net/http"
	"net/http/httptest"
	"net/http/httputil"
	"net/url"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/keys/kms"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

func TestTheKMSGivesUsersOnlyTheirOwnKeys(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t, func(c *server.Config) { c.Keys.Identity = "sip:gms@metro.example" })
	ann := newMember(t, s, "ann")
	if sets := ann.KeySets; len(sets) != 2 || sets[0].URI != "sip:ann@metro.example" || sets[1].Period != sets[0].Period+1 {
		t.Errorf("got %v, want ann's keys for this period and the next", sets)
	}
	keyProv := func(user string, at time.Time) string {
		return kms.Request{Operation: kms.KeyProv, URI: "sip:" + user + "@metro.example", Time: at}.Path()
	}
	own := ann.Do("POST", keyProv("ann", time.Now()), "")
	equal(t, []string{fmt.Sprint(own.Status), own.Header.Get("Cache-Control")}, "200", "no-store")
	refused(t, ann.Do("POST", keyProv("bob", time.Time{}), ""), 403, "their own identity")
	refused(t, ann.Do("POST", keyProv("ann", time.Now().AddDate(0, 3, 0)), ""), 403, "current key period")
	refused(t, s.As("gms", policy.User).Do("POST", kms.BasePath+"keyprov", ""), 403, "identity of this GMS")
	refused(t, s.Admin().Do("POST", keyProv("ann", time.Time{}), ""), 403, "KmsError")
	refused(t, s.WithToken("").Do("POST", kms.BasePath+"keyprov", ""), 401, "KmsError")
	refused(t, ann.Do("GET", kms.BasePath+"init", ""), 405, "POST")
	refused(t, ann.Do("POST", kms.BasePath+"nothing", ""), 404, "keyprov")

	create(t, s, "fire", "ann")
	ok(t, s.Admin(), "POST", "/v1/users", `{"id": "ann", "disabled": true}`)
	refused(t, ann.Do("POST", kms.BasePath+"keyprov", ""), 403, "disabled")
	refused(t, ann.Do("GET", "/v1/groups/fire/keys", ""), 403, "USER_DISABLED")
}

func TestASecondServerIsAnOutsideKMS(t *testing.T) {
	t.Parallel()
	outside := servertest.Start(t)
	var down atomic.Bool
	proxy := httputil.NewSingleHostReverseProxy(testutil.Must(url.Parse("http://" + outside.HTTPAddr())))
	token := outside.As("gms", policy.User).Token
	front := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		_, secret, _ := r.BasicAuth()
		switch {
		case down.Load():
			w.WriteHeader(http.StatusBadGateway)
		case r.URL.Path == "/token" && secret == "secret":
			w.Header().Set("Content-Type", "application/json")
			fmt.Fprintf(w, `{"access_token": %q, "token_type": "Bearer"}`, token)
		default:
			proxy.ServeHTTP(w, r)
		}
	}))
	defer front.Close()
	kmsStatus := func(s *servertest.Server) *gmsv1.KmsStatus {
		return read(t, s.Admin(), "/v1/status", &gmsv1.SystemStatus{}).GetKms()
	}

	down.Store(true)
	s := servertest.Start(t, func(c *server.Config) {
		c.Keys.KMS, c.Keys.TokenURL = front.URL, front.URL+"/token"
		c.Keys.ClientID, c.Keys.ClientSecretFile = "gms", writeFile(t, "secret\n")
	})
	create(t, s, "fire", "ann")
	ann := newMember(t, outside, "ann")
	kmsToken := writeFile(t, ann.Token)
	ann.client = s.As("ann", policy.User)
	testutil.Eventually(t, "the failure to show", func() bool { return kmsStatus(s).GetError() != "" })
	says(t, 1, at(s, "status"), "no radio gets a group key")
	refused(t, ann.Do("GET", "/v1/groups/fire/keys", ""), 503, "KMS_UNAVAILABLE")
	refused(t, ann.Do("GET", "/v1/users/ann/offlineBundle", ""), 200, "cannot wrap keys")
	refused(t, ann.Do("POST", kms.BasePath+"keyprov", ""), 404, front.URL)

	down.Store(false)
	testutil.Eventually(t, "the KMS to answer", func() bool { return kmsStatus(s).GetConnected() })
	if left := time.Until(kmsStatus(s).GetKeysEndTime().AsTime()); left < 30*24*time.Hour {
		t.Errorf("our keys last for %v, which leaves out the next period", left)
	}
	first := ann.open("fire")[0]
	says(t, 0, at(s, "group", "keys", "fire", "--verify", "--token", ann.Token, "--kms-token-file", kmsToken),
		first.Fingerprint(), "sip:gms@metro.example")

	down.Store(true)
	s = s.Restart()
	ann.client = s.WithToken(ann.Token)
	ok(t, s.Admin(), "POST", "/v1/groups/fire:rekey", "{}")
	equal(t, []string{ann.open("fire")[1].Fingerprint()}, first.Fingerprint())
	testutil.Eventually(t, "the outage to show", func() bool { return kmsStatus(s).GetError() != "" })
	says(t, 1, at(s, "status"), "UNREACHABLE", "last until")
}

func TestAnOutsideKMSIsAskedAheadOfEachPeriod(t *testing.T) {
	t.Parallel()
	outside := servertest.Start(t, func(c *server.Config) { c.Keys.Period = 2 * time.Second })
	s := servertest.Start(t, func(c *server.Config) {
		c.Keys.KMS, c.Keys.TokenFile = kmsURL(outside), writeFile(t, outside.As("gms", policy.User).Token)
	})
	suppliedUntil := func() time.Time {
		return read(t, s.Admin(), "/v1/status", &gmsv1.SystemStatus{}).GetKms().GetKeysEndTime().AsTime()
	}
	testutil.Eventually(t, "the first keys", func() bool { return suppliedUntil().After(time.Now()) })
	first := suppliedUntil()
	testutil.Eventually(t, "later keys", func() bool { return suppliedUntil().After(first) })
}

func TestBadKeySettingsAreExplained(t *testing.T) {
	t.Parallel()
	token := writeFile(t, "token")
	for flags, want := range map[string]string{
		"--key-lifetime 1h":                                  "shorter than --key-lifetime",
		"--key-lifetime 0s":                                  "from 1s",
		"--kms-period 1500ms":                                "whole seconds",
		"--kms-identity gms":                                 "is not a URI",
		"--kms https://kms.example":                          "--kms-token-file",
		"--kms-token-file " + token:                          "need --kms",
		"--kms http://kms.example --kms-token-file " + token: "must use https",
		"--kms https://kms.example --kms-token-file missing": "missing",
	} {
		says(t, 1, append([]string{"serve", "--validate-only"}, strings.Fields(flags)...), want)
	}
	s := servertest.Start(t)
	s.Stop()
	s.Config.Keys.Period = time.Hour
	if _, err := server.Start(t.Context(), s.Config); err == nil || !strings.Contains(err.Error(), "--kms-period") {
		t.Errorf("a start with another key period: %v", err)
	}
}
