package grpcapi

import (
	"context"
	"errors"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
	"google.golang.org/grpc/tap"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/decoding"
	"mcptt.example/gms/internal/base/encoded"
	"mcptt.example/gms/internal/telemetry"
)

type callerKey struct{}

// caller returns who is making the call that ctx belongs to.
func caller(ctx context.Context) policy.Caller { return ctx.Value(callerKey{}).(policy.Caller) }

// Admit returns who is calling an RPC, or why they may not. ctx must be an auth.Call's.
func (s *Server) Admit(ctx context.Context, method string, authorization []string) (policy.Caller, error) {
	auth.CallOf(ctx).EvenIfStale = method == gmsv1.SystemService_GetStatus_FullMethodName && s.store.Err() != nil
	return s.tokens.Admit(ctx, method, authorization)
}

// admit returns a context that has the caller, unless the method is public.
func (s *Server) admit(ctx context.Context, method string, authorization []string) (context.Context, error) {
	if policy.IsPublic(method) {
		return ctx, nil
	}
	c, err := s.Admit(ctx, method, authorization)
	return context.WithValue(ctx, callerKey{}, c), err
}

func authorizationOf(ctx context.Context) []string {
	return metadata.ValueFromIncomingContext(ctx, "authorization")
}

// begin starts a call. end takes its outcome, and returns what the caller is told.
func (s *Server) begin(ctx context.Context, method string, isStream bool) (_ context.Context, end func(error) error) {
	ctx, call := auth.Begin(ctx)
	ctx, request := s.monitor.Begin(ctx, "grpc", telemetry.RPCName(method), telemetry.Incoming(ctx))
	request.Waits = isStream
	if !isStream && !policy.IsPublic(method) {
		ctx = request.Trace(ctx)
	}
	return ctx, func(err error) error {
		call.End()
		err = s.report(ctx, method, err)
		if err != nil {
			// Not a header: clients do not retry a call once they have had one.
			_ = grpc.SetTrailer(ctx, metadata.MD{telemetry.IDHeader: {request.ID}})
		}
		request.Caller = call.CallerID()
		code := status.Code(err)
		request.End(ctx, code.String(), code == codes.Internal || code == codes.Unavailable)
		return err
	}
}

// unary checks the token and the permission before it reads the request.
func (s *Server) unary(ctx context.Context, call decoding.UnaryCall) (reply any, err error) {
	ctx, end := s.begin(ctx, call.Method, false)
	defer func() { err = end(err) }()
	defer apierror.Recover(&err)
	admitted, err := s.admit(ctx, call.Method, authorizationOf(ctx))
	if err != nil {
		return nil, err
	}
	var release func()
	defer func() {
		if release != nil {
			release()
		}
	}()
	return call.Handle(admitted, func(request proto.Message) (err error) {
		release, err = s.receive(admitted, call.Method, call.Recv, request)
		return err
	})
}

// limitTime gives a unary call its time-out before its message is read, which no interceptor can.
func (s *Server) limitTime(ctx context.Context, info *tap.Info) (context.Context, error) {
	if _, isUnary := s.unaryMethods[info.FullMethodName]; isUnary {
		var cancel context.CancelFunc
		ctx, cancel = context.WithTimeout(ctx, callTimeout)
		_ = cancel // gRPC cancels the parent when the call ends.
	}
	return ctx, nil
}

// report returns what the caller is told of err, and logs what they are not.
func (s *Server) report(ctx context.Context, method string, err error) error {
	if _, isStatus := status.FromError(err); err == nil || isStatus && policy.IsPublic(method) {
		return err // Health and reflection have statuses of their own.
	}
	told := apierror.Status(err)
	f, isFault := errors.AsType[*apierror.Error](err)
	if told.Code() == codes.Internal || isFault && f.Message != err.Error() {
		s.log.ErrorContext(ctx, "call failed", "method", method, "error", err)
	}
	return told.Err()
}

// forSending returns a reply of the core for an encoder.
func forSending[M proto.Message](reply encoded.Message[M], err error) (M, error) {
	return reply.Wire(), err
}
