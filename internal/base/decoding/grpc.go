package decoding

import (
	"context"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/encoding"
	protocodec "google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/proto"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

// Encoded is a gRPC message as it is on the wire. Any number of streams may send one.
type Encoded []byte

type codec struct{ encoding.CodecV2 }

// ServerOption gives a server protobuf's codec, which also sends and receives an *Encoded.
func ServerOption() grpc.ServerOption {
	return grpc.ForceServerCodecV2(codec{encoding.GetCodecV2(protocodec.Name)})
}

func (c codec) Marshal(message any) (mem.BufferSlice, error) {
	if encoded, isEncoded := message.(*Encoded); isEncoded {
		return mem.BufferSlice{mem.SliceBuffer(*encoded)}, nil
	}
	return c.CodecV2.Marshal(message)
}

func (c codec) Unmarshal(data mem.BufferSlice, message any) error {
	if encoded, isEncoded := message.(*Encoded); isEncoded {
		*encoded = data.Materialize()
		return nil
	}
	return c.CodecV2.Unmarshal(data, message)
}

// Receive reads the next message with recv, such as a stream's RecvMsg, and returns it with its ProtoCost.
func Receive(recv func(any) error, like proto.Message) (data Encoded, cost int, err error) {
	if err := recv(&data); err != nil {
		if s, isStatus := status.FromError(err); isStatus {
			// gRPC has told the caller already. This keeps it out of the log of our own failures.
			return nil, 0, apierror.New(s.Code(), reason.RequestIncomplete, "%s", s.Message())
		}
		return nil, 0, err
	}
	cost, err = ProtoCost(like.ProtoReflect().Descriptor(), data)
	return data, cost, err
}

// Decode fills a message.
func (e Encoded) Decode(into proto.Message) error {
	if proto.Unmarshal(e, into) != nil {
		return apierror.Invalid("request", "is not a valid %s, or has text that is not UTF-8", into.ProtoReflect().Descriptor().Name())
	}
	return nil
}

// UnaryCall is a call whose request has not been read.
type UnaryCall struct {
	// Method is the RPC's full name.
	Method string
	// Recv reads the request.
	Recv func(any) error
	// Handle runs the service's method, on the request that decode fills in.
	Handle func(ctx context.Context, decode func(proto.Message) error) (any, error)
}

// BeforeReading returns a copy of a service whose unary calls go to serve. An interceptor would come too late to
// refuse a caller: gRPC has read and decoded the request by then.
func BeforeReading(service *grpc.ServiceDesc, serve func(context.Context, UnaryCall) (any, error)) *grpc.ServiceDesc {
	changed := *service
	methods := slices.Clone(service.Methods)
	changed.Methods = methods
	for i, method := range service.Methods {
		name := "/" + service.ServiceName + "/" + method.MethodName
		methods[i].Handler = func(server any, ctx context.Context, recv func(any) error, _ grpc.UnaryServerInterceptor) (any, error) {
			handle := func(ctx context.Context, decode func(proto.Message) error) (any, error) {
				return method.Handler(server, ctx, func(into any) error { return decode(into.(proto.Message)) }, nil)
			}
			return serve(ctx, UnaryCall{Method: name, Recv: recv, Handle: handle})
		}
	}
	return &changed
}
