package rest

import (
	"context"
	"slices"
	"strings"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/reflect/protoreflect"

	gmsv1 "mcptt.example/gms/api/gms/v1"
)

// keepEmptyObjects makes {"onNetwork": {}} change nothing, as in a merge patch (RFC 7396).
// The mask that the gateway infers from it would clear every setting inside. null still does that.
func keepEmptyObjects(ctx context.Context, rpc string, req, reply any, conn *grpc.ClientConn, invoke grpc.UnaryInvoker, opts ...grpc.CallOption) error {
	if update, ok := req.(*gmsv1.UpdateGroupRequest); ok {
		query := ctx.Value(exchangeKey{}).(exchange).request.URL.Query()
		if !query.Has("updateMask") && !query.Has("update_mask") {
			update.UpdateMask.Paths = slices.DeleteFunc(update.GetUpdateMask().GetPaths(), func(path string) bool {
				return isObject(update.GetGroup().ProtoReflect(), path)
			})
		}
	}
	return invoke(ctx, rpc, req, reply, conn, opts...)
}

// isObject reports whether the body has an object at path. An inferred path stops at one only if it is empty.
func isObject(m protoreflect.Message, path string) bool {
	for name := range strings.SplitSeq(path, ".") {
		field := m.Descriptor().Fields().ByTextName(name)
		if field == nil || field.Message() == nil || field.IsList() || !m.Has(field) {
			return false
		}
		m = m.Get(field).Message()
	}
	return m.Descriptor().ParentFile().Package() != "google.protobuf" // A Duration is a string in JSON.
}
