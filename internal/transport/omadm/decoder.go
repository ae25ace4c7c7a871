package omadm

import (
	"bytes"
	"encoding/xml"
	"fmt"
	"io"
)

const (
	maxDepth = 64
	// A decoded element or attribute takes about a hundred bytes, so a message has only as many as its size
	// accounts for. The densest real content, a run of statuses, has one in 16 bytes.
	bytesPerElement, freeElements = 12, 256
	// maxAttributes is counted as "=" signs, because encoding/xml reads all the attributes of an element at once.
	maxAttributes = 4096
	commandDepth  = 3
)

// newDecoder returns a decoder that fails as soon as a message exceeds a limit.
func newDecoder(data []byte) (*xml.Decoder, error) {
	// libdmclient ends a list of children with its C string's zero byte, which XML does not allow.
	data = bytes.ReplaceAll(data, []byte{0}, nil)
	elements := freeElements + len(data)/bytesPerElement
	attributes := bytes.Count(data, []byte("="))
	if attributes > min(elements, maxAttributes) {
		return nil, fmt.Errorf("it has too many attributes (%d)", attributes)
	}
	source := xml.NewDecoder(bytes.NewReader(data))
	// Whatever the declaration says, ASCII will do, and anything else that is not UTF-8 is an error.
	source.CharsetReader = func(_ string, r io.Reader) (io.Reader, error) { return r, nil }
	return xml.NewTokenDecoder(&limitedTokens{source: source, elementsLeft: elements - attributes}), nil
}

type limitedTokens struct {
	source                                      *xml.Decoder
	depth, roots, commands, items, elementsLeft int
}

func (l *limitedTokens) Token() (xml.Token, error) {
	token, err := l.source.RawToken()
	switch token := token.(type) {
	case xml.StartElement:
		l.depth++
		l.elementsLeft--
		if token.Name.Local == "Item" {
			l.items++
		}
		switch l.depth {
		case 1:
			l.roots++
		case commandDepth:
			l.commands++
		}
	case xml.EndElement:
		l.depth--
	}
	switch {
	case l.depth > maxDepth || l.roots > 1:
		return nil, fmt.Errorf("it must have one root element, nested at most %d deep", maxDepth)
	case max(l.commands, l.items) > maxCommands:
		return nil, fmt.Errorf("it has more than %d commands or items", maxCommands)
	case l.elementsLeft < 0:
		return nil, fmt.Errorf("it has too many elements for its size: over one in %d bytes", bytesPerElement)
	}
	return token, err
}
