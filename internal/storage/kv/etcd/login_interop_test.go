//go:build interop

package etcd

import (
	"bytes"
	"crypto/rand"
	"log/slog"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
)

// Debian's etcd is 3.4, which refuses a login that carries an expired token.
func TestExpiredLoginIsRenewedOnTheSameMember(t *testing.T) {
	dir, address := t.TempDir(), etcdtest.FreeAddress(t)
	secret := filepath.Join(dir, "secret")
	testutil.Check(t, os.WriteFile(secret, []byte(rand.Text()), 0o600))
	member := exec.CommandContext(t.Context(), "etcd", "--data-dir", filepath.Join(dir, "data"), "--bcrypt-cost", "4",
		"--listen-client-urls", "http://"+address, "--advertise-client-urls", "http://"+address,
		"--listen-peer-urls", "http://127.0.0.1:0", "--auth-token", "jwt,sign-method=HS256,ttl=1s,priv-key="+secret)
	testutil.Check(t, member.Start())
	t.Cleanup(func() { _ = member.Wait() })
	operator := etcdtest.Client(t, address)
	testutil.Must(operator.UserAdd(t.Context(), "root", "password"))
	testutil.Must(operator.RoleAdd(t.Context(), "root"))
	testutil.Must(operator.UserGrantRole(t.Context(), "root", "root"))
	testutil.Must(operator.AuthEnable(t.Context()))

	var log bytes.Buffer
	config := Config{Addresses: []string{address}, User: "root", Password: "password", Log: slog.New(slog.NewTextHandler(&log, nil))}
	s := testutil.Must(Open(t.Context(), config, "/test/"))
	defer s.Close()
	// This token is later than ours, so ours has expired when it has.
	later := testutil.Must(operator.Authenticate(t.Context(), "root", "password")).Token
	witness := testutil.Must(clientv3.New(clientv3.Config{Endpoints: []string{address}, Token: later, Logger: operator.GetLogger()}))
	defer witness.Close()
	testutil.Eventually(t, "the token to expire", func() bool {
		_, err := witness.Get(t.Context(), "key")
		return err != nil
	})

	commit(t, s, 0, put("a", "1"))
	if strings.Contains(log.String(), "stopped answering") {
		t.Errorf("the log has:\n%s", &log)
	}
}
