package cli

import (
	"errors"
	"fmt"
	"slices"

	"github.com/spf13/cobra"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/fieldmaskpb"
)

// input is a resource given by a file, by flags or by both. The flags win.
type input struct {
	cmd        *cobra.Command
	noun, file string
	flags      fieldValues
}

// newInput adds --file, and flags for fields of m's type.
func newInput(cmd *cobra.Command, noun string, m proto.Message, fields ...[]field) *input {
	in := &input{cmd: cmd, noun: noun}
	cmd.Flags().VarP(NotEmpty(&in.file, "FILE"), "file", "f", "read any of the "+noun+"'s fields from JSON or YAML; - is standard input")
	CompletePaths(cmd.Flags(), "file")
	in.flags = fieldFlags(cmd, m, fields...)
	return in
}

// read fills m, and returns the paths of the fields that were given.
func (in *input) read(p Program, m proto.Message) (paths []string, err error) {
	if in.file != "" {
		paths, err = p.readMessage(in.file, m)
		if err != nil {
			return nil, err
		}
	}
	flagged, err := in.flags.setIn(m)
	return append(paths, flagged...), err
}

// readUpdate fills m, and returns the mask of the fields that were given or, to replace the resource, of all.
func (in *input) readUpdate(p Program, m proto.Message, replace bool) (*fieldmaskpb.FieldMask, error) {
	paths, err := in.read(p, m)
	paths = slices.DeleteFunc(paths, func(path string) bool { return path == "etag" })
	switch {
	case err != nil:
		return nil, err
	case replace && in.file == "":
		return nil, errors.New("--replace needs the whole " + in.noun + " in a file; add -f FILE")
	case replace:
		paths = []string{"*"}
	case len(paths) == 0:
		return nil, fmt.Errorf(`nothing to change; give a flag such as --name, or -f FILE (see "%s --help")`, in.cmd.CommandPath())
	}
	mask := &fieldmaskpb.FieldMask{Paths: paths}
	mask.Normalize()
	return mask, nil
}
