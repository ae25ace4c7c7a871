package console

import (
	"encoding/json"
	"io"
	"net/http"
	"net/url"
	"regexp"
	"strings"

	"mcptt.example/gms/internal/auth/oidc"
)

// SignInPath has what the page needs to sign in at the identity provider. It needs no token.
const SignInPath = "/sign-in.json"

// serveSignIn answers with an empty object if there is no provider to sign in at.
func serveSignIn(w http.ResponseWriter, signIn *oidc.SignIn) {
	w.Header().Set("Content-Type", "application/json")
	if signIn == nil {
		_, _ = io.WriteString(w, "{}\n")
		return
	}
	_ = json.NewEncoder(w).Encode(signIn)
}

// policySource is what a source in a Content-Security-Policy can say without quoting.
var policySource = regexp.MustCompile(`^https?://[\w.:-]+$`)

// allowingSignIn returns a policy that also lets the page exchange its code at the provider.
func allowingSignIn(policy string, signIn *oidc.SignIn) string {
	if signIn == nil {
		return policy
	}
	endpoint, err := url.Parse(signIn.TokenEndpoint)
	if err != nil {
		return policy
	}
	origin := endpoint.Scheme + "://" + endpoint.Host
	if !policySource.MatchString(origin) {
		return policy
	}
	return strings.Replace(policy, "connect-src 'self'", "connect-src 'self' "+origin, 1)
}
