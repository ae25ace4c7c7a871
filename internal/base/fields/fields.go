// Package fields has what groups, profiles and policies share: update masks, etags, text search,
// and the rules for the kinds of field that more than one of them has.
package fields

import (
	"cmp"
	"slices"
	"strings"

	"google.golang.org/genproto/googleapis/api/annotations"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	"mcptt.example/gms/internal/base/apierror"
)

// IsSection reports whether a field is a group of settings that can be changed one by one.
func IsSection(field protoreflect.FieldDescriptor) bool {
	return field.Message() != nil && !field.IsList() && field.Message().ParentFile() == field.ParentFile()
}

// Field is a setting that a caller can write.
type Field struct {
	// JSONPath is as in a violation, such as "onNetwork.hangTimer".
	JSONPath string
	// Steps leads through the sections to the field itself.
	Steps []protoreflect.FieldDescriptor
}

// Descriptor is that of the last step.
func (f Field) Descriptor() protoreflect.FieldDescriptor { return f.Steps[len(f.Steps)-1] }

// Section returns the part of m that holds the field. It is empty and read-only if m lacks it.
func (f Field) Section(m proto.Message) protoreflect.Message {
	section := m.ProtoReflect()
	for _, step := range f.Steps[:len(f.Steps)-1] {
		section = section.Get(step).Message()
	}
	return section
}

// MutableSection is Section for a write. It adds the part if m lacks it.
func (f Field) MutableSection(m proto.Message) protoreflect.Message {
	section := m.ProtoReflect()
	for _, step := range f.Steps[:len(f.Steps)-1] {
		section = section.Mutable(step).Message()
	}
	return section
}

// IsSet reports whether m has a value for the field.
func (f Field) IsSet(m proto.Message) bool {
	return m.ProtoReflect().Has(f.Steps[0]) && (len(f.Steps) == 1 || f.Section(m).Has(f.Descriptor()))
}

// Value returns the field's value in m, or its default.
func (f Field) Value(m proto.Message) protoreflect.Value { return f.Section(m).Get(f.Descriptor()) }

// Equal reports whether two messages agree in the field.
func (f Field) Equal(a, b proto.Message) bool {
	return f.IsSet(a) == f.IsSet(b) && (!f.IsSet(a) || f.Value(a).Equal(f.Value(b)))
}

// Share sets or clears the field in one message as it is in another. A list or a message is not copied.
func (f Field) Share(to, from proto.Message) {
	if f.IsSet(from) {
		f.MutableSection(to).Set(f.Descriptor(), f.Value(from))
	} else if f.IsSet(to) {
		f.MutableSection(to).Clear(f.Descriptor())
	}
}

// Set is some settings of one type of message.
type Set []Field

// Writable returns all that callers can write in m's type: not its ID, its etag or an output-only field.
func Writable(m proto.Message) Set { return writableUnder(Field{}, m.ProtoReflect().Descriptor()) }

func writableUnder(parent Field, m protoreflect.MessageDescriptor) (found Set) {
	for i := range m.Fields().Len() {
		step := m.Fields().Get(i)
		f := Field{strings.TrimPrefix(parent.JSONPath+"."+step.JSONName(), "."), append(slices.Clone(parent.Steps), step)}
		behaviors := proto.GetExtension(step.Options(), annotations.E_FieldBehavior).([]annotations.FieldBehavior)
		switch {
		case slices.Contains(behaviors, annotations.FieldBehavior_OUTPUT_ONLY) || f.JSONPath == "id" || f.JSONPath == "etag":
		case IsSection(step):
			found = append(found, writableUnder(f, step.Message())...)
		default:
			found = append(found, f)
		}
	}
	return found
}

// Has reports whether one of the fields is at a path.
func (set Set) Has(jsonPath string) bool {
	return slices.ContainsFunc(set, func(f Field) bool { return f.JSONPath == jsonPath })
}

// Where returns the fields that pass a test.
func (set Set) Where(passes func(Field) bool) (kept Set) {
	for _, f := range set {
		if passes(f) {
			kept = append(kept, f)
		}
	}
	return kept
}

// Copy sets or clears the fields in one message as they are in another, and shares nothing with that.
func (set Set) Copy(to, from proto.Message) {
	from = proto.Clone(from)
	for _, f := range set {
		f.Share(to, from)
	}
}

// Only returns a copy of m that has nothing but these fields.
func Only[T proto.Message](set Set, m T) T {
	kept := m.ProtoReflect().New().Interface().(T)
	set.Copy(kept, m)
	return kept
}

// Equal reports whether two messages agree in all of the fields.
func (set Set) Equal(a, b proto.Message) bool {
	return !slices.ContainsFunc(set, func(f Field) bool { return !f.Equal(a, b) })
}

// Masked returns the fields that an update mask names or, with none, that the update sets (AIP-134).
func (set Set) Masked(bad *apierror.List, mask *fieldmaskpb.FieldMask, update proto.Message) Set {
	if mask == nil {
		return set.Where(func(f Field) bool { return f.IsSet(update) })
	}
	var named []string
	for _, path := range mask.GetPaths() {
		if prefix, known := jsonPrefix(update.ProtoReflect().Descriptor(), path); known || path == "*" {
			named = append(named, prefix)
		} else {
			kind := strings.ToLower(string(proto.MessageName(update).Name()))
			bad.Add("updateMask", "%s is not a field of a %s", apierror.Quote(path), kind)
		}
	}
	return set.Where(func(f Field) bool {
		return slices.ContainsFunc(named, func(prefix string) bool { return strings.HasPrefix(f.JSONPath+".", prefix) })
	})
}

// jsonPrefix returns a path in JSON names, each followed by a dot.
func jsonPrefix(m protoreflect.MessageDescriptor, path string) (prefix string, known bool) {
	for name := range strings.SplitSeq(path, ".") {
		if m == nil {
			return "", false
		}
		field := cmp.Or(m.Fields().ByName(protoreflect.Name(name)), m.Fields().ByJSONName(name))
		if field == nil {
			return "", false
		}
		prefix, m = prefix+field.JSONName()+".", nil
		if IsSection(field) {
			m = field.Message()
		}
	}
	return prefix, true
}
