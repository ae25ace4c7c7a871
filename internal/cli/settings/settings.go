// Package settings fills a command's flags from GMS_* variables and a YAML file.
// A flag beats a variable, and a variable beats the file.
package settings

import (
	"errors"
	"fmt"
	"strings"

	"github.com/spf13/pflag"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/textfile"
	"mcptt.example/gms/internal/format/yamljson"
)

// FileFlag is the flag that names the file, in a command that has one.
const FileFlag = "config"

// Variable returns the name of the environment variable that stands for a flag.
func Variable(flag string) string {
	return "GMS_" + strings.ToUpper(strings.ReplaceAll(flag, "-", "_"))
}

// Apply sets the flags that the command line left alone. It does not mark them as changed, so
// callers can still tell what was typed. An empty variable counts as unset.
func Apply(flags *pflag.FlagSet, getenv func(string) string) error {
	var problems []error
	decided := map[string]bool{}
	flags.VisitAll(func(flag *pflag.Flag) {
		value := strings.TrimSpace(getenv(Variable(flag.Name)))
		decided[flag.Name] = flag.Changed || value != ""
		if flag.Changed || value == "" {
			return
		}
		if err := set(flag, value); err != nil {
			problems = append(problems, fmt.Errorf("%s: %w", Variable(flag.Name), err))
		}
	})
	if file := flags.Lookup(FileFlag); file != nil && file.Value.String() != "" {
		problems = append(problems, applyFile(flags, file.Value.String(), decided))
	}
	return errors.Join(problems...)
}

func applyFile(flags *pflag.FlagSet, path string, decided map[string]bool) error {
	text, err := textfile.ReadFile(path, yamljson.MaxBytes)
	if err != nil {
		return err
	}
	root, err := yamljson.Parse(text)
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	var problems []error
	for _, entry := range root.Children {
		if err := applyEntry(flags, entry, decided); err != nil {
			problems = append(problems, fmt.Errorf("%s: line %d: %w", path, entry.Line, err))
		}
	}
	return errors.Join(problems...)
}

func applyEntry(flags *pflag.FlagSet, entry yamljson.Node, decided map[string]bool) error {
	flag := flags.Lookup(entry.Key)
	if flag == nil || flag.Name == FileFlag {
		return fmt.Errorf("unknown setting %s%s", apierror.Quote(entry.Key), yamljson.Suggest(entry.Key, keys(flags)))
	}
	if decided[flag.Name] {
		return nil
	}
	values := []yamljson.Node{entry}
	if _, isList := flag.Value.(*list); isList && entry.Kind == yamljson.List {
		values = entry.Children
	}
	for _, value := range values {
		switch value.Kind {
		case yamljson.Scalar:
			if err := set(flag, strings.TrimSpace(value.Text)); err != nil {
				return fmt.Errorf("%s: %w", flag.Name, err)
			}
		case yamljson.Null, yamljson.Blank:
			return fmt.Errorf("%s has no value; give one, or remove the line", flag.Name)
		default:
			return fmt.Errorf("%s must be a single value; quote an IPv6 address with a port", flag.Name)
		}
	}
	return nil
}

func set(flag *pflag.Flag, text string) error {
	if flag.Value.Type() == "bool" {
		b, err := yamljson.ParseBool(text)
		if err != nil {
			return err
		}
		text = fmt.Sprint(b)
	}
	return flag.Value.Set(text)
}

func keys(flags *pflag.FlagSet) (names []string) {
	flags.VisitAll(func(flag *pflag.Flag) {
		if flag.Name != FileFlag {
			names = append(names, flag.Name)
		}
	})
	return names
}
