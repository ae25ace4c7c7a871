package grpcapi

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/decoding"
)

// This file is the way in for REST: the handlers and checks of gRPC, without its transport.

type unaryMethod struct {
	service any
	handle  grpc.MethodHandler
}

// RegisterService implements grpc.ServiceRegistrar, and remembers the methods for Call.
func (s *Server) RegisterService(desc *grpc.ServiceDesc, service any) {
	s.Server.RegisterService(decoding.BeforeReading(desc, s.unary), service)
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
	admitted, err := s.admit(ctx, method, authorization)
	if err != nil {
		return nil, err
	}
	// The request passes through its encoding, which lets through only what gRPC would.
	data, err := proto.Marshal(req)
	if err != nil {
		return nil, apierror.Invalid("request", "has text that is not UTF-8")
	}
	m := s.unaryMethods[method]
	answer, err := m.handle(m.service, admitted, func(into any) error { return decode(method, data, into.(proto.Message)) }, nil)
	if err != nil {
		return nil, err
	}
	return answer.(proto.Message), nil
}

// Watch is Call for WatchEvents. It ends when send fails, and send must bound its own wait.
func (s *Server) Watch(ctx context.Context, authorization []string, req *gmsv1.WatchEventsRequest,
	send func(*gmsv1.Event) error,
) (err error) {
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
