package grpcapi_test

import (
	"context"
	"log/slog"
	"net"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/test/bufconn"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/storage/state/statetest"
	"mcptt.example/gms/internal/telemetry"
	"mcptt.example/gms/internal/transport/grpcapi"
	"mcptt.example/gms/internal/watch"
)

// onFakeClock serves through memory, since a socket would keep the clock from moving.
func onFakeClock(t *testing.T, test func(ctx context.Context, t *testing.T, conn *grpc.ClientConn)) {
	synctest.Test(t, func(t *testing.T) {
		const domain = "metro.example"
		db, log := statetest.New(t), slog.New(slog.DiscardHandler)
		tokens, err := auth.Open(t.Context(), db, domain)
		if err != nil {
			t.Fatal(err)
		}
		token, err := tokens.Create(t.Context(), auth.System, &gmsv1.CreateTokenRequest{User: "admin", Role: "admin"})
		if err != nil {
			t.Fatal(err)
		}
		s := grpcapi.New(grpcapi.Core{
			Store: db, Monitor: telemetry.New("", log), Tokens: tokens,
			Feed: watch.New(db, domain), Groups: groups.New(db, domain, nil, log),
		}, log)
		pipe := bufconn.Listen(64 << 10)
		go func() { _ = s.Serve(pipe) }()
		defer s.Wait()
		defer s.Stop()
		conn, err := grpc.NewClient("passthrough:///gms", grpc.WithTransportCredentials(insecure.NewCredentials()),
			grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) { return pipe.DialContext(ctx) }),
			grpc.WithStaticStreamWindowSize(64<<10),
			grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: 10 * time.Second, PermitWithoutStream: true}))
		if err != nil {
			t.Fatal(err)
		}
		defer conn.Close()
		test(metadata.AppendToOutgoingContext(t.Context(), "authorization", "Bearer "+token.GetToken()), t, conn)
	})
}

func TestClientThatPingsOftenIsKept(t *testing.T) {
	onFakeClock(t, func(ctx context.Context, t *testing.T, conn *grpc.ClientConn) {
		if _, err := gmsv1.NewGroupServiceClient(conn).ListGroups(ctx, &gmsv1.ListGroupsRequest{}); err != nil {
			t.Fatal(err)
		}
		ctx, cancel := context.WithTimeout(ctx, 90*time.Second)
		defer cancel()
		if conn.WaitForStateChange(ctx, conn.GetState()) {
			t.Errorf("the connection has become %v", conn.GetState())
		}
	})
}

func TestQuietWatchGetsHeartbeatsAndAStalledOneIsEnded(t *testing.T) {
	onFakeClock(t, func(ctx context.Context, t *testing.T, conn *grpc.ClientConn) {
		stream, err := gmsv1.NewEventServiceClient(conn).WatchEvents(ctx, &gmsv1.WatchEventsRequest{})
		if err != nil {
			t.Fatal(err)
		}
		for _, want := range []gmsv1.Event_Type{gmsv1.Event_SYNCED, gmsv1.Event_HEARTBEAT} {
			if event, err := stream.Recv(); event.GetType() != want || event.GetCursor() == "" {
				t.Fatalf("got %v, %v, want %v", event, err, want)
			}
		}
		for range 300 {
			g := &gmsv1.Group{Owner: strings.Repeat("o", 1000), OffNetwork: &gmsv1.OffNetwork{Disabled: true}}
			if _, err := gmsv1.NewGroupServiceClient(conn).CreateGroup(ctx, &gmsv1.CreateGroupRequest{Group: g}); err != nil {
				t.Fatal(err)
			}
		}
		time.Sleep(time.Minute)
		for range 300 {
			if _, err = stream.Recv(); err != nil {
				break
			}
		}
		if reason := apierror.Reason(apierror.FromStatus(err)); reason != "STREAM_STALLED" {
			t.Errorf("the watch ended with %v", err)
		}
	})
}
