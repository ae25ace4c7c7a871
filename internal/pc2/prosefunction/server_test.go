package prosefunction

import (
	"context"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"errors"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/fiorix/go-diameter/v4/diam"

	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/pc2"
	"mcptt.example/gms/internal/pc2/diameter"
)

const (
	metroHost, countyHost, relayHost = "gms.metro.example", "gms.county.example", "dra.relay.example"
	functionHost, functionRealm      = "pf.prose.example", "prose.example"
)

var fire = pc2.Request{Lease: "1", Group: "fire"}

func loopback() net.Listener { return testutil.Must(net.Listen("tcp", "127.0.0.1:0")) }

// serve returns the address of a new server, and a function that stops it before the test ends.
func serve(t *testing.T, a *Allocator, c ServerConfig) (address string, stop func()) {
	l := loopback()
	c.OriginHost, c.OriginRealm = functionHost, functionRealm
	ctx, cancel := context.WithCancel(context.Background())
	var wg sync.WaitGroup
	wg.Go(func() {
		if err := Serve(ctx, l, a, c); err != nil {
			t.Error(err)
		}
	})
	stop = func() { cancel(); wg.Wait() }
	t.Cleanup(stop)
	return l.Addr().String(), stop
}

func connect(t *testing.T, host string, c pc2.ClientConfig, addresses ...string) *pc2.Client {
	c.OriginHost, c.OriginRealm, c.Addresses = host, "agency.example", addresses
	client := pc2.NewClient(c)
	t.Cleanup(client.Close)
	return client
}

// selfSigned returns a certificate for a host and for loopback, and adds it to those that are trusted.
func selfSigned(host string, trusted *x509.CertPool) []tls.Certificate {
	key := testutil.Must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: host}, DNSNames: []string{host}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		NotBefore: time.Now().Add(-day), NotAfter: time.Now().Add(100 * day), IsCA: true, BasicConstraintsValid: true,
	}
	der := testutil.Must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))
	trusted.AddCert(testutil.Must(x509.ParseCertificate(der)))
	return []tls.Certificate{{Certificate: [][]byte{der}, PrivateKey: key}}
}

func TestContractAcrossDiameter(t *testing.T) {
	address, _ := serve(t, running(t, DefaultPools()), ServerConfig{ApplicationID: 16777350})
	config := pc2.ClientConfig{ApplicationID: 16777350}
	checkContract(t, connect(t, metroHost, config, address), connect(t, countyHost, config, address))
}

func TestConcurrentRequestsFillAPoolExactly(t *testing.T) {
	a := running(t, poolsOf(300))
	address, _ := serve(t, a, ServerConfig{})
	client := connect(t, metroHost, pc2.ClientConfig{}, address)
	fill(t, client, 300)
	expect(t, client, pc2.Request{Lease: "more", Group: "more"}, pc2.ErrExhausted)
	if held, stored := len(ownersOf(t, a)), runs.Len(a.db.View()); held != 600 || stored > 3 {
		t.Errorf("%d values are held, in %d runs", held, stored)
	}
}

func TestStopSendsADPRAndTheNextAddressTakesOver(t *testing.T) {
	a := running(t, DefaultPools())
	first, stop := serve(t, a, ServerConfig{})
	second, _ := serve(t, a, ServerConfig{})
	client := connect(t, metroHost, pc2.ClientConfig{}, first, second)
	before := expect(t, client, fire, nil)
	_, conn := open(t, countyHost, first)
	stop()
	<-conn.Done()
	if !strings.Contains(conn.Err().Error(), "DPR") {
		t.Errorf("the connection ended with %v", conn.Err())
	}
	if after := expect(t, client, fire, nil); disjoint(before, after) || client.Status().Address != second {
		t.Errorf("%v became %v, from %+v", before, after, client.Status())
	}
}

