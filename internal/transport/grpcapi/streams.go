package grpcapi

import (
	"context"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
)

const (
	sendTimeout      = 30 * time.Second
	maxPublicStreams = 16 << 10
)

var errStalled = apierror.New(codes.ResourceExhausted, reason.StreamStalled,
	"nothing was read from the stream for %v; resume a watch from its last cursor", sendTimeout)

var errTooManyPublic = apierror.New(codes.ResourceExhausted, reason.TooManyWatches,
	"%d streams of health and reflection are open, which is the limit", maxPublicStreams)

// stream ends a stream when its caller may no longer listen, when its reader stalls, and at shutdown.
func (s *Server) stream(service any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) (err error) {
	ctx, finish := s.begin(stream.Context(), info.FullMethod, true)
	defer func() { err = finish(err) }()
	defer apierror.Recover(&err)

	if policy.IsPublic(info.FullMethod) {
		defer s.publicStreams.Add(-1)
		if s.publicStreams.Add(1) > maxPublicStreams {
			return errTooManyPublic
		}
	} else {
		var stop context.CancelFunc
		ctx, stop, err = s.admitListener(ctx, info.FullMethod, authorizationOf(ctx))
		if err != nil {
			return err
		}
		defer stop()
	}
	ctx, end := context.WithCancelCause(ctx)
	defer end(nil)

	// Nothing interrupts a blocked send but the end of the call, so the handler cannot run on this goroutine.
	outcome := make(chan error, 1)
	s.streams.Go(func() {
		var err error
		defer func() { outcome <- err }()
		defer apierror.Recover(&err)
		err = handler(service, &boundedStream{ServerStream: stream, ctx: ctx, end: end, server: s, method: info.FullMethod})
	})
	select {
	case err := <-outcome:
		if err == nil || ctx.Err() == nil {
			return err
		}
	case <-ctx.Done():
	case <-s.serving.Done():
		end(errShuttingDown)
	}
	return context.Cause(ctx)
}

// admitListener returns a context that ends when the caller may no longer listen.
func (s *Server) admitListener(ctx context.Context, method string, authorization []string) (context.Context, context.CancelFunc, error) {
	ctx, err := s.admit(ctx, method, authorization)
	if err != nil {
		return nil, nil, err
	}
	return s.tokens.WatchContext(ctx, caller(ctx))
}

// boundedStream is a stream that calls end when a send stalls.
type boundedStream struct {
	grpc.ServerStream
	ctx    context.Context
	end    context.CancelCauseFunc
	server *Server
	method string
	stall  *time.Timer
}

func (b *boundedStream) Context() context.Context { return b.ctx }

func (b *boundedStream) RecvMsg(message any) error {
	release, err := b.server.receive(b.ctx, b.method, b.ServerStream.RecvMsg, message.(proto.Message))
	if err == nil {
		release() // A stream has no end, so it must not keep a share of the budget.
	}
	return err
}

func (b *boundedStream) SendMsg(message any) error {
	if err := context.Cause(b.ctx); err != nil {
		return err
	}
	if b.stall == nil {
		b.stall = time.AfterFunc(sendTimeout, func() { b.end(errStalled) })
	}
	b.stall.Reset(sendTimeout)
	defer b.stall.Stop()
	err := b.ServerStream.SendMsg(message)
	if status.Code(err) == codes.Unavailable {
		b.end(context.Canceled) // The client has gone, which is no failure of ours.
	}
	return err
}
