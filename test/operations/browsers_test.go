package operations

import (
	"encoding/json"
	"fmt"
	"testing"

	"mcptt.example/gms/internal/auth/oidc"
	"mcptt.example/gms/internal/auth/oidctest"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

func TestConsoleLearnsWhereToSignIn(t *testing.T) {
	t.Parallel()
	if body := servertest.Start(t).WithToken("").Do("GET", "/sign-in.json", "").Body; body != "{}\n" {
		t.Errorf("without a provider the answer is %s", body)
	}
	idp := oidctest.Start(t)
	browser := servertest.Start(t, trusting(t, idp), func(c *server.Config) { c.OIDC.ClientID = "console" }).WithToken("")
	var signIn oidc.SignIn
	testutil.Eventually(t, "the provider's endpoints", func() bool {
		testutil.Check(t, json.Unmarshal([]byte(browser.Do("GET", "/sign-in.json", "").Body), &signIn))
		return signIn != oidc.SignIn{}
	})
	want := oidc.SignIn{
		Issuer: idp.URL, ClientID: "console", Scope: "openid " + oidc.Scope,
		AuthorizationEndpoint: idp.URL + "/authorize", TokenEndpoint: idp.URL + "/token",
	}
	if signIn != want {
		t.Errorf("got %+v", signIn)
	}
	wantText(t, browser.Do("GET", "/", "").Header.Get("Content-Security-Policy"), "connect-src 'self' "+idp.URL+";")
}

func TestCORS(t *testing.T) {
	t.Parallel()
	const cad = "https://cad.metro.example"
	preflight := func(s *servertest.Server, origin string) servertest.Reply {
		return s.WithToken("").Do("OPTIONS", "/v1/groups/fire-1", "", "Origin", origin, "Access-Control-Request-Method", "PATCH")
	}
	closed := servertest.Start(t)
	open := servertest.Start(t, func(c *server.Config) { c.CORSOrigins = []string{"HTTPS://cad.metro.example:443/"} })
	for _, refused := range []servertest.Reply{preflight(closed, cad), preflight(open, cad+".evil.example"), preflight(open, "null")} {
		if refused.Status != 405 || refused.Header.Get("Access-Control-Allow-Origin") != "" {
			t.Errorf("got %d with %v", refused.Status, refused.Header)
		}
	}
	allowed := preflight(open, cad)
	wantText(t, fmt.Sprint(allowed.Status, allowed.Header), "204 ", "Allow-Origin:["+cad+"]", "PATCH", "Authorization", "If-Match")
	// A page must be able to read a refusal too.
	refusal := open.WithToken("").Do("GET", "/v1/groups", "", "Origin", cad)
	wantText(t, fmt.Sprint(refusal.Status, refusal.Header), "401 ", "Allow-Origin:["+cad+"]", "Expose-Headers:[ETag", "Vary:[Origin]")
	if metrics := open.WithToken("").Do("GET", "/metrics", "", "Origin", cad); metrics.Header.Get("Access-Control-Allow-Origin") != "" {
		t.Error("a page may read the metrics with no token")
	}
	for _, origin := range []string{"cad.metro.example", cad + "/app", "https://*.metro.example", "null"} {
		output, _ := gms(t, closed, "", "serve", "--validate-only", "--cors-origins", origin)
		wantText(t, output, "--cors-origins", "is not an origin")
	}
}
