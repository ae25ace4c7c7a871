package fields

import (
	"iter"
	"reflect"
	"strconv"
	"strings"
	"sync"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
)

// Every write copies and compares a group several times. This file does that on the Go struct of a generated
// message, which is quicker than protoreflect. It takes no message that has a oneof.

// structField is a field of a message, and its place in the struct.
type structField struct {
	protoreflect.FieldDescriptor
	index                int
	isMessage, isSection bool
}

// layouts has the []structField of each struct type, in the order of declaration.
var layouts sync.Map

// structOf returns the struct of a message, which is an empty one for nil, and its fields.
func structOf(m proto.Message) (reflect.Value, []structField) {
	pointer := reflect.ValueOf(m)
	structType := pointer.Type().Elem()
	layout, known := layouts.Load(structType)
	if !known {
		layout, _ = layouts.LoadOrStore(structType, readLayout(structType, m.ProtoReflect().Descriptor()))
	}
	if pointer.IsNil() {
		return reflect.Zero(structType), layout.([]structField)
	}
	return pointer.Elem(), layout.([]structField)
}

func readLayout(structType reflect.Type, message protoreflect.MessageDescriptor) (layout []structField) {
	for i := range structType.NumField() {
		tag, isField := structType.Field(i).Tag.Lookup("protobuf")
		if !isField {
			continue
		}
		number, _ := strconv.Atoi(strings.Split(tag, ",")[1]) // The tag is such as "bytes,1,opt,name=id".
		field := message.Fields().ByNumber(protoreflect.FieldNumber(number))
		layout = append(layout, structField{field, i, field.Message() != nil, IsSection(field) && !field.IsMap()})
	}
	if len(layout) != message.Fields().Len() {
		panic("fields: " + string(message.FullName()) + " has a oneof")
	}
	return layout
}

func isSet(value reflect.Value) bool {
	if kind := value.Kind(); kind == reflect.Slice || kind == reflect.Map {
		return value.Len() > 0
	}
	return !value.IsZero()
}

// ShallowCopy returns a message that shares its lists and sections with m.
func ShallowCopy[M proto.Message](m M) M {
	return Map(m, func(_ protoreflect.FieldDescriptor, section proto.Message) (proto.Message, bool) {
		return section, true
	})
}

// Map is ShallowCopy, less the fields that keep refuses. keep is asked about each field that is set.
// For a section it gets that too, and returns the one that takes its place.
func Map[M proto.Message](m M, keep func(field protoreflect.FieldDescriptor, section proto.Message) (proto.Message, bool)) M {
	from, layout := structOf(m)
	copied := reflect.New(from.Type())
	to := copied.Elem()
	for _, field := range layout {
		value := from.Field(field.index)
		if !isSet(value) {
			continue
		}
		var section proto.Message
		if field.isSection {
			section = value.Interface().(proto.Message)
		}
		switch section, isKept := keep(field.FieldDescriptor, section); {
		case !isKept:
		case field.isSection:
			to.Field(field.index).Set(reflect.ValueOf(section))
		case value.Kind() == reflect.Pointer && !field.isMessage:
			// protoreflect sets an optional field through its pointer, so that must not be shared.
			to.Field(field.index).Set(reflect.New(value.Type().Elem()))
			to.Field(field.index).Elem().Set(value.Elem())
		default:
			to.Field(field.index).Set(value)
		}
	}
	return copied.Interface().(M)
}

// Differing yields the fields in which two messages of one type differ. It takes a section as a whole.
func Differing(a, b proto.Message) iter.Seq[protoreflect.FieldDescriptor] {
	return func(yield func(protoreflect.FieldDescriptor) bool) {
		x, layout := structOf(a)
		y, _ := structOf(b)
		for _, field := range layout {
			var isEqual bool
			switch inA, inB := x.Field(field.index), y.Field(field.index); {
			case !isSet(inA) || !isSet(inB):
				isEqual = isSet(inA) == isSet(inB)
			case inA.Kind() == reflect.Slice || inA.Kind() == reflect.Map:
				isEqual = a.ProtoReflect().Get(field.FieldDescriptor).Equal(b.ProtoReflect().Get(field.FieldDescriptor))
			case field.isMessage:
				isEqual = inA.Equal(inB) || !differ(inA.Interface().(proto.Message), inB.Interface().(proto.Message))
			default:
				isEqual = reflect.Indirect(inA).Equal(reflect.Indirect(inB))
			}
			if !isEqual && !yield(field.FieldDescriptor) {
				return
			}
		}
	}
}

func differ(a, b proto.Message) bool {
	for range Differing(a, b) {
		return true
	}
	return false
}

// Changed returns the JSON paths, output-only ones too, at which two messages of one type differ.
// A missing section counts as an empty one.
func Changed(a, b proto.Message) []string { return appendChanged(nil, "", a, b) }

func appendChanged(paths []string, prefix string, a, b proto.Message) []string {
	for field := range Differing(a, b) {
		if IsSection(field) {
			section := func(m proto.Message) proto.Message { return m.ProtoReflect().Get(field).Message().Interface() }
			paths = appendChanged(paths, prefix+field.JSONName()+".", section(a), section(b))
		} else {
			paths = append(paths, prefix+field.JSONName())
		}
	}
	return paths
}
