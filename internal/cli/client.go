package cli

import (
	"context"
	"errors"
	"fmt"
	"iter"
	"time"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	gmsclient "mcptt.example/gms/client"
	"mcptt.example/gms/internal/base/apierror"
)

// pageSize is the most that the API returns at once.
const pageSize = 1000

// client is what a command works with once its settings have been accepted.
type client struct {
	Program
	options *clientOptions
	conn    connection
	groups  gmsv1.GroupServiceClient
	events  gmsv1.EventServiceClient
	peers   gmsv1.PeerServiceClient
}

// connection is a client whose errors are worded for the command line. Any generated stub can be put on it.
type connection struct{ *gmsclient.Client }

func (c connection) Invoke(ctx context.Context, method string, request, reply any, options ...grpc.CallOption) error {
	return explain(c.Client.Invoke(ctx, method, request, reply, options...))
}

// connect replaces the connection. A local server that has restarted may have another address.
func (c *client) connect() error {
	dialled, err := c.options.dial()
	if err != nil {
		return err
	}
	c.close()
	conn := connection{dialled}
	c.conn, c.groups = conn, gmsv1.NewGroupServiceClient(conn)
	c.events, c.peers = gmsv1.NewEventServiceClient(conn), gmsv1.NewPeerServiceClient(conn)
	return nil
}

func (c *client) close() {
	if c.conn.Client != nil {
		c.conn.Close()
	}
}

// action is what a client command does once it is connected.
type action func(ctx context.Context, c *client, args []string) error

// calls completes cmd as a client command. Call it last, so that the help lists the command's own flags first.
func (p Program) calls(cmd *cobra.Command, complete completer, run action) *cobra.Command {
	c := &client{Program: p, options: p.newClientOptions()}
	cmd.Flags().SortFlags = false
	cmd.Flags().AddFlagSet(c.options.flags)
	connected := func(do func() error) error {
		if err := c.options.applyEnvironment(p.Getenv); err != nil {
			return err
		}
		if err := c.connect(); err != nil {
			return err
		}
		defer c.close()
		return do()
	}
	cmd.RunE = func(cmd *cobra.Command, args []string) error {
		return connected(func() error { return run(cmd.Context(), c, args) })
	}
	if complete != nil {
		cmd.ValidArgsFunction = func(cmd *cobra.Command, args []string, typed string) (found []string, _ cobra.ShellCompDirective) {
			ctx, cancel := context.WithTimeout(cmd.Context(), completionTimeout)
			defer cancel()
			// A shell has nowhere to show an error.
			_ = connected(func() error {
				found = complete(ctx, c, args, typed)
				return nil
			})
			return found, cobra.ShellCompDirectiveNoFileComp
		}
	}
	return cmd
}

// NewFlags returns a flag set whose help keeps the order of definition.
func NewFlags() *pflag.FlagSet {
	flags := pflag.NewFlagSet("", pflag.ContinueOnError)
	flags.SortFlags = false
	return flags
}

func etagFlag(cmd *cobra.Command, noun string, etag *string) {
	cmd.Flags().Var(NotEmpty(etag, "ETAG"), "etag", "fail unless the "+noun+" still has this etag")
}

// writeFlags adds the flags that every write has.
func writeFlags(cmd *cobra.Command, requestID *string, validateOnly *bool) {
	cmd.Flags().Var(NotEmpty(requestID, "ID"), "request-id", "carry out a repeat of this command only once")
	validateOnlyFlag(cmd, validateOnly)
}

func validateOnlyFlag(cmd *cobra.Command, validateOnly *bool) {
	cmd.Flags().BoolVar(validateOnly, "validate-only", false, "check the request and change nothing")
}

// explain turns the error of a call into an apierror.Error. To those that gRPC itself raised, it adds what to do.
func explain(err error) error {
	address := "the server"
	if failure, found := errors.AsType[*gmsclient.Error](err); found {
		address = failure.Address
	}
	err = apierror.FromStatus(err)
	e, ok := errors.AsType[*apierror.Error](err)
	if !ok || e.Reason != "" {
		return err
	}
	switch e.Code {
	case codes.Unavailable:
		e.Message = fmt.Sprintf(
			"cannot reach %s; check that the server runs, that this is its gRPC address, and that both sides use TLS or neither (%s)",
			address, e.Message)
	case codes.DeadlineExceeded:
		e.Message = fmt.Sprintf(
			"%s did not answer in time, so a change may or may not have been made; check, or allow more with --timeout", address)
	case codes.Canceled:
		e.Message = "interrupted before the answer, so a change may or may not have been made"
	case codes.Unimplemented:
		e.Message = fmt.Sprintf("%s does not have this call; it may be an older gms, or another program (%s)", address, e.Message)
	}
	return e
}

// pages is gmsclient.Pages.
func pages[T any](fetch func(token string) ([]T, string, error)) iter.Seq2[T, error] {
	return gmsclient.Pages(fetch)
}

// receive handles each message of a stream, and returns io.EOF at its end. A stream has no deadline
// as a whole, but each wait for the server has: the time spent in handle does not count.
func receive[T any](ctx context.Context, c *client, timeout time.Duration,
	open func(context.Context) (grpc.ServerStreamingClient[T], error), handle func(*T) error,
) error {
	ctx, cancel := context.WithCancelCause(ctx)
	defer cancel(nil)
	silence := status.Error(codes.Unavailable, "it has gone silent")
	timer := time.AfterFunc(c.options.timeout, func() { cancel(silence) })
	defer timer.Stop()
	stream, err := open(ctx)
	for err == nil {
		var message *T
		message, err = stream.Recv()
		if err == nil {
			timer.Stop()
			if err := handle(message); err != nil {
				return err
			}
			timer.Reset(timeout)
		}
	}
	if errors.Is(context.Cause(ctx), silence) {
		err = silence
	}
	return explain(err)
}
