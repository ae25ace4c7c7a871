package files

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"unicode"
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/cli/bulk"
	"mcptt.example/gms/internal/cli/bulk/sheet"
	"mcptt.example/gms/internal/format/groupxml"
)

// Export says how to write records.
type Export struct {
	Resource *bulk.Resource
	Format   string
	WithKeys bool
	// Compact leaves the defaults out of JSON and YAML, and marks the file as complete.
	Compact bool
}

// File returns a file that imports to the same records. An XML file holds one group, less NotInDocument.
func (e Export) File(records []bulk.Record) ([]byte, error) {
	switch e.Format {
	case CSV:
		return sheet.WriteCSV(e.Resource, records, e.WithKeys, ',')
	case TSV:
		return sheet.WriteCSV(e.Resource, records, e.WithKeys, '\t')
	case XLSX:
		return sheet.WriteXLSX(e.Resource, records, e.WithKeys)
	case XML:
		if len(records) != 1 {
			return nil, fmt.Errorf(`an XML document holds one group, not %d; choose it with --group, `+
				`or name a directory, as in "gms export --format xml documents"`, len(records))
		}
		return groupxml.Marshal(bulk.AsGroup(records[0]), groupxml.Options{}), nil
	}
	if e.Format == YAML {
		return e.writeYAML(records)
	}
	objects := make([]object, len(records))
	for i, record := range records {
		objects[i] = e.object(record)
	}
	return e.writeJSON(objects)
}

// object is the API's JSON. Unless it is compact it has every field, for an import would leave alone one that was left out.
func (e Export) object(record bulk.Record) object {
	fields := e.Resource.Exported(e.WithKeys)
	if e.Compact {
		fields = slices.DeleteFunc(fields, func(f *bulk.Field) bool { return e.Resource.IsDefault(f, record) })
	}
	members := []any{}
	for _, member := range bulk.AsGroup(record).GetMembers() {
		members = append(members, e.member(member))
	}
	if e.Resource != bulk.Groups || e.Compact && len(members) == 0 {
		return objectOf(record, fields)
	}
	return append(objectOf(record, fields), pair{"members", members})
}

// member is an object or, if it is compact and has no settings, just the ID.
func (e Export) member(member *gmsv1.Member) any {
	fields := slices.DeleteFunc(slices.Clone(bulk.MemberFields), func(f *bulk.Field) bool { return e.Compact && !f.IsSet(member) })
	if len(fields) == 0 {
		return member.GetId()
	}
	return objectOf(member, fields)
}

// object is a JSON object that keeps its order.
type object []pair

type pair struct {
	key   string
	value any
}

func (o object) MarshalJSON() ([]byte, error) {
	out := []byte{'{'}
	for i, p := range o {
		value, err := json.Marshal(p.value)
		if err != nil {
			return nil, err
		}
		if i > 0 {
			out = append(out, ',')
		}
		out = fmt.Appendf(out, "%q:%s", p.key, value)
	}
	return append(out, '}'), nil
}

// with returns o with a value at the end of steps. The fields of one section come one after another.
func (o object) with(steps []protoreflect.FieldDescriptor, value any) object {
	key := steps[0].JSONName()
	if len(steps) == 1 {
		return append(o, pair{key, value})
	}
	if len(o) == 0 || o[len(o)-1].key != key {
		o = append(o, pair{key, object{}})
	}
	o[len(o)-1].value = o[len(o)-1].value.(object).with(steps[1:], value)
	return o
}

type identified interface {
	proto.Message
	GetId() string
}

func objectOf(m identified, fields []*bulk.Field) object {
	o := object{{"id", m.GetId()}}
	for _, f := range fields {
		o = o.with(f.Steps, f.JSON(m))
	}
	return o
}

func (e Export) writeJSON(records []object) ([]byte, error) {
	var document object
	if e.Compact {
		document = append(document, pair{completeKey, true})
	}
	document = append(document, pair{e.Resource.Plural, append([]object{}, records...)})
	indented, err := json.MarshalIndent(document, "", "  ")
	return append(escapeInvisible(indented), '\n'), err
}

// escapeInvisible escapes what could reorder a line on a terminal, or be lost as a byte-order mark.
func escapeInvisible(encoded []byte) []byte {
	out := make([]byte, 0, len(encoded))
	for _, r := range string(encoded) {
		if r > unicode.MaxASCII && (r == '\ufeff' || unicode.Is(unicode.Bidi_Control, r)) {
			out = fmt.Appendf(out, `\u%04x`, r)
		} else {
			out = utf8.AppendRune(out, r)
		}
	}
	return out
}

func (e Export) writeYAML(records []bulk.Record) ([]byte, error) {
	out := &bytes.Buffer{}
	if e.Compact {
		fmt.Fprintf(out, "%s: true # An import resets the settings and removes the members that are left out.\n", completeKey)
	}
	if len(records) == 0 {
		return fmt.Appendf(out.Bytes(), "%s: []\n", e.Resource.Plural), nil
	}
	fmt.Fprintf(out, "%s:\n", e.Resource.Plural)
	// One at a time, since the library's tree of a large file is larger by far.
	for _, record := range records {
		encoded, err := json.Marshal([]object{e.object(record)})
		var tree yaml.Node
		if err == nil {
			err = yaml.Unmarshal(escapeInvisible(encoded), &tree)
		}
		if err != nil {
			return nil, err
		}
		restyle(&tree)
		encoder := yaml.NewEncoder(out)
		encoder.SetIndent(2)
		if err := errors.Join(encoder.Encode(&tree), encoder.Close()); err != nil {
			return nil, err
		}
	}
	return escapeInvisible(out.Bytes()), nil
}

// restyle turns JSON into block style. Values keep their quotes, so that every reader takes "000100" and "no" for text.
func restyle(n *yaml.Node) {
	if n.Kind != yaml.ScalarNode && len(n.Content) > 0 {
		n.Style = 0
	}
	for i, inner := range n.Content {
		restyle(inner)
		if n.Kind == yaml.MappingNode && i%2 == 0 {
			inner.Style = 0
		}
	}
}
