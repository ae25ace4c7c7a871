package operations

import (
	"context"
	"io"
	"log/slog"
	"net"
	"net/http"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/test/bufconn"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/storage/state/statetest"
	"mcptt.example/gms/internal/telemetry"
	"mcptt.example/gms/internal/transport/grpcapi"
	"mcptt.example/gms/internal/transport/rest"
	"mcptt.example/gms/internal/watch"
)

// inMemory starts both APIs on listeners that work under a fake clock. /slow is a mounted handler that never finishes.
func inMemory(t *testing.T) (grpcListener, httpListener *bufconn.Listener, token string) {
	db, log := statetest.New(t), slog.New(slog.DiscardHandler)
	tokens, err := auth.Open(t.Context(), db, "metro.example")
	testutil.Check(t, err)
	issued, err := tokens.Create(t.Context(), auth.System, &gmsv1.CreateTokenRequest{User: "admin", Role: "admin"})
	testutil.Check(t, err)
	monitor := telemetry.New("", log)
	api := grpcapi.New(grpcapi.Core{Store: db, Tokens: tokens, Monitor: monitor, Feed: watch.New(db, "metro.example")}, log)
	web, err := rest.New(api, monitor, log)
	testutil.Check(t, err)
	web.Mount("/slow", http.HandlerFunc(func(_ http.ResponseWriter, r *http.Request) { <-r.Context().Done() }))
	grpcListener, httpListener = bufconn.Listen(1<<16), bufconn.Listen(1<<16)
	go func() { _ = api.Serve(grpcListener) }()
	go func() { _ = web.Serve(httpListener) }()
	t.Cleanup(func() {
		api.Drain()
		web.Stop(t.Context())
		api.Stop()
		api.Wait()
		time.Sleep(time.Minute) // For net/http to let go of the connections that it has closed.
	})
	return grpcListener, httpListener, issued.GetToken()
}

func TestSilentHTTPClientsAreDropped(t *testing.T) {
	for name, c := range map[string]struct {
		sent  string
		after time.Duration
	}{
		"nothing":       {"", 10 * time.Second},
		"half a header": {"GET /healthz HTTP/1.1\r\nHost: gms", 10 * time.Second},
		"half a body": {"POST /v1/tokens HTTP/1.1\r\nHost: gms\r\nAuthorization: Bearer TOKEN\r\nContent-Length: 99\r\n\r\n{",
			time.Minute},
		"idle":            {"GET /healthz HTTP/1.1\r\nHost: gms\r\n\r\n", 2 * time.Minute},
		"mounted handler": {"GET /slow HTTP/1.0\r\n\r\n", 2 * time.Minute},
	} {
		synctest.Test(t, func(t *testing.T) {
			_, listener, token := inMemory(t)
			conn, err := listener.Dial()
			testutil.Check(t, err)
			defer conn.Close()
			start := time.Now()
			_, err = io.WriteString(conn, strings.Replace(c.sent, "TOKEN", token, 1))
			testutil.Check(t, err)
			testutil.Check(t, conn.SetDeadline(start.Add(time.Hour)))
			_, _ = io.Copy(io.Discard, conn)
			if took := time.Since(start).Truncate(time.Second); took != c.after {
				t.Errorf("%s: dropped after %v, want %v", name, took, c.after)
			}
		})
	}
}

func TestGRPCTimeOutSparesAWatch(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		listener, _, token := inMemory(t)
		conn, err := grpc.NewClient("passthrough:///gms", grpc.WithTransportCredentials(insecure.NewCredentials()),
			grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return listener.DialContext(ctx) }))
		testutil.Check(t, err)
		defer conn.Close()
		ctx, start := metadata.AppendToOutgoingContext(t.Context(), "authorization", "Bearer "+token), time.Now()
		watch, err := gmsv1.NewEventServiceClient(conn).WatchEvents(ctx, &gmsv1.WatchEventsRequest{})
		testutil.Check(t, err)

		silent, err := conn.NewStream(ctx, &grpc.StreamDesc{ClientStreams: true}, gmsv1.TokenService_CreateToken_FullMethodName)
		testutil.Check(t, err)
		if err := silent.RecvMsg(&gmsv1.Token{}); status.Code(err) != codes.DeadlineExceeded || time.Since(start) != 2*time.Minute {
			t.Errorf("a call whose message never came ended after %v with %v", time.Since(start), err)
		}
		for time.Since(start) < time.Hour {
			_, err := watch.Recv()
			testutil.Check(t, err)
		}
	})
}