func TestMisconfiguredClientsAreToldWhy(t *testing.T) {
	address, _ := serve(t, running(t, DefaultPools()), ServerConfig{Clients: []string{"GMS.Metro.Example"}, Relays: []string{relayHost}})
	expect(t, connect(t, metroHost, pc2.ClientConfig{}, address), fire, nil)
	for want, client := range map[string]*pc2.Client{
		"neither a client nor a relay": connect(t, countyHost, pc2.ClientConfig{}, address),
		"is not a client":              connect(t, relayHost, pc2.ClientConfig{}, address),
		"offer application 16777337":   connect(t, metroHost, pc2.ClientConfig{ApplicationID: 16777350}, address),
		"is prose.example":             connect(t, metroHost, pc2.ClientConfig{DestinationRealm: "other.example"}, address),
	} {
		if _, err := client.Acquire(t.Context(), fire); !errors.Is(err, pc2.ErrRefused) || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}

func open(t *testing.T, host, address string) (diameter.Node, *diameter.Conn) {
	node := testutil.Must(pc2.NewNode(host, "agency.example", 0))
	conn := testutil.Must(node.Open(t.Context(), testutil.Must(net.Dial("tcp", address))))
	t.Cleanup(conn.Close)
	return node, conn
}

func TestOnlyRelaysSpeakForOthers(t *testing.T) {
	a := running(t, DefaultPools())
	address, _ := serve(t, a, ServerConfig{Clients: []string{metroHost, countyHost}, Relays: []string{relayHost}})
	for _, c := range []struct {
		peer, origin string
		route        []string
		want         uint32
	}{
		{metroHost, "GMS.metro.example", nil, diam.Success},
		{relayHost, metroHost, []string{metroHost}, diam.Success},
		{relayHost, metroHost, nil, diam.Success},
		{countyHost, metroHost, nil, diam.AuthorizationRejected},
		{countyHost, metroHost, []string{metroHost}, diam.AuthorizationRejected},
		{relayHost, metroHost, []string{countyHost}, diam.AuthorizationRejected},
		{relayHost, metroHost, []string{metroHost, countyHost}, diam.AuthorizationRejected},
		{relayHost, "stranger.example", []string{"stranger.example"}, diam.AuthorizationRejected},
		{relayHost, "not a host", nil, diam.InvalidAVPValue},
	} {
		lease := rand.Text()
		held := pc2.Request{Lease: lease, Group: "fire"}
		expect(t, a.For(metroHost), held, nil)
		node, conn := open(t, c.peer, address)
		node.Host = c.origin
		request := node.NewRequest(8388727, diameter.DestinationRealm.Text(functionRealm),
			diameter.Attribute{Code: 3603, Vendor: 10415}.Number(3247303),
			diameter.Attribute{Code: 1, Vendor: 32473}.Text("fire"), diameter.Attribute{Code: 2, Vendor: 32473}.Text(lease))
		for _, hop := range c.route {
			request.AVPs = append(request.AVPs, diameter.RouteRecord.Text(hop))
		}
		result := testutil.Must(testutil.Must(conn.Exchange(t.Context(), request)).Result())
		if _, err := a.For(metroHost).Acquire(t.Context(), held); result.Code != c.want || errors.Is(err, pc2.ErrReleased) != result.OK() {
			t.Errorf("%+v: got %v, and the lease then gave %v", c, result, err)
		}
	}
}

func TestRequestBeforeTheCERIsNotServed(t *testing.T) {
	address, _ := serve(t, running(t, DefaultPools()), ServerConfig{})
	socket := testutil.Must(net.Dial("tcp", address))
	defer socket.Close()
	testutil.Must(socket.Write(testutil.Must(pc2.NewNode(metroHost, "agency.example", 0)).NewRequest(8388727).Encode()))
	if m, err := diameter.Read(socket); err == nil {
		t.Fatalf("got %v", m.AVPs)
	}
}

// go-diameter's DialTLS skips the certificate check by default.
func TestTLSChecksBothEnds(t *testing.T) {
	trusted := x509.NewCertPool()
	address, _ := serve(t, running(t, DefaultPools()), ServerConfig{
		Clients: []string{metroHost, countyHost},
		TLS:     &tls.Config{Certificates: selfSigned(functionHost, trusted), ClientCAs: trusted},
	})
	metro, county, unknown := selfSigned(metroHost, trusted), selfSigned(countyHost, trusted), selfSigned(metroHost, x509.NewCertPool())
	expect(t, connect(t, metroHost, pc2.ClientConfig{TLS: &tls.Config{Certificates: metro, RootCAs: trusted}}, address), fire, nil)
	// The server's alert races with its closing of the socket, so only the step that failed is certain.
	const turnedAway = "capabilities exchange"
	for _, c := range []struct {
		config *tls.Config
		want   string
	}{
		{&tls.Config{Certificates: county, RootCAs: trusted}, "certificate is not valid for"},
		{&tls.Config{Certificates: unknown, RootCAs: trusted}, turnedAway},
		{&tls.Config{RootCAs: trusted}, turnedAway},
		{nil, turnedAway},
		{&tls.Config{Certificates: metro}, "failed to verify certificate"},
		{&tls.Config{Certificates: metro, InsecureSkipVerify: true}, "failed to verify certificate"},
		{&tls.Config{Certificates: metro, RootCAs: trusted, ServerName: "other.example"}, "not other.example"},
	} {
		if _, err := connect(t, metroHost, pc2.ClientConfig{TLS: c.config}, address).Acquire(t.Context(), fire); err == nil ||
			!strings.Contains(err.Error(), c.want) {
			t.Errorf("got %v, want %q", err, c.want)
		}
	}
}

// everywhere is a loopback listener that claims to listen on every interface.
type everywhere struct{ net.Listener }

func (everywhere) Addr() net.Addr { return &net.TCPAddr{IP: net.IPv6unspecified, Port: 3868} }

func TestServeRefusesBadSettings(t *testing.T) {
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	good := ServerConfig{OriginHost: functionHost, OriginRealm: functionRealm, Clients: []string{metroHost}}
	if err := Serve(ended, everywhere{loopback()}, nil, good); err != nil {
		t.Fatal(err)
	}
	for want, spoil := range map[string]func(*ServerConfig){
		"only on loopback": func(c *ServerConfig) { c.Clients = nil },
		"of a client":      func(c *ServerConfig) { c.Clients = slices.Concat(c.Clients, []string{""}) },
		"of a relay":       func(c *ServerConfig) { c.Relays = []string{"*"} },
		"our Origin-Host":  func(c *ServerConfig) { c.OriginHost = "" },
	} {
		c := good
		spoil(&c)
		if err := Serve(ended, everywhere{loopback()}, nil, c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
}
