package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"mcptt.example/gms/internal/cli/settings"
	"mcptt.example/gms/internal/format/textfile"
	"mcptt.example/gms/internal/format/yamljson"
)

// field is a flag that sets the field of a request at path. It reads its value as a file's would be read.
type field struct {
	flag, path, usage string
}

// fieldValue keeps what was typed, so that it can be laid over a file that is read later.
type fieldValue struct {
	field
	message proto.Message
	typed   []string
	isSet   bool
}

func (v *fieldValue) String() string { return strings.Join(v.typed, ",") }

func (v *fieldValue) Type() string {
	switch f := yamljson.Field(v.message, v.path); f.Kind() {
	case protoreflect.BoolKind:
		return "bool"
	case protoreflect.EnumKind:
		return strings.Join(yamljson.Choices(f.Enum()), "|")
	default:
		return "VALUE"
	}
}

func (v *fieldValue) Set(text string) error {
	v.isSet = true
	if yamljson.Field(v.message, v.path).IsList() {
		v.typed = append(v.typed, settings.Split(text)...)
	} else {
		v.typed = []string{text}
	}
	return yamljson.Set(v.message, v.path, v.typed...)
}

type fieldValues []*fieldValue

// fieldFlags adds flags that set fields of m.
func fieldFlags(cmd *cobra.Command, m proto.Message, fields ...[]field) fieldValues {
	var values fieldValues
	for _, f := range slices.Concat(fields...) {
		value := &fieldValue{field: f, message: m}
		flag := cmd.Flags().VarPF(value, f.flag, "", f.usage)
		if value.Type() == "bool" {
			flag.NoOptDefVal = "true"
		}
		values = append(values, value)
	}
	return values
}

// setIn sets the fields whose flags were given in another message of the same type, and returns their paths.
func (values fieldValues) setIn(m proto.Message) (paths []string, err error) {
	for _, v := range values {
		if v.isSet {
			paths = append(paths, v.path)
			err = errors.Join(err, yamljson.Set(m, v.path, v.typed...))
		}
	}
	return paths, err
}

// offNetworkFields serves both groups and regroup requests.
var offNetworkFields = []field{
	{"layer2-group-id", "off_network.layer2_group_id", "reserve this ProSe Layer-2 Group ID: six `HEX` digits"},
	{"multicast-address", "off_network.multicast_address", "reserve this ProSe multicast `ADDRESS`"},
	{"ip-version", "off_network.ip_version", "IP version for off-network use"},
	{"on-network-only", "off_network.disabled", "give the group no ProSe identifiers"},
}

// NotEmpty is a flag for which an empty value, most likely an unset shell variable, would switch a safeguard off.
func NotEmpty(target *string, kind string) pflag.Value {
	return settings.Parsed(target, kind, func(text string) (string, error) {
		if text == "" {
			return "", errors.New("it is empty")
		}
		return text, nil
	})
}

// open opens a file, or for "-" standard input, and gives its name for messages.
func (p Program) open(path string) (source io.ReadCloser, name string, err error) {
	if path == "-" {
		return io.NopCloser(p.Stdin), "standard input", nil
	}
	source, err = os.Open(path)
	return source, path, err
}

// readMessage fills m from a JSON or YAML file, or for "-" from standard input. It returns the paths of the fields named.
func (p Program) readMessage(path string, m proto.Message) ([]string, error) {
	source, name, err := p.open(path)
	if err != nil {
		return nil, err
	}
	defer source.Close()
	text, err := textfile.Read(source, yamljson.MaxBytes)
	var root yamljson.Node
	if err == nil {
		root, err = yamljson.Parse(text)
	}
	if err == nil && len(root.Children) == 0 {
		err = errors.New("it is empty")
	}
	var paths []string
	if err == nil {
		paths, err = yamljson.Decode(root, m)
	}
	if err != nil {
		return nil, fmt.Errorf("%s: %w", name, err)
	}
	for _, w := range yamljson.MissingCoordinates(root) {
		fmt.Fprintf(p.Stderr, "gms: warning: %s: line %d: %s\n", Harmless(name), w.Line, w.Cause)
	}
	return paths, nil
}
