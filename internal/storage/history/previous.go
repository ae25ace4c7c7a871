package history

import (
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/fields"
	"mcptt.example/gms/internal/storage/records"
)

// An event has its group or profile as the change left it, and the old values of the fields that differ.
// So one event gives the state both before and after it, even when every earlier event has been trimmed.

// PreviousGroup returns what an event keeps of the settings that it replaced. Neither may have key material.
func PreviousGroup(was, is *gmsv1.Group) *records.Previous {
	numbers, values := oldValues(was, is)
	return &records.Previous{Fields: numbers, Group: values}
}

// GroupBefore returns a group's settings as they were before an event that has previous values.
func GroupBefore(event *records.Event) *gmsv1.Group {
	return withOldValues(event.GetGroup(), event.GetPrevious().GetFields(), event.GetPrevious().GetGroup())
}

// ProfileBefore returns a profile as it was before a USER_UPDATED event.
func ProfileBefore(event *records.Event) *gmsv1.User {
	return withOldValues(event.GetUser(), event.GetPrevious().GetFields(), event.GetPrevious().GetUser())
}

// oldValues returns the numbers of the fields in which two messages differ, and a message with only those of the first.
func oldValues[M proto.Message](was, is M) (numbers []int32, values M) {
	from := was.ProtoReflect()
	old := from.New()
	for field := range fields.Differing(was, is) {
		numbers = append(numbers, int32(field.Number()))
		if from.Has(field) {
			old.Set(field, from.Get(field))
		}
	}
	return numbers, old.Interface().(M)
}

// withOldValues reverses oldValues. The result shares its lists and sections with the arguments.
func withOldValues[M proto.Message](is M, numbers []int32, values M) M {
	was, old := fields.ShallowCopy(is).ProtoReflect(), values.ProtoReflect()
	for _, number := range numbers {
		switch field := was.Descriptor().Fields().ByNumber(protoreflect.FieldNumber(number)); {
		case field == nil: // A later release wrote it.
		case old.Has(field):
			was.Set(field, old.Get(field))
		default:
			was.Clear(field)
		}
	}
	return was.Interface().(M)
}
