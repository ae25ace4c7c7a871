// Package yamljson reads the JSON and YAML that people write. A scalar keeps its text until its
// field is known, so that 000100 and 1E0010 stay identifiers and "no" stays a name.
package yamljson

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"go.yaml.in/yaml/v3"

	"mcptt.example/gms/internal/base/apierror"
)

// MaxBytes is the size limit of a document: that of a request.
const MaxBytes = 4 << 20

const maxDepth = 64

// Kind is the shape of a Node.
type Kind int

// The shapes.
const (
	Scalar Kind = iota
	// Null is the word null, and Blank is a key with nothing after it.
	Null
	Blank
	List
	Map
)

// Node is a value in a document.
type Node struct {
	Kind Kind
	Line int
	// Key is set on the children of a Map, and is unique among them.
	Key      string
	Text     string
	Children []Node
}

// Parse reads one JSON or YAML document, which must be a Map. An empty one has no children.
func Parse(text string) (Node, error) {
	roots, err := ParseAll(text)
	switch {
	case err != nil:
		return Node{}, err
	case len(roots) == 0:
		return Node{Kind: Map}, nil
	case len(roots) > 1:
		return Node{}, fmt.Errorf("line %d: a second document starts here; give one at a time", roots[1].Line)
	case roots[0].Kind != Map:
		return Node{}, fmt.Errorf("line %d: expected one object with keys and values, in JSON or YAML", roots[0].Line)
	}
	return roots[0], nil
}

// ParseAll reads every document that is not empty. A file that is just a scalar is most likely not one.
func ParseAll(text string) ([]Node, error) {
	parse := parseYAML
	// YAML would do for most JSON, but not for escaped surrogate pairs.
	if json.Valid([]byte(text)) {
		parse = parseJSON
	}
	roots, err := parse(text)
	if err == nil && len(roots) > 0 && roots[0].Kind == Scalar {
		err = fmt.Errorf("line %d: expected one object with keys and values, in JSON or YAML", roots[0].Line)
	}
	if err != nil {
		return nil, explainPasted(text, err)
	}
	return roots, checkKeys(Node{Kind: List, Children: roots})
}

func checkKeys(n Node) error {
	seen := map[string]int{}
	for _, child := range n.Children {
		if first, twice := seen[child.Key]; twice {
			return fmt.Errorf("line %d: %s is already set on line %d", child.Line, apierror.Quote(child.Key), first)
		}
		if n.Kind == Map {
			seen[child.Key] = child.Line
		}
		if err := checkKeys(child); err != nil {
			return err
		}
	}
	return nil
}

func tooDeep(line int) error {
	return fmt.Errorf("line %d: values are nested more than %d deep", line, maxDepth)
}

func parseYAML(text string) (roots []Node, err error) {
	reader := yamlReader{budget: 2*MaxBytes + 4*len(text)}
	for decoder := yaml.NewDecoder(strings.NewReader(text)); ; {
		var document yaml.Node
		if err := decoder.Decode(&document); errors.Is(err, io.EOF) {
			return roots, nil
		} else if err != nil {
			return nil, fmt.Errorf("not valid JSON or YAML: %s", strings.TrimPrefix(err.Error(), "yaml: "))
		}
		n, err := reader.node(document.Content[0], 0)
		if err != nil {
			return nil, err
		}
		if n.Kind != Blank {
			roots = append(roots, n)
		}
	}
}

type yamlReader struct {
	// budget stops aliases from expanding a small file into a huge one.
	budget int
}

func (r *yamlReader) node(y *yaml.Node, depth int) (Node, error) {
	if depth > maxDepth {
		return Node{}, tooDeep(y.Line)
	}
	const costOfNode = 8
	r.budget -= len(y.Value) + costOfNode
	if r.budget < 0 {
		return Node{}, fmt.Errorf("line %d: the document is too large once it is expanded", y.Line)
	}
	n := Node{Line: y.Line}
	switch y.Kind {
	case yaml.AliasNode:
		return r.node(y.Alias, depth+1)
	case yaml.SequenceNode, yaml.MappingNode:
		for _, item := range y.Content {
			child, err := r.node(item, depth+1)
			if err != nil {
				return Node{}, err
			}
			n.Children = append(n.Children, child)
		}
		n.Kind = List
		if y.Kind == yaml.MappingNode {
			return pairUp(n), nil
		}
	default:
		n.Text = y.Value
		switch {
		case y.Tag == "!!null" && y.Value == "":
			n.Kind = Blank
		case y.Tag == "!!null":
			n.Kind = Null
		case !strings.HasPrefix(y.Tag, "!!"):
			return Node{}, fmt.Errorf("line %d: YAML takes %s for a tag; put the value in quotes", y.Line, apierror.Quote(y.Tag))
		}
	}
	return n, nil
}

// pairUp makes a Map of alternating keys and values.
func pairUp(flat Node) Node {
	n := Node{Kind: Map, Line: flat.Line}
	for i := 0; i < len(flat.Children); i += 2 {
		key, value := flat.Children[i], flat.Children[i+1]
		value.Key, value.Line = key.Text, key.Line
		n.Children = append(n.Children, value)
	}
	return n
}

func parseJSON(text string) ([]Node, error) {
	r := jsonReader{decoder: json.NewDecoder(strings.NewReader(text)), text: text, line: 1}
	r.decoder.UseNumber()
	root, err := r.node(0)
	return []Node{root}, err
}

type jsonReader struct {
	decoder *json.Decoder
	text    string
	// line is the line at offset.
	line   int
	offset int64
}

func (r *jsonReader) node(depth int) (Node, error) {
	token, err := r.decoder.Token()
	if err != nil {
		return Node{}, err
	}
	r.line += strings.Count(r.text[r.offset:r.decoder.InputOffset()], "\n")
	r.offset = r.decoder.InputOffset()
	n := Node{Kind: List, Line: r.line}
	opening, nested := token.(json.Delim)
	switch {
	case depth > maxDepth:
		return Node{}, tooDeep(r.line)
	case token == nil:
		return Node{Kind: Null, Line: r.line}, nil
	case !nested:
		return Node{Kind: Scalar, Line: r.line, Text: fmt.Sprint(token)}, nil
	}
	for r.decoder.More() {
		child, err := r.node(depth + 1)
		if err != nil {
			return Node{}, err
		}
		n.Children = append(n.Children, child)
	}
	if opening == '{' {
		n = pairUp(n)
	}
	_, err = r.decoder.Token()
	return n, err
}
