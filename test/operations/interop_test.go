//go:build interop

package operations

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"mcptt.example/gms/internal/auth/oidc"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
)

// typeScript returns the command that runs a file in web/tools. It needs "npm ci" in web.
func typeScript(t *testing.T, file string, env ...string) *exec.Cmd {
	cmd := exec.CommandContext(t.Context(), "node", "--import", "tsx", filepath.Join("tools", file))
	cmd.Dir, cmd.Env, cmd.Stderr = "../../web", append(os.Environ(), env...), t.Output()
	return cmd
}

func TestClientGeneratedFromOpenAPI(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	testutil.Check(t, typeScript(t, "generated-client.ts", "GMS_URL=http://"+s.HTTPAddr(), "GMS_TOKEN="+s.AdminToken()).Run())
	if history := succeeds(t, s, "", "history"); !strings.Contains(history, "GROUP_DELETED") {
		t.Errorf("the client did not get to its last step:\n%s", history)
	}
}

func TestTokenOfARealProvider(t *testing.T) {
	t.Parallel()
	provider := typeScript(t, "provider.ts")
	output := testutil.Must(provider.StdoutPipe())
	testutil.Check(t, provider.Start())
	t.Cleanup(func() { _ = provider.Wait() })
	var issuer string
	testutil.Must(fmt.Fscanln(output, &issuer))
	go func() { _, _ = io.Copy(io.Discard, output) }()

	form := url.Values{"grant_type": {"client_credentials"}, "scope": {oidc.Scope}}
	response, err := http.PostForm(strings.Replace(issuer, "//", "//mcptt:secret@", 1)+"/token", form)
	testutil.Check(t, err)
	defer response.Body.Close()
	var granted struct {
		AccessToken string `json:"access_token"`
	}
	testutil.Check(t, json.NewDecoder(response.Body).Decode(&granted))

	s := servertest.Start(t, func(c *server.Config) {
		c.OIDC.Config = oidc.Config{Issuer: issuer, Audience: "gms", IDClaim: "sub", RoleClaim: "role", ClientID: "console"}
	})
	wantText(t, succeeds(t, s, "", "token", "whoami", "--token", granted.AccessToken), "sip:mcptt@metro.example", "server")
	testutil.Eventually(t, "the provider's endpoints", func() bool {
		return strings.Contains(s.WithToken("").Do("GET", "/sign-in.json", "").Body, issuer+"/auth")
	})
}
