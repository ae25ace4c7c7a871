package groupfile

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

// Write returns a file that imports to the same groups. An XML file holds one, less NotInDocument.
func Write(groups []*gmsv1.Group, format string, withKeys bool) ([]byte, error) {
	switch format {
	case CSV:
		return sheet.WriteCSV(groups, withKeys, ',')
	case TSV:
		return sheet.WriteCSV(groups, withKeys, '\t')
	case XLSX:
		return sheet.WriteXLSX(groups, withKeys)
	case XML:
		if len(groups) != 1 {
			return nil, fmt.Errorf(
				`an XML document holds one group, not %d; choose it with --group, `+
					`or name a directory, as in "gms export --format xml documents"`,
				len(groups))
		}
		return groupxml.Marshal(groups[0], groupxml.Options{}), nil
	}
	fields := exported(withKeys)
	objects := make([]object, len(groups))
	for i, g := range groups {
		members := []object{}
		for _, member := range g.GetMembers() {
			members = append(members, objectOf(member, bulk.MemberFields))
		}
		objects[i] = append(objectOf(g, fields), pair{"members", members})
	}
	if format == YAML {
		return writeYAML(objects)
	}
	return writeJSON(objects)
}

func exported(withKeys bool) []*bulk.Field {
	return slices.DeleteFunc(slices.Clone(bulk.GroupFields), func(f *bulk.Field) bool { return f.IsKey() && !withKeys })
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

// objectOf is the API's JSON with every one of the fields, for an import would leave alone one that was left out.
func objectOf(m interface {
	proto.Message
	GetId() string
}, fields []*bulk.Field,
) object {
	o := object{{"id", m.GetId()}}
	for _, f := range fields {
		o = o.with(f.Steps, f.JSON(m))
	}
	return o
}

func writeJSON(groups []object) ([]byte, error) {
	indented, err := json.MarshalIndent(object{{"groups", append([]object{}, groups...)}}, "", "  ")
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

func writeYAML(groups []object) ([]byte, error) {
	if len(groups) == 0 {
		return []byte("groups: []\n"), nil
	}
	out := bytes.NewBufferString("groups:\n")
	// One at a time, since the library's tree of a large file is larger by far.
	for _, g := range groups {
		encoded, err := json.Marshal([]object{g})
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
