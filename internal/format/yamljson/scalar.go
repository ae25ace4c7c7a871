package yamljson

import (
	"encoding/base64"
	"errors"
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
	"unicode/utf8"

	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
)

var errNotObject = errors.New("expected an object with keys and values")

// parseScalar reads text as a value of field. empty is the zero of that type.
func parseScalar(field protoreflect.FieldDescriptor, empty protoreflect.Value, text string) (protoreflect.Value, error) {
	if !utf8.ValidString(text) {
		return empty, fmt.Errorf("%s is not UTF-8", apierror.Quote(text))
	}
	trimmed := strings.TrimSpace(text)
	switch field.Kind() {
	case protoreflect.StringKind:
		return protoreflect.ValueOfString(text), nil
	case protoreflect.BoolKind:
		b, err := ParseBool(trimmed)
		return protoreflect.ValueOfBool(b), err
	case protoreflect.Uint32Kind:
		n, err := ParseUint(trimmed, math.MaxUint32)
		return protoreflect.ValueOfUint32(uint32(n)), err
	case protoreflect.Uint64Kind:
		n, err := ParseUint(trimmed, math.MaxUint64)
		return protoreflect.ValueOfUint64(n), err
	case protoreflect.Int32Kind:
		n, err := parseInt(trimmed, 32)
		return protoreflect.ValueOfInt32(int32(n)), err
	case protoreflect.Int64Kind:
		n, err := parseInt(trimmed, 64)
		return protoreflect.ValueOfInt64(n), err
	case protoreflect.DoubleKind:
		x, err := strconv.ParseFloat(trimmed, 64)
		if err != nil || math.IsNaN(x) || math.IsInf(x, 0) {
			return empty, fmt.Errorf("%s is not a number such as -86.78", apierror.Quote(text))
		}
		return protoreflect.ValueOfFloat64(x), nil
	case protoreflect.BytesKind:
		return parseBase64(trimmed)
	case protoreflect.EnumKind:
		return parseEnum(field.Enum(), trimmed)
	case protoreflect.MessageKind:
		return parseMessage(empty, trimmed)
	}
	return empty, fmt.Errorf("a field of type %s cannot be set here", field.Kind())
}

func parseMessage(empty protoreflect.Value, text string) (protoreflect.Value, error) {
	switch empty.Message().Interface().(type) {
	case *durationpb.Duration:
		d, err := ParseDuration(text)
		return protoreflect.ValueOfMessage(durationpb.New(d).ProtoReflect()), err
	case *timestamppb.Timestamp:
		t, err := time.Parse(time.RFC3339Nano, text)
		if err != nil || !timestamppb.New(t).IsValid() {
			return empty, fmt.Errorf("%s is not a time such as 2030-01-31T12:00:00Z", apierror.Quote(text))
		}
		return protoreflect.ValueOfMessage(timestamppb.New(t).ProtoReflect()), nil
	case *gmsv1.Member:
		return protoreflect.ValueOfMessage((&gmsv1.Member{Id: text}).ProtoReflect()), nil
	case *gmsv1.PrivateCallTarget:
		return protoreflect.ValueOfMessage((&gmsv1.PrivateCallTarget{Id: text}).ProtoReflect()), nil
	}
	return empty, errNotObject
}

var toStandardBase64 = strings.NewReplacer("-", "+", "_", "/", " ", "", "\n", "")

func parseBase64(text string) (protoreflect.Value, error) {
	data, err := base64.RawStdEncoding.DecodeString(strings.TrimRight(toStandardBase64.Replace(text), "="))
	if err != nil {
		// Bytes are key material, so the message leaves the value out.
		err = errors.New("the value is not base64")
	}
	return protoreflect.ValueOfBytes(data), err
}

func parseEnum(enum protoreflect.EnumDescriptor, text string) (protoreflect.Value, error) {
	value := enum.Values().ByName(protoreflect.Name(strings.ToUpper(text)))
	// As in the API's JSON, a number will do. Specifications give numbers.
	if n, err := ParseUint(text, math.MaxInt32); err == nil && n != 0 {
		value = enum.Values().ByNumber(protoreflect.EnumNumber(n))
	}
	if value != nil {
		return protoreflect.ValueOfEnum(value.Number()), nil
	}
	return protoreflect.Value{}, fmt.Errorf("%s is not one of %s", apierror.Quote(text), strings.Join(Choices(enum), ", "))
}

// Choices lists the values of an enum as people type them, less the unspecified one.
func Choices(enum protoreflect.EnumDescriptor) []string {
	var names []string
	for i := 1; i < enum.Values().Len(); i++ {
		names = append(names, strings.ToLower(string(enum.Values().Get(i).Name())))
	}
	return names
}

// ParseBool reads true and false, and the words that YAML 1.1 and shells use for them.
func ParseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%s is not true or false", apierror.Quote(text))
}

// ParseUint reads a decimal number of at most limit. A leading zero does not make it octal.
func ParseUint(text string, limit uint64) (uint64, error) {
	// Programs that have only floating point write 5 as 5.0.
	n, err := strconv.ParseUint(strings.TrimSuffix(text, ".0"), 10, 64)
	if errors.Is(err, strconv.ErrRange) || n > limit {
		return 0, fmt.Errorf("%s is too large", apierror.Quote(text))
	}
	if err != nil {
		return 0, fmt.Errorf("%s is not a whole number of zero or more, in plain digits", apierror.Quote(text))
	}
	return n, nil
}

func parseInt(text string, bits int) (int64, error) {
	n, err := strconv.ParseInt(strings.TrimSuffix(text, ".0"), 10, bits)
	if err != nil {
		return 0, fmt.Errorf("%s is not a whole number of at most %d bits, in plain digits", apierror.Quote(text), bits)
	}
	return n, nil
}

// Day is the unit "d" of ParseDuration.
const Day = 24 * time.Hour

// ParseDuration reads a Go duration that is not negative, or a whole number of days such as 30d.
func ParseDuration(text string) (time.Duration, error) {
	if number, inDays := strings.CutSuffix(text, "d"); inDays {
		if days, err := ParseUint(number, uint64(math.MaxInt64/Day)); err == nil {
			return time.Duration(days) * Day, nil
		}
	}
	d, err := time.ParseDuration(text)
	if err != nil || d < 0 {
		return 0, fmt.Errorf("%s is not a duration such as 30s, 1h30m or 7d", apierror.Quote(text))
	}
	return d, nil
}
