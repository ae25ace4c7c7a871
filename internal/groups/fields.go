package groups

import (
	"cmp"
	"slices"
	"strings"

	"google.golang.org/genproto/googleapis/api/annotations"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/fault"
)

// isSection reports whether a field is a group of settings that can be changed one by one.
func isSection(field protoreflect.FieldDescriptor) bool {
	return field.Message() != nil && !field.IsList() && field.Message().ParentFile() == field.ParentFile()
}

// setting is a field of Group that a caller can write.
type setting struct {
	path   string
	fields []protoreflect.FieldDescriptor
}

var settings = settingsUnder("", nil, (*gmsv1.Group)(nil).ProtoReflect().Descriptor())

func settingsUnder(prefix string, parents []protoreflect.FieldDescriptor, m protoreflect.MessageDescriptor) []setting {
	var found []setting
	for i := range m.Fields().Len() {
		field := m.Fields().Get(i)
		behaviors := proto.GetExtension(field.Options(), annotations.E_FieldBehavior).([]annotations.FieldBehavior)
		s := setting{prefix + field.JSONName(), append(slices.Clone(parents), field)}
		switch {
		case slices.Contains(behaviors, annotations.FieldBehavior_OUTPUT_ONLY) || s.path == "id" || s.path == "etag":
		case isSection(field):
			found = append(found, settingsUnder(s.path+".", s.fields, field.Message())...)
		default:
			found = append(found, s)
		}
	}
	return found
}

// in returns the message that holds the setting, or nil if the setting is not set, and its field there.
func (s setting) in(g proto.Message) (protoreflect.Message, protoreflect.FieldDescriptor) {
	m, last := g.ProtoReflect(), len(s.fields)-1
	for i, field := range s.fields {
		if !m.Has(field) {
			return nil, s.fields[last]
		}
		if i < last {
			m = m.Get(field).Message()
		}
	}
	return m, s.fields[last]
}

func (s setting) isSetIn(g proto.Message) bool {
	m, _ := s.in(g)
	return m != nil
}

func (s setting) copy(to, from proto.Message) {
	source, field := s.in(from)
	if source == nil {
		if target, _ := s.in(to); target != nil {
			target.Clear(field)
		}
		return
	}
	target := to.ProtoReflect()
	for _, section := range s.fields[:len(s.fields)-1] {
		target = target.Mutable(section).Message()
	}
	target.Set(field, source.Get(field))
}

// selection is the settings that a write names.
type selection []setting

func (chosen selection) has(path string) bool {
	return slices.ContainsFunc(chosen, func(s setting) bool { return s.path == path })
}

func (chosen selection) copy(to, from proto.Message) {
	from = proto.CloneOf(from)
	for _, s := range chosen {
		s.copy(to, from)
	}
}

// selectSettings reads an update mask (AIP-134). With none, it selects what the group sets.
func selectSettings(bad *fault.List, mask *fieldmaskpb.FieldMask, g *gmsv1.Group) selection {
	return slices.DeleteFunc(selection(settings).masked(bad, mask, g), func(s setting) bool {
		// A group that was read without its members must not lose them when it is sent back.
		return s.path == "members" && g.GetMembersOmitted() && len(g.GetMembers()) == 0
	})
}

// masked narrows the settings of any resource to those that a mask names or, with none, that g sets.
func (chosen selection) masked(bad *fault.List, mask *fieldmaskpb.FieldMask, g proto.Message) selection {
	var named []string
	for _, path := range mask.GetPaths() {
		if canonical, known := jsonPath(g.ProtoReflect().Descriptor(), path); known || path == "*" {
			named = append(named, canonical)
		} else {
			bad.Add("updateMask", "%s is not a field of a %s", fault.Quote(path), strings.ToLower(string(proto.MessageName(g).Name())))
		}
	}
	var kept selection
	for _, s := range chosen {
		if mask == nil && s.isSetIn(g) || slices.ContainsFunc(named, func(path string) bool { return strings.HasPrefix(s.path+".", path) }) {
			kept = append(kept, s)
		}
	}
	return kept
}

// jsonPath returns a path in JSON names, each followed by a dot.
func jsonPath(m protoreflect.MessageDescriptor, path string) (canonical string, known bool) {
	for name := range strings.SplitSeq(path, ".") {
		if m == nil {
			return "", false
		}
		field := cmp.Or(m.Fields().ByName(protoreflect.Name(name)), m.Fields().ByJSONName(name))
		if field == nil {
			return "", false
		}
		if canonical, m = canonical+field.JSONName()+".", nil; isSection(field) {
			m = field.Message()
		}
	}
	return canonical, true
}
