package grpcapi

import (
	"google.golang.org/grpc/encoding"
	"google.golang.org/grpc/encoding/proto"
	"google.golang.org/grpc/mem"
	"google.golang.org/protobuf/reflect/protoreflect"

	"mcptt.example/gms/internal/base/encoded"
)

// wire is a message that is encoded already, and that any number of streams may send.
type wire struct{ encoded mem.BufferSlice }

// codec is protobuf's, but lets a wire through without a copy.
type codec struct{ encoding.CodecV2 }

func newCodec() codec { return codec{encoding.GetCodecV2(proto.Name)} }

func (c codec) Marshal(message any) (mem.BufferSlice, error) {
	if w, isEncoded := message.(*wire); isEncoded {
		return w.encoded, nil
	}
	return c.CodecV2.Marshal(message)
}

// forSending returns a reply of the core for an encoder.
func forSending[M protoreflect.ProtoMessage](reply encoded.Message[M], err error) (M, error) {
	return reply.Wire(), err
}
