package operations

import (
	"encoding/json"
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
