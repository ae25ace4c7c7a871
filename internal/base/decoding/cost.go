// Package decoding keeps a request from taking much more memory than its size. An empty item of a list is two bytes
// on the wire and over a hundred once decoded, so lists are counted before anything is decoded.
package decoding

import (
	"regexp"

	"google.golang.org/protobuf/encoding/protowire"
	"google.golang.org/protobuf/reflect/protoreflect"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
)

const (
	// maxListItems is the most that any list of a request may have: the members of the largest group.
	maxListItems = 10_000
	// maxItems is for all the lists of a request. The largest group with the most extensions has fewer.
	maxItems = 60_000
	// maxDepth is well above the nesting of any message.
	maxDepth = 32
)

// counter counts the items in the lists of one request.
type counter struct{ items int }

// add counts n more items of a list that then has length items.
func (c *counter) add(list string, n, length int) error {
	c.items += n
	if length <= maxListItems && c.items <= maxItems {
		return nil
	}
	var bad apierror.List
	if length > maxListItems {
		bad.AddReason(list, reason.LimitExceeded, "has more entries than the limit of 10,000")
	} else {
		bad.AddReason(list, reason.LimitExceeded, "the lists of one request may have 60,000 entries in all")
	}
	return bad.Err()
}

// ProtoCost returns about how many bytes of memory it takes to decode and check a message. It refuses one whose
// lists are too long. What is malformed is left for the decoder to refuse.
func ProtoCost(message protoreflect.MessageDescriptor, data []byte) (int, error) {
	var c counter
	err := c.countProto(message, data)
	return 4*len(data) + 300*c.items, err
}

func (c *counter) countProto(message protoreflect.MessageDescriptor, data []byte) error {
	lengths := map[protowire.Number]int{}
	for len(data) > 0 {
		number, wireType, size := protowire.ConsumeField(data)
		if size < 0 {
			return nil
		}
		var content []byte
		if wireType == protowire.BytesType {
			_, _, tagSize := protowire.ConsumeTag(data)
			content, _ = protowire.ConsumeBytes(data[tagSize:])
		}
		data = data[size:]
		field := message.Fields().ByNumber(number)
		if field == nil {
			continue
		}
		if field.Cardinality() == protoreflect.Repeated {
			n := 1
			if field.IsPacked() {
				n = max(1, len(content)) // A packed item takes a byte at least.
			}
			lengths[number] += n
			if err := c.add(field.JSONName(), n, lengths[number]); err != nil {
				return err
			}
		}
		if field.Message() != nil {
			if err := c.countProto(field.Message(), content); err != nil {
				return err
			}
		}
	}
	return nil
}

// JSONCost is ProtoCost for JSON. The gateway decodes the body of a PATCH twice, to infer its mask.
func JSONCost(data []byte) (int, error) {
	var c counter
	err := c.countJSON(data)
	return 10*len(data) + 600*c.items, err
}

var fieldName = regexp.MustCompile(`^\w+$`)

// container is an array or an object that is open.
type container struct {
	// list is the name of an array, and empty for an object.
	list   string
	length int
}

// countJSON allocates next to nothing, unlike the tokens of encoding/json.
func (c *counter) countJSON(data []byte) error {
	var open []container
	var lastString []byte
	for i := 0; i < len(data); i++ {
		switch data[i] {
		case '"':
			end := endOfString(data, i+1)
			lastString, i = data[i+1:end], end
		case '{':
			open = append(open, container{})
		case '[':
			open = append(open, container{list: listName(lastString)})
		case '}', ']':
			open = open[:max(0, len(open)-1)]
		}
		if len(open) > maxDepth {
			return apierror.Invalid("body", "is nested deeper than %d levels", maxDepth)
		}
		startsItem := i < len(data) && (data[i] == '[' || data[i] == ',')
		if startsItem && len(open) > 0 && open[len(open)-1].list != "" {
			array := &open[len(open)-1]
			array.length++
			if err := c.add(array.list, 1, array.length); err != nil {
				return err
			}
		}
	}
	return nil
}

// endOfString returns the index of the closing quote, or len(data).
func endOfString(data []byte, i int) int {
	for ; i < len(data) && data[i] != '"'; i++ {
		if data[i] == '\\' {
			i++
		}
	}
	return min(i, len(data))
}

func listName(key []byte) string {
	if len(key) <= 64 && fieldName.Match(key) {
		return string(key)
	}
	return "body"
}
