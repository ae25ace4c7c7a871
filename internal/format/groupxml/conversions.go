package groupxml

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
)

// conversion turns a kind of field into the text of an element, and back.
type conversion struct {
	// typeName is the entry of valueTypes that parse needs its text to have passed.
	typeName string
	// unset is the text of an optional field that has no value.
	unset string
	// format returns "" to leave the element out.
	format func(protoreflect.Value) string
	parse  func(text string) (protoreflect.Value, error)
}

var plainText = conversion{
	typeName: "string",
	format:   protoreflect.Value.String,
	parse:    func(text string) (protoreflect.Value, error) { return protoreflect.ValueOfString(text), nil },
}

var flag = conversion{
	typeName: "boolean",
	format:   func(v protoreflect.Value) string { return strconv.FormatBool(v.Bool()) },
	parse:    func(text string) (protoreflect.Value, error) { return protoreflect.ValueOfBool(text == "true"), nil },
}

// protection is always written, since implementations differ on what its absence means.
var protection = conversion{typeName: "boolean", unset: "true", format: flag.format, parse: flag.parse}

var wholeNumber = conversion{
	typeName: "int",
	format:   func(v protoreflect.Value) string { return strconv.FormatUint(v.Uint(), 10) },
	parse:    func(text string) (protoreflect.Value, error) { return protoreflect.ValueOfUint32(number(text)), nil },
}

// limit is a number whose zero means no limit.
var limit = conversion{
	typeName: "int",
	format: func(v protoreflect.Value) string {
		if v.Uint() == 0 {
			return ""
		}
		return wholeNumber.format(v)
	},
	parse: wholeNumber.parse,
}

var timer = conversion{
	typeName: "duration",
	format: func(v protoreflect.Value) string {
		return formatDuration(v.Message().Interface().(*durationpb.Duration))
	},
	parse: func(text string) (protoreflect.Value, error) {
		d := parseDuration(text)
		if d == nil {
			return protoreflect.Value{}, errors.New("must be zero or more days, hours, minutes and seconds, such as PT30S")
		}
		return protoreflect.ValueOfMessage(d.ProtoReflect()), nil
	},
}

var priorityOctets = []string{"", "01", "02", "03", "04", "05", "06", "07", "08"}

var packetPriority = conversion{
	typeName: "hex",
	format:   func(v protoreflect.Value) string { return priorityOctets[min(v.Uint(), 8)] },
	parse: func(text string) (protoreflect.Value, error) {
		n, err := strconv.ParseUint(text, 16, 8)
		if err != nil || n < 1 || n > 8 {
			return protoreflect.Value{}, errors.New("must be 01 (highest) to 08")
		}
		return protoreflect.ValueOfUint32(uint32(n)), nil
	},
}

// choice is an enum whose values from 1 on have these words. Any other value is written as the first.
func choice(words ...string) conversion {
	return conversion{
		typeName: "string",
		format: func(v protoreflect.Value) string {
			if n := int(v.Enum()); 1 <= n && n <= len(words) {
				return words[n-1]
			}
			return words[0]
		},
		parse: func(text string) (protoreflect.Value, error) {
			i := slices.IndexFunc(words, func(word string) bool { return strings.EqualFold(text, word) })
			if i < 0 {
				return protoreflect.Value{}, fmt.Errorf("must be %s", strings.Join(words, " or "))
			}
			return protoreflect.ValueOfEnum(protoreflect.EnumNumber(i + 1)), nil
		},
	}
}
