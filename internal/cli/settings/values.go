package settings

import (
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/yamljson"
)

// value is a flag with a parser of ours, whose errors say what was expected.
type value[T any] struct {
	target *T
	kind   string
	parse  func(string) (T, error)
	format func(T) string
}

func (v value[T]) Type() string   { return v.kind }
func (v value[T]) String() string { return v.format(*v.target) }

func (v value[T]) Set(text string) error {
	parsed, err := v.parse(text)
	if err == nil {
		*v.target = parsed
	}
	return err
}

// Parsed is a flag that parse reads. kind is what the help calls its value.
func Parsed[T any](target *T, kind string, parse func(string) (T, error)) pflag.Value {
	return value[T]{target, kind, parse, func(t T) string { return fmt.Sprint(t) }}
}

// Duration is a flag such as 30s or 7d.
func Duration(target *time.Duration) pflag.Value {
	return value[time.Duration]{target, "DURATION", yamljson.ParseDuration, func(d time.Duration) string {
		if d > 0 && d%yamljson.Day == 0 {
			return fmt.Sprintf("%dd", d/yamljson.Day)
		}
		return d.String()
	}}
}

// Number is a flag in decimal digits.
func Number[T uint32 | uint64](target *T) pflag.Value {
	return Parsed(target, "N", func(text string) (T, error) {
		n, err := yamljson.ParseUint(text, uint64(^T(0)))
		return T(n), err
	})
}

// Choice is a flag that takes one of a few lower-case words, in any case.
func Choice(target *string, choices ...string) pflag.Value {
	return Parsed(target, strings.Join(choices, "|"), func(text string) (string, error) {
		if word := strings.ToLower(text); slices.Contains(choices, word) {
			return word, nil
		}
		return "", fmt.Errorf("%s is not one of %s", apierror.Quote(text), strings.Join(choices, ", "))
	})
}

type list struct {
	target *[]string
	isSet  bool
}

// List is a flag that can be repeated, or given values with commas between them.
func List(target *[]string) pflag.Value { return &list{target: target} }

func (l *list) Type() string   { return "LIST" }
func (l *list) String() string { return strings.Join(*l.target, ",") }

func (l *list) Set(text string) error {
	if !l.isSet {
		*l.target, l.isSet = []string{}, true // Not nil, so that an empty list shows as given.
	}
	*l.target = append(*l.target, Split(text)...)
	return nil
}

// Split returns the values between commas, less spaces and empty ones.
func Split(text string) (values []string) {
	for value := range strings.SplitSeq(text, ",") {
		value = strings.TrimSpace(value)
		if value != "" {
			values = append(values, value)
		}
	}
	return values
}
