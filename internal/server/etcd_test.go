package server_test

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"go.etcd.io/etcd/client/pkg/v3/transport"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/server"
	"mcptt.example/gms/internal/server/servertest"
	"mcptt.example/gms/internal/storage/kv/etcd/etcdtest"
)

func etcdFile(t *testing.T, content []byte) string {
	path := filepath.Join(t.TempDir(), "file")
	if err := os.WriteFile(path, content, 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

// etcdCertificate returns the files of a certificate for loopback that is its own authority.
func etcdCertificate(t *testing.T) (certFile, keyFile string) {
	key := orFatal[*ecdsa.PrivateKey](t)(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)}, NotAfter: time.Now().Add(time.Hour), IsCA: true, BasicConstraintsValid: true,
	}
	template.Subject.CommonName = rand.Text()
	encode := func(kind string, der []byte) string {
		return etcdFile(t, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}))
	}
	return encode("CERTIFICATE", orFatal[[]byte](t)(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))),
		encode("PRIVATE KEY", orFatal[[]byte](t)(x509.MarshalPKCS8PrivateKey(key)))
}

func refusesEtcd(t *testing.T, why string, etcd server.EtcdConfig) {
	t.Helper()
	config := servertest.Config(t)
	config.Etcd = etcd
	if _, err := server.Start(t.Context(), config); err == nil || !strings.Contains(err.Error(), why) {
		t.Errorf("got %v, want %q", err, why)
	}
	if _, err := os.Stat(filepath.Join(config.DataDir, server.DataFile)); err == nil {
		t.Errorf("a start that was refused for %q has made a data file", why)
	}
}

func TestEtcdSettingsAreChecked(t *testing.T) {
	t.Parallel()
	address := etcdtest.Start(t)
	at := []string{address}
	_, port, _ := net.SplitHostPort(address)
	for why, etcd := range map[string]server.EtcdConfig{
		"--etcd names no address":    {Prefix: "/metro"},
		"leave out every --etcd":     {Addresses: []string{}},
		"is not HOST:PORT":           {Addresses: []string{"127.0.0.1"}},
		"or --allow-plaintext":       {Addresses: []string{"0.0.0.0:" + port}},
		"other settings ask for TLS": {Addresses: []string{"https://" + address, "http://" + address}},
		"cannot hold a login":        {Addresses: []string{"http://gms:secret@" + address}},
		"--etcd-prefix must be":      {Addresses: at, Prefix: strings.Repeat("x", 201)},
		"--etcd-compaction must be":  {Addresses: at, Compaction: time.Millisecond},
		"needs both --etcd-user":     {Addresses: at, User: "gms"},
		"must hold the password":     {Addresses: at, User: "gms", PasswordFile: etcdFile(t, []byte("\n"))},
		"holds no PEM certificate":   {Addresses: at, TLSCA: etcdFile(t, []byte("text"))},
	} {
		refusesEtcd(t, why, etcd)
	}
}

func TestEtcdOverMutualTLS(t *testing.T) {
	t.Parallel()
	etcdCert, etcdKey := etcdCertificate(t)
	ourCert, ourKey := etcdCertificate(t)
	address := etcdtest.Start(t, func(c *embed.Config) {
		c.ListenClientUrls[0].Scheme, c.AdvertiseClientUrls[0].Scheme = "https", "https"
		c.ClientTLSInfo = transport.TLSInfo{CertFile: etcdCert, KeyFile: etcdKey, TrustedCAFile: ourCert, ClientCertAuth: true}
	})
	etcd := server.EtcdConfig{Addresses: []string{"https://" + address + "/"}, TLSCA: etcdCert, TLSCert: ourCert, TLSKey: ourKey}
	createGroup(t, servertest.Start(t, func(c *server.Config) { c.Etcd = etcd }).Admin(), &gmsv1.Group{})
	etcd.TLSCA = ourCert
	refusesEtcd(t, "unknown authority", etcd)
}

func TestEtcdLoginNeedsOnlyItsPrefix(t *testing.T) {
	t.Parallel()
	address, ctx := etcdtest.Start(t), t.Context()
	root := etcdtest.Client(t, address)
	failure := func(_ any, err error) error { return err }
	if err := errors.Join(
		failure(root.UserAdd(ctx, "root", "root")), failure(root.UserGrantRole(ctx, "root", "root")),
		failure(root.UserAdd(ctx, "gms", "two words")), failure(root.RoleAdd(ctx, "gms")), failure(root.UserGrantRole(ctx, "gms", "gms")),
		failure(root.RoleGrantPermission(ctx, "gms", "/gms/", "/gms0", clientv3.PermissionType(clientv3.PermReadWrite))),
		failure(root.AuthEnable(ctx)),
	); err != nil {
		t.Fatal(err)
	}
	etcd := server.EtcdConfig{Addresses: []string{address}, User: "gms", PasswordFile: etcdFile(t, []byte("\ufefftwo words \r\n \r\n"))}
	login := func(c *server.Config) { c.Etcd = etcd }
	for _, s := range []*servertest.Server{servertest.Start(t, login), servertest.Start(t, login)} {
		createGroup(t, s.Admin(), &gmsv1.Group{})
	}
	etcd.Prefix = "/other"
	refusesEtcd(t, "permission denied", etcd)
	etcd.PasswordFile = etcdFile(t, []byte("wrong"))
	refusesEtcd(t, "authentication failed", etcd)
}
