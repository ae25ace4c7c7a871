package serve

import (
	"context"
	"fmt"
	"path/filepath"

	"mcptt.example/gms/internal/base/local"
	"mcptt.example/gms/internal/cli"
	"mcptt.example/gms/internal/server"
)

// welcome says where the server is and what to try.
func (p program) welcome(s *server.Server, c server.Config) {
	dataDir, scheme, clientFlags, curlFlags := absolute(c.DataDir), "http", "", ""
	if dataDir != p.DefaultDataDir() {
		clientFlags = " --data " + cli.ShellWord(dataDir)
	}
	switch {
	case c.TLSCert != "":
		cert := cli.ShellWord(absolute(c.TLSCert))
		scheme, clientFlags, curlFlags = "https", clientFlags+" --server-ca "+cert, " --cacert "+cert
	case !local.IsLoopback(local.Reachable(s.GRPCAddr())):
		clientFlags += " --allow-plaintext"
	}
	tokenFile := filepath.Join(dataDir, local.AdminTokenFile)
	fmt.Fprintf(p.Stdout, `gms %s is serving %s.
  gRPC        %s
  REST        %s://%s
  Federation  %s
  Data        %s

Sign in to the web console:
  %s

Try, in another terminal:
`, p.Version, s.Domain(), s.GRPCAddr(), scheme, s.HTTPAddr(), s.FederationAddr(), cli.Harmless(dataDir),
		p.consoleHint(context.Background(), s, clientFlags))
	for _, command := range []string{`group create fire-1 --name "Fire 1" --member engine-1`, "group list"} {
		fmt.Fprintf(p.Stdout, "  %s %s%s\n", cli.CommandName(), command, clientFlags)
	}
	fmt.Fprintf(p.Stdout, "  %s\n", curlGroups(tokenFile, scheme+"://"+local.Reachable(s.HTTPAddr()))+curlFlags)
}

func curlGroups(tokenFile, baseURL string) string {
	return fmt.Sprintf(`curl -H "Authorization: Bearer $(cat %s)" %s`, cli.ShellWord(tokenFile), cli.ShellWord(baseURL+"/v1/groups"))
}

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}

// consoleHint returns a sign-in link for a person at a terminal. Any other output may be a log,
// so it gets the command that prints one.
func (p program) consoleHint(ctx context.Context, s *server.Server, clientFlags string) string {
	if cli.IsTerminal(p.Stdout) {
		page, pageErr := cli.ParseConsoleURL(s.ConsoleURL())
		if token, err := s.SignInToken(ctx); err == nil && pageErr == nil {
			return cli.SignInLink(page, token)
		}
	}
	return cli.CommandName() + " console" + clientFlags
}
