package grpcapi

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
)

// This file is the way in for REST: the handlers and checks of gRPC, without its transport.

type unaryMethod struct {
	service any
	handle  grpc.MethodHandler
}

// RegisterService implements grpc.ServiceRegistrar, and remembers the methods for Call.
func (s *Server) RegisterService(desc *grpc.ServiceDesc, service any) {
	s.Server.RegisterService(desc, service)
	for _, method := range desc.Methods {
		s.unaryMethods["/"+desc.ServiceName+"/"+method.MethodName] = unaryMethod{service, method.Handler}
	}
}

// Call makes a unary call, given by its full name. ctx must be an auth.Call's. Parts of the reply may be encoded already.
func (s *Server) Call(ctx context.Context, method string, authorization []string, req proto.Message) (reply proto.Message, err error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	defer func() { err = s.report(ctx, method, err) }()
	defer apierror.Recover(&err)
	m := s.unaryMethods[method]
	answer, err := m.handle(m.service, ctx, func(into any) error { return transfer(req, into.(proto.Message)) },
		func(ctx context.Context, req any, _ *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (any, error) {
			return s.guarded(ctx, method, authorization, req, handler)
		})
	if err != nil {
		return nil, err
	}
	return answer.(proto.Message), nil
}

// transfer passes a request through its encoding, which lets through only what gRPC would.
func transfer(from, to proto.Message) error {
	encoded, err := proto.Marshal(from)
	if err != nil {
		return apierror.Invalid("request", "has text that is not UTF-8")
	}
	return proto.Unmarshal(encoded, to)
}

// Watch is Call for WatchEvents. It ends when send fails, and send must bound its own wait.
func (s *Server) Watch(ctx context.Context, authorization []string, req *gmsv1.WatchEventsRequest, send func(*gmsv1.Event) error) (err error) {
	const method = gmsv1.EventService_WatchEvents_FullMethodName
	defer func() { err = s.report(ctx, method, err) }()
	defer apierror.Recover(&err)
	listening, stop, err := s.admitListener(ctx, method, authorization)
	if err != nil {
		return err
	}
	defer stop()
	listening, end := context.WithCancelCause(listening)
	defer end(nil)
	defer context.AfterFunc(s.serving, func() { end(errShuttingDown) })()
	return s.events.watch(listening, req, func(event *gmsv1.Event) error {
		if send(event) != nil {
			return context.Canceled // The client has gone, which is no failure of ours.
		}
		return nil
	})
}
