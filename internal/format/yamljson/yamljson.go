// Package yamljson reads the JSON and YAML that people write. A scalar keeps its text until its
// field is known, so that 000100 and 1E0010 stay identifiers and "no" stays a name.
package yamljson

import (
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"slices"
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
	var roots []Node
	err := ParseEach(text, "", func(root Node, _ bool) { roots = append(roots, root) })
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

// ParseEach hands over every document that is not empty. With a listKey, a list that is a whole document, or is under
// that key at the top of one, may come as several documents of the same shape, each with some of the items.
// All but the first of those continue the document.
func ParseEach(text, listKey string, use func(root Node, continues bool)) error {
	parse := parseYAML
	// YAML would do for most JSON, but not for escaped surrogate pairs.
	if json.Valid([]byte(text)) {
		parse = parseJSON
	}
	isFirst := true
	err := parse(text, listKey, func(root Node, continues bool) error {
		// A file that is just a scalar is most likely not a document.
		if isFirst && root.Kind == Scalar {
			return fmt.Errorf("line %d: expected one object with keys and values, in JSON or YAML", root.Line)
		}
		isFirst = false
		if err := checkKeys(root); err != nil {
			return err
		}
		use(root, continues)
		return nil
	})
	if err != nil {
		return explainPasted(text, err)
	}
	return nil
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

func parseYAML(text, listKey string, use func(Node, bool) error) error {
	source := &pieces{readers: []io.Reader{strings.NewReader(text)}}
	if listKey != "" {
		source = cutLists(text, listKey)
	}
	reader := yamlReader{pieces: source, budget: 2*MaxBytes + 4*len(text)}
	decoder := yaml.NewDecoder(io.MultiReader(source.readers...))
	for {
		var document yaml.Node
		err := decoder.Decode(&document)
		if errors.Is(err, io.EOF) {
			return nil
		}
		if err != nil {
			return source.parserError(err)
		}
		root, err := reader.node(document.Content[0], 0)
		if err == nil && root.Kind != Blank {
			_, continues := slices.BinarySearch(source.added, document.Line)
			err = use(root, continues)
		}
		if err != nil {
			return err
		}
	}
}

type yamlReader struct {
	*pieces
	// budget stops aliases from expanding a small file into a huge one.
	budget int
}

func (r *yamlReader) node(y *yaml.Node, depth int) (Node, error) {
	n := Node{Line: r.line(y.Line)}
	if depth > maxDepth {
		return Node{}, tooDeep(n.Line)
	}
	const costOfNode = 8
	r.budget -= len(y.Value) + costOfNode
	if r.budget < 0 {
		return Node{}, fmt.Errorf("line %d: the document is too large once it is expanded", n.Line)
	}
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
			return Node{}, fmt.Errorf("line %d: YAML takes %s for a tag; put the value in quotes", n.Line, apierror.Quote(y.Tag))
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

func parseJSON(text, listKey string, use func(Node, bool) error) error {
	r := jsonReader{decoder: json.NewDecoder(strings.NewReader(text)), text: text, line: 1, listKey: listKey, use: use}
	r.decoder.UseNumber()
	root, err := r.node(0, listKey != "")
	if err != nil {
		return err
	}
	return use(root, r.hasBegun)
}

type jsonReader struct {
	decoder *json.Decoder
	text    string
	// line is the line at offset.
	line   int
	offset int64
	// listKey and use are those of ParseEach.
	listKey string
	use     func(Node, bool) error
	// hasBegun is set once a piece has gone to use.
	hasBegun bool
}

// node reads the next value. If that is a list and inPieces is set, its items go to use and it comes back empty.
func (r *jsonReader) node(depth int, inPieces bool) (Node, error) {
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
		count := len(n.Children)
		followsListKey := inPieces && depth == 0 && count%2 == 1 && n.Children[count-1].Text == r.listKey
		child, err := r.node(depth+1, followsListKey)
		if err == nil && inPieces && opening == '[' {
			err = r.use(r.piece(child, depth), r.hasBegun)
			r.hasBegun = true
		} else {
			n.Children = append(n.Children, child)
		}
		if err != nil {
			return Node{}, err
		}
	}
	if opening == '{' {
		n = pairUp(n)
	}
	_, err = r.decoder.Token()
	return n, err
}

// piece returns a document whose list, at a depth of 0 or 1, has one item.
func (r *jsonReader) piece(item Node, depth int) Node {
	list := Node{Kind: List, Line: item.Line, Children: []Node{item}}
	if depth == 0 {
		return list
	}
	list.Key = r.listKey
	return Node{Kind: Map, Line: item.Line, Children: []Node{list}}
}
