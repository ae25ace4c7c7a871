// Package servertest starts real servers for tests, on free loopback ports.
package servertest

import (
	"context"
	"io"
	"log/slog"
	"net/http"
	"strings"
	"sync"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/server"
)

// Domain is the domain of a server whose test sets none.
const Domain = "metro.example"

const anyPort = "127.0.0.1:0"

// Config returns the settings of a server with new data and free ports, which logs to the test.
func Config(t testing.TB) server.Config {
	c := server.Defaults()
	c.DataDir, c.Domain = t.TempDir(), Domain
	c.GRPC, c.HTTP, c.Federation = anyPort, anyPort, anyPort
	c.Log = slog.New(slog.NewTextHandler(t.Output(), nil))
	return c
}

// OnEtcd is the change that makes a server one of the cluster at these addresses.
func OnEtcd(addresses ...string) func(*server.Config) {
	return func(c *server.Config) { c.Etcd.Addresses = addresses }
}

// Server is a GMS that stops when its test ends.
type Server struct {
	*server.Server
	Config server.Config
	// Stop shuts the server down early, and waits for it.
	Stop func()
	t    testing.TB
}

// Start starts a server with the settings of Config, after any changes.
func Start(t testing.TB, changes ...func(*server.Config)) *Server {
	t.Helper()
	config := Config(t)
	for _, change := range changes {
		change(&config)
	}
	ctx, cancel := context.WithCancel(context.Background())
	s, err := server.Start(ctx, config)
	if err != nil {
		cancel()
		t.Fatal(err)
	}
	return &Server{Server: s, Config: config, Stop: stopper(t, cancel, s.Wait), t: t}
}

// Restart stops the server and starts another on its data, with new ports.
func (s *Server) Restart() *Server {
	s.t.Helper()
	s.Stop()
	return Start(s.t, func(c *server.Config) { *c = s.Config })
}

// ProSeFunction is a ProSe Function that stops when its test ends.
type ProSeFunction struct {
	*server.ProSeFunction
	// Stop shuts it down early, and waits for it.
	Stop func()
}

// StartProSeFunction starts one with new data and a free port, after any changes.
func StartProSeFunction(t testing.TB, changes ...func(*server.ProSeFunctionConfig)) *ProSeFunction {
	t.Helper()
	config := server.ProSeFunctionDefaults()
	config.DataDir, config.Listen = t.TempDir(), anyPort
	config.Log = slog.New(slog.NewTextHandler(t.Output(), nil))
	for _, change := range changes {
		change(&config)
	}
	ctx, cancel := context.WithCancel(context.Background())
	p, err := server.StartProSeFunction(ctx, config)
	if err != nil {
		cancel()
		t.Fatal(err)
	}
	return &ProSeFunction{ProSeFunction: p, Stop: stopper(t, cancel, p.Wait)}
}

func stopper(t testing.TB, cancel func(), wait func() error) func() {
	stop := sync.OnceFunc(func() {
		cancel()
		if err := wait(); err != nil {
			t.Errorf("shutdown: %v", err)
		}
	})
	t.Cleanup(stop)
	return stop
}

// Client calls a server that has no TLS, over gRPC and HTTP, with one token.
type Client struct {
	gmsv1.GroupServiceClient
	gmsv1.EventServiceClient
	gmsv1.PeerServiceClient
	gmsv1.TokenServiceClient
	Conn  *grpc.ClientConn
	Token string

	t       testing.TB
	http    *http.Client
	baseURL string
}

// Admin returns a client with the server's own token.
func (s *Server) Admin() *Client { return s.WithToken(s.AdminToken()) }

// As returns a client with a new token.
func (s *Server) As(user string, role policy.Role) *Client {
	s.t.Helper()
	token, err := s.Admin().CreateToken(s.t.Context(), &gmsv1.CreateTokenRequest{User: user, Role: string(role)})
	if err != nil {
		s.t.Fatal(err)
	}
	return s.WithToken(token.GetToken())
}

// WithToken returns a client that sends the token, or none if it is empty.
func (s *Server) WithToken(token string) *Client {
	s.t.Helper()
	sign := func(ctx context.Context) context.Context {
		if token == "" {
			return ctx
		}
		return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
	}
	conn, err := grpc.NewClient("passthrough:///"+s.GRPCAddr(),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithUnaryInterceptor(func(ctx context.Context, method string, req, reply any,
			conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption,
		) error {
			return invoke(sign(ctx), method, req, reply, conn, opts...)
		}),
		grpc.WithStreamInterceptor(func(ctx context.Context, desc *grpc.StreamDesc, conn *grpc.ClientConn, method string,
			open grpc.Streamer, opts ...grpc.CallOption,
		) (grpc.ClientStream, error) {
			return open(sign(ctx), desc, conn, method, opts...)
		}))
	if err != nil {
		s.t.Fatal(err)
	}
	transport := &http.Transport{}
	s.t.Cleanup(func() {
		transport.CloseIdleConnections()
		_ = conn.Close()
	})
	return &Client{
		GroupServiceClient: gmsv1.NewGroupServiceClient(conn),
		EventServiceClient: gmsv1.NewEventServiceClient(conn),
		PeerServiceClient:  gmsv1.NewPeerServiceClient(conn),
		TokenServiceClient: gmsv1.NewTokenServiceClient(conn),
		Conn:               conn,
		Token:              token,
		t:                  s.t,
		http:               &http.Client{Transport: transport},
		baseURL:            "http://" + s.HTTPAddr(),
	}
}

// Reply is a whole HTTP response.
type Reply struct {
	Status int
	Header http.Header
	Body   string
}

// Do makes an HTTP request. header is pairs of names and values.
func (c *Client) Do(method, target, body string, header ...string) Reply {
	c.t.Helper()
	response := c.Open(method, target, strings.NewReader(body), header...)
	defer response.Body.Close()
	text, err := io.ReadAll(response.Body)
	if err != nil {
		c.t.Fatal(err)
	}
	return Reply{Status: response.StatusCode, Header: response.Header, Body: string(text)}
}

// Open is Do for a stream. The caller closes the body.
func (c *Client) Open(method, target string, body io.Reader, header ...string) *http.Response {
	c.t.Helper()
	request, err := http.NewRequestWithContext(c.t.Context(), method, c.baseURL+target, body)
	if err != nil {
		c.t.Fatal(err)
	}
	if c.Token != "" {
		request.Header.Set("Authorization", "Bearer "+c.Token)
	}
	for i := 0; i < len(header); i += 2 {
		request.Header.Add(header[i], header[i+1])
	}
	response, err := c.http.Do(request)
	if err != nil {
		c.t.Fatal(err)
	}
	return response
}

// Decode fails the test unless the reply has the status, and a body of the message's type.
func (r Reply) Decode(t testing.TB, status int, message proto.Message) {
	t.Helper()
	if r.Status != status {
		t.Fatalf("got status %d, want %d: %.500s", r.Status, status, r.Body)
	}
	if err := protojson.Unmarshal([]byte(r.Body), message); err != nil {
		t.Fatalf("%v in %.500s", err, r.Body)
	}
}
