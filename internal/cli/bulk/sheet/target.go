package sheet

import (
	"encoding/json"
	"fmt"
	"regexp"
	"strings"

	"google.golang.org/protobuf/encoding/protojson"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/types/known/durationpb"
	"google.golang.org/protobuf/types/known/timestamppb"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/yamljson"
)

// What the type of a target's field says of its cells.

func (t target) is(k protoreflect.Kind) bool {
	return t.field != nil && t.field.Descriptor().Kind() == k
}

func (t target) holds(m proto.Message) bool {
	return t.is(protoreflect.MessageKind) && t.field.Descriptor().Message().FullName() == proto.MessageName(m)
}

func (t target) isDuration() bool { return t.holds(&durationpb.Duration{}) }

func (t target) isArea() bool { return t.holds(&gmsv1.Point{}) }

func (t target) isTags() bool { return t.field != nil && t.field.Path == "tags" }

// isJSON is true of a field whose values have no other text than JSON.
func (t target) isJSON() bool {
	return t.is(protoreflect.MessageKind) && !t.isDuration() && !t.isArea() &&
		!t.holds(&timestamppb.Timestamp{}) && !t.holds(&gmsv1.PrivateCallTarget{})
}

// listsValues is true of a cell whose items have separators between them.
func (t target) listsValues() bool {
	return t == memberID || t.field != nil && t.field.Descriptor().IsList() && !t.isArea() && !t.isJSON()
}

var hexFields = map[string]int{
	"off_network.layer2_group_id": 6, "off_network.relay_service_code": 6, "off_network.discovery_group_id": 6,
	"off_network.user_info_id": 12,
}

// hexDigits is zero unless the field is an identifier in hex.
func (t target) hexDigits() int {
	if t.field == nil {
		return 0
	}
	return hexFields[t.field.Path]
}

// isText is true of a column whose values are stored as they are, whatever its header says of them.
func (c *column) isText() bool { return c.is(protoreflect.StringKind) && c.hexDigits() == 0 && !c.isID }

// setField sets the target's field to the texts of a cell.
func (t target) setField(m proto.Message, texts []string) error {
	if len(texts) == 0 {
		return nil
	}
	value := texts[0]
	switch {
	case t.isArea() && cornerPattern.ReplaceAllString(value, "") != "":
		return fmt.Errorf(
			"%s is not a list of latitudes and longitudes, such as (36.1 -86.8) (36.2 -86.8) (36.2 -86.7)", apierror.Quote(value))
	case t.isArea():
		value = "[" + strings.TrimSuffix(cornerPattern.ReplaceAllString(value, `{"latitude": $1, "longitude": $2},`), ",") + "]"
	case !t.isJSON():
		return yamljson.Set(m, t.field.Path, texts...)
	}
	if !json.Valid([]byte(value)) {
		return fmt.Errorf("%s is not JSON, as an export writes it", apierror.Quote(texts[0]))
	}
	field, section := t.field.Descriptor(), t.field.MutableSection(m)
	parsed := section.New()
	if err := protojson.Unmarshal(fmt.Appendf(nil, "{%q: %s}", field.JSONName(), value), parsed.Interface()); err != nil {
		return err
	}
	proto.Merge(section.Interface(), parsed.Interface())
	return nil
}

var cornerPattern = regexp.MustCompile(`\(\s*(-?\d+(?:\.\d+)?)(?:\s*, |\s)\s*(-?\d+(?:\.\d+)?)\s*\)[\s,;]*`)
