// Package apierror is the error that a caller is meant to read. Any other error is logged and
// reported as an internal one.
package apierror

import (
	"errors"
	"fmt"
	"runtime/debug"
	"strings"
	"unicode/utf8"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
)

// Error is a refusal or a failure, with a reason for programs and a message for people.
type Error struct {
	Code       codes.Code
	Reason     string
	Message    string
	Violations []Violation
}

// Violation is one of the causes of a refusal.
type Violation struct {
	Field       string
	Description string
	Reason      string
}

func (e *Error) Error() string { return e.Message }

// New returns an Error with a formatted message.
func New(code codes.Code, reason, format string, args ...any) error {
	return &Error{Code: code, Reason: reason, Message: fmt.Sprintf(format, args...)}
}

// Invalid refuses a request for one bad field.
func Invalid(field, format string, args ...any) error {
	var bad List
	bad.Add(field, format, args...)
	return bad.Err()
}

// Reason returns the reason of the Error in err's chain, or "".
func Reason(err error) string {
	if e, ok := errors.AsType[*Error](err); ok {
		return e.Reason
	}
	return ""
}

// maxListedBytes keeps a refusal within the gRPC trailers that clients accept.
const maxListedBytes = 6 << 10

// List gathers violations, so that one refusal names them all.
type List struct {
	listed   []Violation
	bytes    int
	unlisted int
}

// Add records that field is at fault.
func (l *List) Add(field, format string, args ...any) {
	l.AddReason(field, "", format, args...)
}

// AddReason is Add for a cause that has a name of its own.
func (l *List) AddReason(field, reason, format string, args ...any) {
	if l.bytes > maxListedBytes {
		l.unlisted++
		return
	}
	v := Violation{Field: field, Reason: reason, Description: fmt.Sprintf(format, args...)}
	l.listed = append(l.listed, v)
	l.bytes += len(v.Field) + len(v.Description)
}

// IsEmpty reports whether nothing was added.
func (l *List) IsEmpty() bool { return len(l.listed) == 0 }

// Err returns nil if nothing was added, and otherwise an INVALID_ARGUMENT error.
func (l *List) Err() error { return l.As(codes.InvalidArgument, reason.InvalidArgument) }

// As is Err with another code and reason.
func (l *List) As(code codes.Code, reason string) error {
	if len(l.listed) == 0 {
		return nil
	}
	parts := make([]string, 0, len(l.listed)+1)
	for _, v := range l.listed {
		parts = append(parts, v.Field+": "+v.Description)
	}
	if l.unlisted > 0 {
		parts = append(parts, fmt.Sprintf("and %d more", l.unlisted))
	}
	return &Error{Code: code, Reason: reason, Message: strings.Join(parts, "; "), Violations: l.listed}
}

// Quote shows a caller's text in a message: escaped, and cut if it is long.
func Quote(text string) string {
	const most = 80
	if utf8.RuneCountInString(text) > most {
		return fmt.Sprintf("%.*q...", most, text)
	}
	return fmt.Sprintf("%q", text)
}

// Recover turns a panic into an error, so that bad input fails one request and not the server. Call it by defer.
func Recover(err *error) {
	if cause := recover(); cause != nil {
		*err = fmt.Errorf("panic: %v\n%s", cause, debug.Stack())
	}
}
