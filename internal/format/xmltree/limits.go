package xmltree

import (
	"bytes"
	"encoding/xml"
	"math"
)

const (
	// MaxDepth is how deep elements may nest.
	MaxDepth = 64
	// A group of 10,000 members, each with every element that the schema has, stays below maxElements.
	maxElements   = 150_000
	maxAttributes = 64
	maxBindings   = 128
	// A namespace is written once, but compared or copied for each name that is in it.
	maxNamespaceBytes = 1024
)

// The bytes that reading each part of a document allocates, apart from its text.
const (
	elementCost   = 320
	attributeCost = 128
	tokenCost     = 48
	// budgetPerByte is how many of them each byte of a document pays for.
	budgetPerByte = 7
)

// Limits bounds the memory of a tree by the size of its document. Tags such as <a/> take 80 times their size.
type Limits struct {
	// SpareBytes is allowed whatever the size.
	SpareBytes int
	// The first Items elements named Item, with one attribute each, are not counted. They are the entries of a list.
	Item  xml.Name
	Items int
}

// Trusted is for text that this program wrote, or whose size is small and bounded.
var Trusted = Limits{SpareBytes: math.MaxInt32 / 2}

// countAttributes counts those of the start tag that text begins with, before encoding/xml allocates them all.
func countAttributes(text []byte) (count int) {
	if len(text) < 2 || text[0] != '<' || text[1] == '!' || text[1] == '?' {
		return 0
	}
	for i := 1; i < len(text) && text[i] != '>'; i++ {
		if quote := text[i]; quote == '"' || quote == '\'' {
			length := bytes.IndexByte(text[i+1:], quote)
			if length < 0 {
				break
			}
			i += length + 1
			count++
		}
	}
	return count
}
