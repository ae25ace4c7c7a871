package yamljson

import (
	"io"

	"go.yaml.in/yaml/v3"
	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
)

// WriteYAML writes m in a form that Parse and Decode read back.
func WriteYAML(w io.Writer, m proto.Message) error {
	encoded, err := protojson.Marshal(m)
	if err != nil {
		return err
	}
	var root yaml.Node
	if err := yaml.Unmarshal(WithZeroCoordinates(encoded), &root); err != nil {
		return err
	}
	restyle(&root, false)
	encoder := yaml.NewEncoder(w)
	encoder.SetIndent(2)
	if err := encoder.Encode(&root); err != nil {
		return err
	}
	return encoder.Close()
}

// restyle turns JSON into blocks, except that a flat item of a list, such as a point, stays on one line.
// The encoder puts back the quotes of text that would pass for a number.
func restyle(n *yaml.Node, inList bool) {
	flat := true
	for _, child := range n.Content {
		restyle(child, n.Kind == yaml.SequenceNode)
		flat = flat && child.Kind == yaml.ScalarNode
	}
	n.Style = 0
	if inList && flat && n.Kind == yaml.MappingNode {
		n.Style = yaml.FlowStyle
	}
}
