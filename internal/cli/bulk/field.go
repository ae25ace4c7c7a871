package bulk

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/fields"
)

// Field is a setting of a group, a member or a user.
type Field struct {
	fields.Field
	// Path is as in an update mask.
	Path string
}

func fieldsOf(m proto.Message) []*Field {
	var found []*Field
	for _, f := range fields.Writable(m) {
		var names []string
		for _, step := range f.Steps {
			names = append(names, string(step.Name()))
		}
		found = append(found, &Field{f, strings.Join(names, ".")})
	}
	return found
}

// Under returns the fields that the paths of an update mask select.
func Under(fields []*Field, paths ...string) []*Field {
	return slices.DeleteFunc(slices.Clone(fields), func(f *Field) bool {
		return !slices.ContainsFunc(paths, func(path string) bool { return isWithin(f.Path, path) })
	})
}

// isWithin reports whether path is outer, or a part or an item of it.
func isWithin(path, outer string) bool {
	rest, found := strings.CutPrefix(path, outer)
	return found && (rest == "" || rest[0] == '.' || rest[0] == '[')
}

// IsKey reports whether the field is key material, as all bytes are.
func (f *Field) IsKey() bool { return f.Descriptor().Kind() == protoreflect.BytesKind }

// Texts returns the field's value as people write it: one text, or for a list one for each item.
// A field that can be absent, and is, has none.
func (f *Field) Texts(m proto.Message) []string {
	field, value := f.Descriptor(), f.Value(m)
	switch {
	case field.IsList():
		texts := make([]string, value.List().Len())
		for i := range texts {
			texts[i] = text(field, value.List().Get(i))
		}
		return texts
	case field.HasPresence() && !f.IsSet(m):
		return nil
	}
	return []string{text(field, value)}
}

func text(field protoreflect.FieldDescriptor, value protoreflect.Value) string {
	switch v := value.Interface().(type) {
	case []byte:
		return base64.StdEncoding.EncodeToString(v)
	case protoreflect.EnumNumber:
		if named := field.Enum().Values().ByNumber(v); named != nil {
			return strings.ToLower(string(named.Name()))
		}
	case protoreflect.Message:
		switch m := v.Interface().(type) {
		case *durationpb.Duration:
			return m.AsDuration().String()
		case *gmsv1.Point:
			return "(" + strconv.FormatFloat(m.GetLatitude(), 'f', -1, 64) + " " + strconv.FormatFloat(m.GetLongitude(), 'f', -1, 64) + ")"
		case *gmsv1.PrivateCallTarget:
			return m.GetId()
		case *timestamppb.Timestamp:
			return m.AsTime().Format(time.RFC3339Nano)
		}
		return string(messageJSON(v))
	}
	return fmt.Sprint(value.Interface())
}

// JSON returns what encoding/json writes as the API would write the field: nil if it can be absent, and is.
func (f *Field) JSON(m proto.Message) any {
	field, value := f.Descriptor(), f.Value(m)
	switch {
	case field.IsList():
		items := make([]any, value.List().Len())
		for i := range items {
			items[i] = jsonValue(field, value.List().Get(i))
		}
		return items
	case field.HasPresence() && !f.IsSet(m):
		return nil
	}
	return jsonValue(field, value)
}

func jsonValue(field protoreflect.FieldDescriptor, value protoreflect.Value) any {
	switch v := value.Interface().(type) {
	case []byte:
		return text(field, value)
	case protoreflect.EnumNumber:
		return strings.ToUpper(text(field, value))
	case protoreflect.Message:
		switch m := v.Interface().(type) {
		case *gmsv1.Point:
			return map[string]float64{"latitude": m.GetLatitude(), "longitude": m.GetLongitude()} // Zeros too.
		case *gmsv1.PrivateCallTarget:
			return map[string]string{"id": m.GetId()} // The rest is output only.
		}
		return messageJSON(v)
	}
	return value.Interface()
}

func messageJSON(m protoreflect.Message) json.RawMessage {
	// Marshal fails only on values that the server refuses. Its spaces vary from build to build.
	loose, _ := protojson.Marshal(m.Interface())
	var compact bytes.Buffer
	_ = json.Compact(&compact, loose)
	return compact.Bytes()
}

// show is the field's value in a message, which never has key material.
func (f *Field) show(m proto.Message) string {
	joined := strings.Join(f.Texts(m), ", ")
	switch {
	case joined == "":
		return "empty"
	case f.IsKey():
		return "a key"
	case f.Descriptor().Kind() == protoreflect.StringKind || f.Descriptor().IsList():
		return apierror.Quote(joined)
	}
	return joined
}
