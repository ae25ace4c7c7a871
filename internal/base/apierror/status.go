package apierror

import (
	"context"
	"errors"
	"strings"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"mcptt.example/gms/api/reason"
)

// errorDomain is the namespace of our reasons (AIP-193).
const errorDomain = "gms.mcptt"

// Status returns what a caller is told of err. Of an unexpected error that is only codes.Internal:
// whoever calls this logs it.
func Status(err error) *status.Status {
	e, ok := errors.AsType[*Error](err)
	switch {
	case ok:
	case errors.Is(err, context.Canceled):
		e = &Error{Code: codes.Canceled, Reason: reason.Cancelled, Message: "the call was cancelled"}
	case errors.Is(err, context.DeadlineExceeded):
		const message = "the call ran out of time; retry with the same requestId"
		e = &Error{Code: codes.DeadlineExceeded, Reason: reason.DeadlineExceeded, Message: message}
	default:
		e = &Error{Code: codes.Internal, Reason: reason.Internal, Message: "the server failed; its log has the cause"}
	}
	plain := status.New(e.Code, strings.ToValidUTF8(e.Message, "?"))
	s, err := plain.WithDetails(&errdetails.ErrorInfo{Reason: e.Reason, Domain: errorDomain})
	if err == nil && len(e.Violations) > 0 {
		bad := &errdetails.BadRequest{}
		for _, v := range e.Violations {
			bad.FieldViolations = append(bad.FieldViolations,
				&errdetails.BadRequest_FieldViolation{Field: v.Field, Description: v.Description, Reason: v.Reason})
		}
		s, err = s.WithDetails(bad)
	}
	if err != nil {
		return plain
	}
	return s
}

// FromStatus is the reverse of Status, for the error of a gRPC call. One that gRPC itself
// raised has no reason. Any other error, and nil, is returned as it is.
func FromStatus(err error) error {
	s, ok := status.FromError(err)
	if !ok || err == nil {
		return err
	}
	e := &Error{Code: s.Code(), Message: s.Message()}
	for _, detail := range s.Details() {
		switch detail := detail.(type) {
		case *errdetails.ErrorInfo:
			e.Reason = detail.GetReason()
		case *errdetails.BadRequest:
			for _, v := range detail.GetFieldViolations() {
				e.Violations = append(e.Violations, Violation{v.GetField(), v.GetDescription(), v.GetReason()})
			}
		}
	}
	return e
}
