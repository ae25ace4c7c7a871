package groups

import (
	"reflect"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/fields"
)

// Every write compares two versions of a group while other writes wait. Go's reflection does it faster than protobuf's.

// notConfiguration lists the fields of stored settings whose change leaves the etag alone.
var notConfiguration = []string{"callOngoing", "offNetwork.pendingReason", "etag", "createTime", "updateTime"}

// compared is a field of a generated struct. If it is a section, it has fields of its own.
type compared struct {
	path   string
	index  int
	fields []compared
}

var groupFields = comparedIn("", reflect.TypeFor[gmsv1.Group]())

func comparedIn(prefix string, message reflect.Type) (found []compared) {
	declared := reflect.New(message).Interface().(proto.Message).ProtoReflect().Descriptor().Fields()
	for field := range message.Fields() {
		name, _, _ := strings.Cut(field.Tag.Get("json"), ",")
		d := declared.ByName(protoreflect.Name(name))
		if d == nil || slices.Contains(notConfiguration, prefix+d.JSONName()) {
			continue
		}
		c := compared{path: prefix + d.JSONName(), index: field.Index[0]}
		if fields.IsSection(d) {
			c.fields = comparedIn(c.path+".", field.Type.Elem())
		}
		found = append(found, c)
	}
	return found
}

// changedFields returns the JSON paths at which the configuration differs.
func changedFields(was, is *gmsv1.Group) []string {
	return differences(nil, groupFields, reflect.ValueOf(was), reflect.ValueOf(is))
}

// differences takes a nil message for an empty one.
func differences(paths []string, fields []compared, a, b reflect.Value) []string {
	if a.IsNil() && b.IsNil() {
		return paths
	}
	a, b = orEmpty(a), orEmpty(b)
	for _, field := range fields {
		if x, y := a.Field(field.index), b.Field(field.index); field.fields != nil {
			paths = differences(paths, field.fields, x, y)
		} else if !same(x, y) {
			paths = append(paths, field.path)
		}
	}
	return paths
}

func orEmpty(message reflect.Value) reflect.Value {
	if message.IsNil() {
		return reflect.Zero(message.Type().Elem())
	}
	return message.Elem()
}

func same(a, b reflect.Value) bool {
	switch a.Kind() {
	case reflect.Slice:
		equal := a.Len() == b.Len()
		for i := 0; equal && i < a.Len(); i++ {
			equal = same(a.Index(i), b.Index(i))
		}
		return equal
	case reflect.Pointer:
		if a.IsNil() || b.IsNil() {
			return a.IsNil() == b.IsNil()
		}
		if message, isMessage := a.Interface().(proto.Message); isMessage {
			return proto.Equal(message, b.Interface().(proto.Message))
		}
		return same(a.Elem(), b.Elem())
	default:
		return a.Equal(b)
	}
}
