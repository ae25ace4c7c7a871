package httpapi

import (
	"net/http"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
)

// statusOfReason has the reasons for which HTTP has a better status than their code's (google.rpc.Code).
var statusOfReason = map[string]int{
	reason.MethodNotAllowed: http.StatusMethodNotAllowed,
	reason.EtagMismatch:     http.StatusPreconditionFailed,
	reason.RequestTooLarge:  http.StatusRequestEntityTooLarge,
	reason.StoreFull:        http.StatusInsufficientStorage,
}

// Status returns the HTTP status of an error with this code and reason.
func Status(code codes.Code, why string) int {
	if status, found := statusOfReason[why]; found {
		return status
	}
	return runtime.HTTPStatusFromCode(code)
}

// SetErrorHeaders adds the headers that go with the status and the reason of an error.
func SetErrorHeaders(header http.Header, status int, why string) {
	switch {
	case status == http.StatusTooManyRequests:
		header.Set("Retry-After", "1")
	case status == http.StatusUnauthorized && why == reason.TokenMissing: // RFC 6750 clause 3.1
		header.Set("WWW-Authenticate", `Bearer realm="gms"`)
	case status == http.StatusUnauthorized:
		header.Set("WWW-Authenticate", `Bearer realm="gms", error="invalid_token"`)
	}
}
