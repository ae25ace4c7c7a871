package rest

import (
	"bytes"
	"crypto/sha256"
	"encoding/json"
	"io"
	"reflect"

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

// NewDecoder gives protojson the whole body. The gateway's own decoder makes several copies of it first.
func (m *marshaler) NewDecoder(body io.Reader) runtime.Decoder {
	return runtime.DecoderFunc(func(into any) error {
		var content bytes.Buffer
		if _, err := io.Copy(&content, body); err != nil {
			return err
		}
		if len(bytes.Trim(content.Bytes(), " \t\r\n")) == 0 {
			return io.EOF
		}
		if !json.Valid(content.Bytes()) {
			return json.Unmarshal(content.Bytes(), new(any)) // Its error quotes one character, where protojson's could quote a key.
		}
		// A body that is one field of the request comes as a pointer to that field.
		if field := reflect.ValueOf(into).Elem(); field.Kind() == reflect.Pointer {
			field.Set(reflect.New(field.Type().Elem()))
			into = field.Interface()
		}
		return protojson.Unmarshal(content.Bytes(), into.(proto.Message))
	})
}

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
		text, err := toJSON(encoded, message)
		return written{text, err}, cap(text)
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
