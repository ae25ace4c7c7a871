package client_test

import (
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/client"
	"mcptt.example/gms/internal/base/testutil"
	"mcptt.example/gms/internal/server/servertest"
)

func dial(t *testing.T, config client.Config) *client.Client {
	c := testutil.Must(client.Dial(config))
	t.Cleanup(func() { testutil.Check(t, c.Close()) })
	return c
}

func TestDialRefusesWhatIsUnsafeOrIncomplete(t *testing.T) {
	remote := []string{"127.0.0.1:7400", "gms.example:7400"}
	for _, c := range []struct {
		config  client.Config
		refusal string
	}{
		{client.Config{Token: "t"}, "no address"},
		{client.Config{Addresses: remote}, "Token"},
		{client.Config{Addresses: []string{"https://gms.example"}, Token: "t"}, "HOST:PORT"},
		{client.Config{Addresses: remote, Token: "t"}, "plain text to gms.example:7400"},
		{client.Config{Addresses: remote, Token: "t", AllowPlaintext: true}, ""},
		{client.Config{Addresses: remote, Token: "t", TLS: &tls.Config{}}, ""},
	} {
		dialled, err := client.Dial(c.config) // It connects to nothing.
		if (err == nil) != (c.refusal == "") || !strings.Contains(fmt.Sprint(err), c.refusal) {
			t.Errorf("%+v: got %v, want %q", c.config, err, c.refusal)
		}
		if err == nil {
			testutil.Check(t, dialled.Close())
		}
	}
}

func TestCallsMoveOnFromAStoppedServerAndReadEveryPage(t *testing.T) {
	t.Parallel()
	running, stopped := servertest.Start(t), servertest.Start(t)
	stopped.Stop()
	c := dial(t, client.Config{Addresses: []string{stopped.GRPCAddr(), running.GRPCAddr()}, Token: running.AdminToken() + "\n"})
	// It has no request ID, and goes to the second server only because the first never got it.
	testutil.Must(c.Tokens.CreateToken(t.Context(), &gmsv1.CreateTokenRequest{User: "desk", Role: "dispatcher"}))
	create := &gmsv1.CreateGroupRequest{Group: &gmsv1.Group{}}
	for range 5 {
		testutil.Must(c.Groups.CreateGroup(t.Context(), create))
	}
	for _, request := range []*gmsv1.ListGroupsRequest{nil, {PageSize: 2}} {
		if n := len(listGroups(t, c, request)); n != 5 || request.GetPageToken() != "" {
			t.Errorf("%v yields %d groups", request, n)
		}
	}

	_, err := c.Groups.CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: &gmsv1.Group{Priority: 256}})
	failure, _ := errors.AsType[*client.Error](fmt.Errorf("wrapped: %w", err))
	if client.Reason(err) != reason.InvalidArgument || status.Code(err) != codes.InvalidArgument ||
		failure.Violations[0].GetField() != "priority" {
		t.Errorf("got %#v", err)
	}
}

func listGroups(t *testing.T, c *client.Client, request *gmsv1.ListGroupsRequest) (groups []*gmsv1.Group) {
	for group, err := range c.AllGroups(t.Context(), request) {
		testutil.Check(t, err)
		groups = append(groups, group)
	}
	return groups
}

func TestLostAnswerIsRetriedOnlyWhereThatIsSafe(t *testing.T) {
	t.Parallel()
	s := servertest.Start(t)
	calls := 0
	loseOddAnswers := grpc.WithUnaryInterceptor(func(ctx context.Context, method string, request, reply any,
		conn *grpc.ClientConn, invoke grpc.UnaryInvoker, options ...grpc.CallOption,
	) error {
		calls++
		if err := invoke(ctx, method, request, reply, conn, options...); err != nil || calls%2 == 0 {
			return err
		}
		return status.Error(codes.Unavailable, "the connection broke")
	})
	c := dial(t, client.Config{Addresses: []string{s.GRPCAddr()}, Token: s.AdminToken(), DialOptions: []grpc.DialOption{loseOddAnswers}})

	testutil.Must(c.Groups.CreateGroup(t.Context(), &gmsv1.CreateGroupRequest{Group: &gmsv1.Group{}}))
	if groups := listGroups(t, c, nil); len(groups) != 1 || calls != 4 {
		t.Errorf("%d calls made %d groups", calls, len(groups))
	}
	_, err := c.Tokens.CreateToken(t.Context(), &gmsv1.CreateTokenRequest{User: "desk", Role: "dispatcher"})
	if status.Code(err) != codes.Unavailable || calls != 5 {
		t.Errorf("a write with no request ID ended with %v after %d calls", err, calls-4)
	}
}

func TestImportsNothingOfTheServer(t *testing.T) {
	t.Parallel()
	packages := string(testutil.Must(exec.Command("go", "list", "-deps", ".").Output()))
	if !strings.Contains(packages, "gms/api/gms/v1") || strings.Contains(packages, "gms/internal/") ||
		strings.Contains(packages, "go.etcd.io") {
		t.Errorf("it depends on:\n%s", packages)
	}
}
