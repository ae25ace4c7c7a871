package rest

import (
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/fieldmaskpb"
)

// updateRequest is the request of a standard update (AIP-134).
type updateRequest interface {
	proto.Message
	GetUpdateMask() *fieldmaskpb.FieldMask
}

// resourceOf returns the new values in an update: the group of an UpdateGroupRequest, and so on.
func resourceOf(update updateRequest) protoreflect.Message {
	m := update.ProtoReflect()
	name := strings.TrimSuffix(strings.TrimPrefix(string(m.Descriptor().Name()), "Update"), "Request")
	return m.Mutable(m.Descriptor().Fields().ByJSONName(strings.ToLower(name[:1]) + name[1:])).Message()
}

// keepEmptyObjects makes {"onNetwork": {}} change nothing, as in a merge patch (RFC 7396).
// The mask that the gateway infers from it would clear every setting inside. null still does that.
func (x exchange) keepEmptyObjects(req proto.Message) {
	update, isUpdate := req.(updateRequest)
	if !isUpdate {
		return
	}
	if query := x.request.URL.Query(); !query.Has("updateMask") && !query.Has("update_mask") {
		update.GetUpdateMask().Paths = slices.DeleteFunc(update.GetUpdateMask().GetPaths(), func(path string) bool {
			return isObject(resourceOf(update), path)
		})
	}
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
