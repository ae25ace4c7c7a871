package rest

import (
	"crypto/sha256"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/cache"
)

// marshaler writes the replies. Unlike the gateway's default, it refuses unknown fields and enum values in requests.
type marshaler struct {
	runtime.JSONPb
	// written has the JSON of groups and events by the digest of their protobuf form, which is far cheaper to make.
	written *cache.Cache[digest, written]
}

type digest struct {
	isEvent bool
	sum     [sha256.Size]byte
}

type written struct {
	json []byte
	err  error
}

func newMarshaler() *marshaler { return &marshaler{written: cache.New[digest, written](16 << 20)} }

// Marshal returns bytes that must not be changed.
func (m *marshaler) Marshal(reply any) ([]byte, error) {
	message := reply.(proto.Message)
	encoded, err := proto.Marshal(message)
	if err != nil {
		return nil, err
	}
	_, isEvent := reply.(*gmsv1.Event)
	if _, isGroup := reply.(*gmsv1.Group); !isGroup && !isEvent {
		return toJSON(encoded, message)
	}
	w := m.written.Get(digest{isEvent, sha256.Sum256(encoded)}, func() (written, int) {
		json, err := toJSON(encoded, message)
		return written{json, err}, cap(json)
	})
	return w.json, w.err
}

// toJSON decodes a reply anew, because the core leaves members encoded.
func toJSON(encoded []byte, like proto.Message) ([]byte, error) {
	decoded := like.ProtoReflect().New().Interface()
	if err := proto.Unmarshal(encoded, decoded); err != nil {
		return nil, err
	}
	return protojson.Marshal(decoded)
}
