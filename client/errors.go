package client

import (
	"context"
	"errors"
	"fmt"

	"google.golang.org/genproto/googleapis/rpc/errdetails"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
)

// Error is a call that failed. status.Code and status.FromError work on it too.
type Error struct {
	Code codes.Code
	// Reason is a constant of package reason. It is empty if no server answered.
	Reason string
	// Message is for people, and may change.
	Message string
	// Violations name each field or group that is at fault.
	Violations []*gmsv1.Violation
	// Address is that of the last server that was tried.
	Address string
	// RequestID is that of a write. If the outcome is unknown, it is safe to send the write again with this ID.
	RequestID string

	status *status.Status
}

// Reason returns the reason of the Error in err's chain, or "".
func Reason(err error) string {
	if e, found := errors.AsType[*Error](err); found {
		return e.Reason
	}
	return ""
}

func newError(err error, address string) *Error {
	s := status.Convert(err)
	e := &Error{Code: s.Code(), Message: s.Message(), Address: address, status: s}
	for _, detail := range s.Details() {
		switch detail := detail.(type) {
		case *errdetails.ErrorInfo:
			e.Reason = detail.GetReason()
		case *errdetails.BadRequest:
			for _, v := range detail.GetFieldViolations() {
				e.Violations = append(e.Violations, &gmsv1.Violation{
					Field: v.GetField(), Description: v.GetDescription(), Reason: v.GetReason(),
				})
			}
		}
	}
	return e
}

func (e *Error) Error() string {
	if e.Reason == "" {
		return fmt.Sprintf("%s: %s (%s)", e.Address, e.Message, e.Code)
	}
	return fmt.Sprintf("%s (%s)", e.Message, e.Reason)
}

// GRPCStatus returns the status as it came.
func (e *Error) GRPCStatus() *status.Status { return e.status }

// Is lets errors.Is find context.Canceled and context.DeadlineExceeded.
func (e *Error) Is(target error) bool {
	return e.Code == codes.Canceled && target == context.Canceled || e.Code == codes.DeadlineExceeded && target == context.DeadlineExceeded
}

// isTransient reports whether another server, or this one a little later, may succeed.
// A partner that is down is not among these: a dispatcher needs to hear of it at once.
func (e *Error) isTransient() bool {
	switch e.Reason {
	case "":
		return e.Code == codes.Unavailable
	case reason.ShuttingDown, reason.StoreUnreachable, reason.StoreDiverged, reason.StoreBusy, reason.StoreFailed,
		reason.ProviderUnreachable, reason.RateLimited:
		return true
	}
	return false
}
