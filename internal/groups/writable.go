package groups

import "google.golang.org/protobuf/reflect/protoreflect"

// Writable lists what callers can set in a Group or in a part of one, less the ID.
// Each item leads through the sections, if any, to one field.
func Writable(m protoreflect.MessageDescriptor) [][]protoreflect.FieldDescriptor {
	var paths [][]protoreflect.FieldDescriptor
	for _, s := range settingsUnder("", nil, m) {
		paths = append(paths, s.fields)
	}
	return paths
}
