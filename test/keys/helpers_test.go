// Package keys tests group keys and the KMS as radios and operators meet them, on real servers in this process.
package keys

import (
	"bytes"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/cli"
	"mcptt.example/gms/internal/cli/serve"
	"mcptt.example/gms/internal/keys/kms"
	"mcptt.example/gms/internal/keys/radio"
	"mcptt.example/gms/internal/server/servertest"
)

type client = *servertest.Client

// ok makes a REST call that must succeed, and returns its body.
func ok(t *testing.T, c client, method, target, body string) string {
	t.Helper()
	reply := c.Do(method, target, body)
	if reply.Status != http.StatusOK {
		t.Fatalf("%s %s: %d %s", method, target, reply.Status, reply.Body)
	}
	return reply.Body
}

func refused(t *testing.T, reply servertest.Reply, status int, text string) {
	t.Helper()
	if reply.Status != status || !strings.Contains(reply.Body, text) {
		t.Errorf("got %d %.500s, want %d with %q", reply.Status, reply.Body, status, text)
	}
}

func read[M proto.Message](t *testing.T, c client, target string, into M) M {
	t.Helper()
	c.Do("GET", target, "").Decode(t, http.StatusOK, into)
	return into
}

// create makes a group, which is shared with metro unless it is metro's.
func create(t *testing.T, s *servertest.Server, id string, members ...string) {
	t.Helper()
	g := &gmsv1.Group{Id: id}
	if s.Domain() != servertest.Domain {
		g.SharedWith = []string{servertest.Domain}
	}
	for _, member := range members {
		g.Members = append(g.Members, &gmsv1.Member{Id: member})
	}
	_, err := s.Admin().CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: g})
	testutil.Check(t, err)
}

func remove(t *testing.T, c client, group, member string) {
	t.Helper()
	ok(t, c, "POST", "/v1/groups/"+group+"/members:remove", `{"members": ["`+member+`"]}`)
}

func keysOf(t *testing.T, c client, group string) []*gmsv1.GroupKey {
	t.Helper()
	return read(t, c, "/v1/groups/"+group+"/keys", &gmsv1.GroupKeys{}).GetKeys()
}

func idsOf(keys []*gmsv1.GroupKey) (ids []string) {
	for _, key := range keys {
		ids = append(ids, key.GetId())
	}
	return ids
}

func kmsURL(s *servertest.Server) string { return "http://" + s.HTTPAddr() + kms.BasePath }

// member is a user with a token and their keys from the KMS.
type member struct {
	client
	*radio.Radio
	t *testing.T
}

func newMember(t *testing.T, s *servertest.Server, user string) member {
	t.Helper()
	c := s.As(user, policy.User)
	r, err := radio.New(t.Context(), kms.ClientConfig{URL: kmsURL(s), Token: c.Token})
	testutil.Check(t, err)
	return member{c, r, t}
}

// open fetches the keys of a group and opens them.
func (m member) open(group string) []radio.Opened {
	m.t.Helper()
	opened, err := m.OpenAll(m.t.Context(), read(m.t, m.client, "/v1/groups/"+group+"/keys", &gmsv1.GroupKeys{}))
	testutil.Check(m.t, err)
	return opened
}

func fingerprints(keys []radio.Opened) (all []string) {
	for _, key := range keys {
		all = append(all, key.ID.String()+" "+key.Fingerprint())
	}
	return all
}

func equal[T comparable](t *testing.T, got []T, want ...T) {
	t.Helper()
	if !slices.Equal(got, want) {
		t.Fatalf("got %v, want %v", got, want)
	}
}

// gms runs a command, and returns all that it printed and its exit status.
func gms(t *testing.T, args ...string) (output string, status int) {
	t.Helper()
	var printed bytes.Buffer
	program := cli.Program{Stdin: io.MultiReader(), Stdout: &printed, Stderr: &printed, Getenv: func(string) string { return "" }}
	program.ServerCommands = serve.Commands
	status = program.Run(t.Context(), args)
	return printed.String(), status
}

// says runs a command, and checks its exit status and that it prints each of some texts.
func says(t *testing.T, wantStatus int, args []string, texts ...string) string {
	t.Helper()
	output, status := gms(t, args...)
	if status != wantStatus || slices.ContainsFunc(texts, func(text string) bool { return !strings.Contains(output, text) }) {
		t.Fatalf("%q ended with %d and printed\n%s\nwant %d and %q", args, status, output, wantStatus, texts)
	}
	return output
}

// at returns the arguments of a command for a server.
func at(s *servertest.Server, args ...string) []string {
	return append(args, "--data", s.Config.DataDir)
}

func writeFile(t *testing.T, text string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "file")
	testutil.Check(t, os.WriteFile(path, []byte(text), 0o600))
	return path
}
