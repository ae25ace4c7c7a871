package grpcapi

import (
	"context"
	"errors"
	"fmt"
	"runtime/debug"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/fault"
)

type callerKey struct{}

// caller returns who is making the call that ctx belongs to.
func caller(ctx context.Context) auth.Caller { return ctx.Value(callerKey{}).(auth.Caller) }

func (s *Server) admit(ctx context.Context, method string) (context.Context, error) {
	c, err := s.tokens.Admit(ctx, method, metadata.ValueFromIncomingContext(ctx, "authorization"))
	return context.WithValue(ctx, callerKey{}, c), err
}

func (s *Server) unary(ctx context.Context, req any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (reply any, err error) {
	defer func() { err = s.report(ctx, info.FullMethod, err) }()
	defer recoverAs(&err)
	if auth.IsPublic(info.FullMethod) {
		return handler(ctx, req)
	}
	if ctx, err = s.admit(ctx, info.FullMethod); err != nil {
		return nil, err
	}
	if err := refuseUnknown(req.(proto.Message)); err != nil {
		return nil, err
	}
	return handler(ctx, req)
}

// recoverAs, when deferred, makes a panic fail one call rather than the server.
func recoverAs(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
	}
}

// report returns what the caller is told of err, and logs what they are not.
func (s *Server) report(ctx context.Context, method string, err error) error {
	if _, isStatus := status.FromError(err); err == nil || isStatus && auth.IsPublic(method) {
		return err // Health and reflection have statuses of their own.
	}
	told := fault.Status(err)
	f, isFault := errors.AsType[*fault.Error](err)
	if told.Code() == codes.Internal || isFault && f.Message != err.Error() {
		s.log.ErrorContext(ctx, "call failed", "method", method, "error", err)
	}
	return told.Err()
}
