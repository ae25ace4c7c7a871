package yamljson

import (
	"errors"
	"fmt"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"mcptt.example/gms/internal/base/apierror"
)

// Decode sets the fields of m that a Map names, by their JSON or .proto names, and returns them as
// the paths of an update mask. Its error names every bad field.
func Decode(root Node, m proto.Message) (paths []string, err error) {
	var d decoder
	paths = d.message(root, m.ProtoReflect(), "")
	return paths, errors.Join(d.problems...)
}

// Field returns the field at a path of .proto names, such as off_network.ip_version.
func Field(m proto.Message, path string) protoreflect.FieldDescriptor {
	_, field := walk(m.ProtoReflect().New(), path)
	return field
}

// Set replaces the field at path with values as they were typed. Only a list takes other than one.
func Set(m proto.Message, path string, values ...string) error {
	parent, field := walk(m.ProtoReflect(), path)
	parent.Clear(field)
	for _, text := range values {
		if err := addScalar(parent, field, text); err != nil {
			return err
		}
	}
	return nil
}

func walk(m protoreflect.Message, path string) (protoreflect.Message, protoreflect.FieldDescriptor) {
	name, rest, nested := strings.Cut(path, ".")
	field := m.Descriptor().Fields().ByName(protoreflect.Name(name))
	if nested {
		return walk(m.Mutable(field).Message(), rest)
	}
	return m, field
}

func addScalar(m protoreflect.Message, field protoreflect.FieldDescriptor, text string) error {
	if field.IsList() {
		list := m.Mutable(field).List()
		value, err := parseScalar(field, list.NewElement(), text)
		if err == nil {
			list.Append(value)
		}
		return err
	}
	value, err := parseScalar(field, m.NewField(field), text)
	if err == nil {
		m.Set(field, value)
	}
	return err
}

type decoder struct {
	problems []error
}

func (d *decoder) refuse(n Node, format string, args ...any) {
	const mostListed = 20
	switch {
	case len(d.problems) < mostListed:
		d.problems = append(d.problems, fmt.Errorf("line %d: %s", n.Line, fmt.Sprintf(format, args...)))
	case len(d.problems) == mostListed:
		d.problems = append(d.problems, errors.New("and more"))
	}
}

// message returns paths that are relative to m. prefix is what errors call m.
func (d *decoder) message(n Node, m protoreflect.Message, prefix string) (paths []string) {
	fields := m.Descriptor().Fields()
	var seen []protoreflect.FieldDescriptor
	for _, child := range n.Children {
		field := fields.ByJSONName(child.Key)
		if field == nil {
			field = fields.ByTextName(child.Key)
		}
		switch {
		case field == nil:
			d.refuse(child, "unknown field %s%s", apierror.Quote(prefix+child.Key), Suggest(child.Key, jsonNames(fields)))
		case slices.Contains(seen, field):
			d.refuse(child, "%s%s is set twice", prefix, field.JSONName())
		default:
			seen = append(seen, field)
			paths = append(paths, d.field(child, m, field, prefix+field.JSONName())...)
		}
	}
	return paths
}

func (d *decoder) field(n Node, m protoreflect.Message, field protoreflect.FieldDescriptor, name string) []string {
	if isArea(field) {
		var err error
		n, err = fromGeoJSON(n, field.IsList())
		if err != nil {
			d.refuse(n, "%s: %v", name, err)
			return nil
		}
	}
	switch {
	case n.Kind == Null && field.Kind() == protoreflect.DoubleKind:
		// Cleared, a coordinate would be zero, which is a place too.
		d.refuse(n, "%s must be a number, not null", name)
	case n.Kind == Null:
		m.Clear(field)
	case n.Kind == Blank:
		// Taken as null, a list that is commented out would empty a group.
		d.refuse(n, "%s has no value; give one, write null to clear it, or remove the line", name)
	case field.IsList() && n.Kind != List:
		d.refuse(n, "%s must be a list, such as [a, b]", name)
	case field.IsList():
		for i, item := range n.Children {
			d.value(item, m, field, fmt.Sprintf("%s[%d]", name, i))
		}
	case n.Kind == Map && hasFields(field):
		paths := d.message(n, m.Mutable(field).Message(), name+".")
		for i := range paths {
			paths[i] = string(field.Name()) + "." + paths[i]
		}
		return paths
	default:
		d.value(n, m, field, name)
	}
	return []string{string(field.Name())}
}

func (d *decoder) value(n Node, m protoreflect.Message, field protoreflect.FieldDescriptor, name string) {
	switch {
	case n.Kind == Scalar:
		if err := addScalar(m, field, n.Text); err != nil {
			d.refuse(n, "%s: %v", name, err)
		}
	case !hasFields(field):
		d.refuse(n, "%s must be a single value", name)
	case n.Kind == Map:
		d.message(n, m.Mutable(field).List().AppendMutable().Message(), name+".")
	default:
		d.refuse(n, "%s: %v", name, errNotObject)
	}
}

// hasFields is false for durations and times, which are messages that are written as text.
func hasFields(field protoreflect.FieldDescriptor) bool {
	return field.Message() != nil && field.Message().ParentFile().Package() != "google.protobuf"
}

func jsonNames(fields protoreflect.FieldDescriptors) []string {
	names := make([]string, fields.Len())
	for i := range names {
		names[i] = fields.Get(i).JSONName()
	}
	return names
}
