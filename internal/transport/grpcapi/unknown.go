package grpcapi

import (
	"fmt"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"mcptt.example/gms/internal/base/apierror"
)

// refuseUnknown names the fields and enum numbers of a request that this release does not know.
// A newer client must not believe that they took effect.
func refuseUnknown(req proto.Message) error {
	var bad apierror.List
	findUnknown(req.ProtoReflect(), "", &bad)
	return bad.Err()
}

func findUnknown(m protoreflect.Message, prefix string, bad *apierror.List) {
	if unknown := m.GetUnknown(); len(unknown) > 0 {
		number, _, _ := protowire.ConsumeTag(unknown)
		bad.Add(fmt.Sprintf("%s#%d", prefix, number),
			"this server does not know that field of %s; the client may be newer than it", m.Descriptor().Name())
	}
	check := func(field protoreflect.FieldDescriptor, value protoreflect.Value, path string) {
		if field.Message() != nil {
			findUnknown(value.Message(), path+".", bad)
		} else if field.Enum().Values().ByNumber(value.Enum()) == nil {
			bad.Add(path, "%d is not a value of %s", value.Enum(), field.Enum().Name())
		}
	}
	fields := m.Descriptor().Fields()
	for i := range fields.Len() {
		switch field := fields.Get(i); {
		case field.Message() == nil && field.Enum() == nil, field.IsMap(), !m.Has(field):
		case field.IsList():
			list := m.Get(field).List()
			for j := range list.Len() {
				check(field, list.Get(j), fmt.Sprintf("%s%s[%d]", prefix, field.JSONName(), j))
			}
		default:
			check(field, m.Get(field), prefix+field.JSONName())
		}
	}
}
