package policy

import (
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/descriptorpb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/fields"
)

// fieldRule is what a field declares in its .proto file.
type fieldRule struct {
	readers []Role
	isKey   bool
	// isSection is set for a message whose own fields have rules.
	isSection bool
}

// borrower is the reader that an agency is of a group which another has shared with it. No token has this role.
const borrower Role = "borrower"

var fieldRules = readRules(&gmsv1.Group{}, &gmsv1.Member{}, &gmsv1.User{}, &gmsv1.Event{})

func readRules(messages ...proto.Message) map[protoreflect.FieldDescriptor]fieldRule {
	rules := map[protoreflect.FieldDescriptor]fieldRule{}
	var read func(m protoreflect.MessageDescriptor) (hasReaders bool)
	read = func(m protoreflect.MessageDescriptor) (hasReaders bool) {
		for i := range m.Fields().Len() {
			field := m.Fields().Get(i)
			rule := fieldRule{isKey: isKey(field)}
			for name := range strings.FieldsSeq(proto.GetExtension(field.Options(), gmsv1.E_Readers).(string)) {
				rule.readers = append(rule.readers, Role(name))
				hasReaders = true
			}
			rule.isSection = fields.IsSection(field) && read(field.Message())
			rules[field] = rule
		}
		return hasReaders
	}
	for _, m := range messages {
		read(m.ProtoReflect().Descriptor())
	}
	return rules
}

func isKey(field protoreflect.FieldDescriptor) bool {
	return field.Options().(*descriptorpb.FieldOptions).GetDebugRedact()
}

// KeyFields has the settings of a group that are key material.
var KeyFields = fields.Writable(&gmsv1.Group{}).Where(func(f fields.Field) bool { return isKey(f.Descriptor()) })

// WithoutKeys returns g less its key material. The two share all else, and are the same if g has none.
func WithoutKeys(g *gmsv1.Group) *gmsv1.Group {
	if !slices.ContainsFunc(KeyFields, func(key fields.Field) bool { return key.IsSet(g) }) {
		return g
	}
	return narrow(Audience{role: Admin, withoutKeys: true}, g)
}

func (a Audience) reads(rule fieldRule) bool {
	if rule.isKey && (a.withoutKeys || a.role == Auditor) {
		return false
	}
	return a.role == Admin || a.role == Auditor || slices.Contains(rule.readers, a.role)
}

// narrow returns a message with the fields of m that an audience reads. It shares their values.
func narrow[M proto.Message](a Audience, m M) M {
	if a.role == Admin && !a.withoutKeys {
		return fields.ShallowCopy(m)
	}
	return fields.Map(m, func(field protoreflect.FieldDescriptor, section proto.Message) (proto.Message, bool) {
		rule := fieldRules[field]
		if !rule.isSection || !a.reads(rule) {
			return section, a.reads(rule)
		}
		section = narrow(a, section)
		return section, a.role == Admin || proto.Size(section) > 0
	})
}
