package cli

import (
	"context"
	"fmt"
	"path/filepath"

	"mcptt.example/gms/internal/server"
)

// welcome says where the server is and what to try.
func (p Program) welcome(s *server.Server, c server.Config) {
	dataDir, scheme, clientFlags, curlFlags := absolute(c.DataDir), "http", "", ""
	if dataDir != p.defaultDataDir() {
		clientFlags = " --data " + shellWord(dataDir)
	}
	switch {
	case c.TLSCert != "":
		cert := shellWord(absolute(c.TLSCert))
		scheme, clientFlags, curlFlags = "https", clientFlags+" --server-ca "+cert, " --cacert "+cert
	case !server.IsLoopback(reachable(s.GRPCAddr())):
		clientFlags += " --allow-plaintext"
	}
	tokenFile := filepath.Join(dataDir, server.AdminTokenFile)
	fmt.Fprintf(p.Stdout, `gms %s is serving %s.
  gRPC        %s
  REST        %s://%s
  Federation  %s
  Data        %s

Sign in to the web console:
  %s

Try, in another terminal:
`, p.version(), s.Domain(), s.GRPCAddr(), scheme, s.HTTPAddr(), s.FederationAddr(), harmless(dataDir),
		p.wayIntoConsole(context.Background(), s, clientFlags))
	for _, command := range []string{`group create fire-1 --name "Fire 1" --member engine-1`, "group list"} {
		fmt.Fprintf(p.Stdout, "  %s %s%s\n", commandName(), command, clientFlags)
	}
	fmt.Fprintf(p.Stdout, "  %s\n", curlGroups(tokenFile, scheme+"://"+reachable(s.HTTPAddr()))+curlFlags)
}

func curlGroups(tokenFile, baseURL string) string {
	return fmt.Sprintf(`curl -H "Authorization: Bearer $(cat %s)" %s`, shellWord(tokenFile), shellWord(baseURL+"/v1/groups"))
}

func absolute(path string) string {
	if full, err := filepath.Abs(path); err == nil {
		return full
	}
	return path
}
