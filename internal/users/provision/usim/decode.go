package usim

import (
	"encoding/hex"
	"errors"
	"fmt"
	"slices"
	"strings"
	"unicode"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
)

// ParseHex reads a file as card tools print it: hex digits, with any spaces, colons, commas or 0x between bytes.
func ParseHex(text string) ([]byte, error) {
	var file []byte
	for number, line := range strings.Split(strings.ToUpper(text), "\n") {
		for word := range strings.FieldsFuncSeq(line, func(r rune) bool { return unicode.IsSpace(r) || r == ':' || r == ',' }) {
			data, err := hex.DecodeString(strings.TrimPrefix(word, "0X"))
			file = append(file, data...)
			if errors.Is(err, hex.ErrLength) {
				return nil, errAt(len(file), "line %d has half a byte, so the file may be truncated", number+1)
			} else if err != nil {
				return nil, errAt(len(file), "line %d has %s, which is not hex", number+1, apierror.Quote(word))
			}
		}
	}
	return file, nil
}

// errAt counts bytes from 0.
func errAt(offset int, format string, args ...any) error {
	return fmt.Errorf("offset %d: %s", offset, fmt.Sprintf(format, args...))
}

// Decode reads a file, with or without its padding. Its error names the offset of the first fault.
func Decode(file []byte) (*gmsv1.OutOfCoverage, error) {
	if len(file) == 0 {
		return nil, errAt(0, "the file is empty")
	}
	if !slices.ContainsFunc(file, isUsed) {
		return nil, errAt(0, "every byte is FF, so the file has never been written")
	}
	// The other bits of the first byte are reserved for future use, and a reader ignores them.
	settings := &gmsv1.OutOfCoverage{AllowOneToMany: file[0]&bitOneToMany != 0, AllowOneToOne: file[0]&bitOneToOne != 0}
	rest := span{data: file[1:], offset: 1}
	for len(rest.data) > 0 && isUsed(rest.data[0]) {
		start := rest.offset
		if rest.data[0] != tagParameters {
			return nil, errAt(start, "expected the tag A0 or the padding FF, not %02X", rest.data[0])
		}
		objects, err := rest.takeObject("the file is truncated")
		if err != nil {
			return nil, err
		}
		parameters, err := decodeParameters(start, objects)
		if err != nil {
			return nil, err
		}
		settings.RadioParameters = append(settings.RadioParameters, parameters)
	}
	if i := slices.IndexFunc(rest.data, isUsed); i >= 0 {
		return nil, errAt(rest.offset+i, "%02X follows the padding that starts at offset %d", rest.data[i], rest.offset)
	}
	return settings, nil
}

func isUsed(b byte) bool { return b != unused }

// span is a part of the file that is yet to be read.
type span struct {
	data   []byte
	offset int
}

func (s *span) take(n int) span {
	taken := span{s.data[:n], s.offset}
	s.data, s.offset = s.data[n:], s.offset+n
	return taken
}

// takeObject returns the value of the next object. cause says what it means if there are too few bytes.
func (s *span) takeObject(cause string) (span, error) {
	const maxLengthBytes = 3
	tag := s.take(1)
	if len(s.data) == 0 {
		return span{}, errAt(s.offset, "%s: the tag %02X has no length", cause, tag.data[0])
	}
	length := int(s.take(1).data[0])
	if n := length - longForm; n >= 0 {
		if n == 0 || n > maxLengthBytes {
			return span{}, errAt(s.offset-1, "%02X does not start a length; expected 00 to 7F, or 81 to 83", length)
		}
		if n > len(s.data) {
			return span{}, errAt(s.offset-1, "%s: the length of the tag %02X breaks off", cause, tag.data[0])
		}
		length = bigEndian(s.take(n).data)
	}
	if length > len(s.data) {
		return span{}, errAt(tag.offset, "%s: the tag %02X announces %d bytes, and %d follow", cause, tag.data[0], length, len(s.data))
	}
	return s.take(length), nil
}

func decodeParameters(start int, objects span) (*gmsv1.RadioParameters, error) {
	parameters := &gmsv1.RadioParameters{}
	for len(objects.data) > 0 {
		offset, tag := objects.offset, objects.data[0]
		if tag != tagPolygon && tag != tagContents {
			return nil, errAt(offset, "expected the tag 80 of a polygon or 81 of radio parameters, not %02X", tag)
		}
		value, err := objects.takeObject("the A0 object around it ends too soon")
		switch size := len(value.data); {
		case err != nil:
			return nil, err
		case tag == tagContents && parameters.GetContents() != "":
			return nil, errAt(offset, "a second object with radio parameters, where one is allowed")
		case tag == tagContents && size == 0:
			return nil, errAt(offset, "the radio parameters are empty")
		case tag == tagContents:
			parameters.Contents = fmt.Sprintf("%X", value.data)
		case size%pointBytes != 0:
			return nil, errAt(offset, "a polygon has %d bytes to a point, and this one has %d in all", pointBytes, size)
		case size < 3*pointBytes:
			return nil, errAt(offset, "a polygon has 3 or more points, not %d", size/pointBytes)
		default:
			parameters.Areas = append(parameters.Areas, decodePolygon(value.data))
		}
	}
	if len(parameters.GetAreas()) == 0 || parameters.GetContents() == "" {
		return nil, errAt(start, "an A0 object needs both a polygon (80) and radio parameters (81)")
	}
	return parameters, nil
}

func decodePolygon(points []byte) *gmsv1.Area {
	area := &gmsv1.Area{}
	for point := range slices.Chunk(points, pointBytes) {
		area.Corners = append(area.Corners, &gmsv1.Point{
			Latitude:  decodeLatitude(point[:coordinateBytes]),
			Longitude: decodeLongitude(point[coordinateBytes:]),
		})
	}
	return area
}
