package yamljson

import (
	"bytes"
	"encoding/json"
	"fmt"
	"regexp"
)

// Warning is about a value that was read, and may not be what its author meant.
type Warning struct {
	Line  int
	Cause string
}

// MissingCoordinates warns of each corner that lacks its latitude or longitude.
// It cannot be refused: the API's JSON leaves out a coordinate that is zero.
func MissingCoordinates(n Node) (warnings []Warning) {
	for _, child := range n.Children {
		if n.Key != "corners" || child.Kind != Map {
			warnings = append(warnings, MissingCoordinates(child)...)
			continue
		}
		for _, name := range []string{"latitude", "longitude"} {
			if child.member(name).Kind == Blank {
				cause := fmt.Sprintf("the corner has no %s, which is read as 0; if that is meant, write %[1]s: 0", name)
				warnings = append(warnings, Warning{child.Line, cause})
			}
		}
	}
	return warnings
}

// Within a JSON string the quotes would be escaped, so this matches only the field.
var cornersPattern = regexp.MustCompile(`"corners":\s*\[[^\]]*\]`)

// WithZeroCoordinates writes out, in the API's JSON, the coordinates that are left out for being zero.
func WithZeroCoordinates(encoded []byte) []byte {
	return cornersPattern.ReplaceAllFunc(encoded, func(field []byte) []byte {
		var corners []struct {
			Latitude  float64 `json:"latitude"`
			Longitude float64 `json:"longitude"`
		}
		if json.Unmarshal(field[bytes.IndexByte(field, '['):], &corners) != nil {
			return field
		}
		list, _ := json.Marshal(corners) // They came from JSON, so they are finite.
		return append([]byte(`"corners":`), list...)
	})
}
