package rest

import (
	"context"
	"errors"
	"net/http"
	"regexp"
	"strconv"
	"strings"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	"google.golang.org/genproto/googleapis/rpc/code"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/encoding/protojson"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/format/yamljson"
	"mcptt.example/gms/internal/transport/httpapi"
)

var errTooLarge = apierror.New(codes.ResourceExhausted, reason.RequestTooLarge,
	"the body is larger than the limit of %d MiB", maxBodyBytes>>20)

func writeError(w http.ResponseWriter, err error) {
	e := describe(err)
	httpStatus := httpapi.Status(codes.Code(e.GetCode()), e.GetReason())
	httpapi.SetErrorHeaders(w.Header(), httpStatus, e.GetReason())
	body, _ := protojson.Marshal(e) // Only invalid UTF-8 could fail, and describe leaves none.
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(httpStatus)
	_, _ = w.Write(body)
}

// describe returns the body for an apierror.Error or a gRPC status.
func describe(err error) *gmsv1.Error {
	if _, isStatus := status.FromError(err); !isStatus {
		err = apierror.Status(err).Err()
	}
	f, _ := errors.AsType[*apierror.Error](apierror.FromStatus(err))
	e := &gmsv1.Error{Code: int32(f.Code), Reason: f.Reason, Message: f.Message}
	if f.Reason == "" { // It comes from the gateway or from gRPC itself.
		e.Reason, e.Message = code.Code(f.Code).String(), tidy(f.Message)
	}
	for _, v := range f.Violations {
		e.Violations = append(e.Violations, &gmsv1.Violation{Field: v.Field, Description: v.Description, Reason: v.Reason})
	}
	return e
}

var (
	decoderPrefix = regexp.MustCompile(`^proto:[ \x{a0}]`)
	badBytes      = regexp.MustCompile(`(?s)(invalid value for bytes field \w+).*`)
	badDuration   = regexp.MustCompile(`invalid google.protobuf.Duration value "(.{0,40})"$`)
)

// tidy makes a decoder's message fit to send. It quotes the input, which can be long, or be key material.
func tidy(message string) string {
	const most = 300
	if message == "unexpected end of JSON input" {
		return "the JSON in the body is cut short"
	}
	message = decoderPrefix.ReplaceAllString(message, "body ")
	message = badBytes.ReplaceAllString(message, "$1: use base64")
	if match := badDuration.FindStringSubmatch(message); match != nil {
		message += ": a duration is a number of seconds and the letter s" + durationExample(match[1])
	}
	if len(message) > most {
		message = message[:most] + "..."
	}
	return strings.ToValidUTF8(message, "?")
}

// durationExample converts what the command line would have taken, such as 8h.
func durationExample(typed string) string {
	duration, err := yamljson.ParseDuration(typed)
	if err != nil {
		return `, such as "90s"`
	}
	return `; write "` + strconv.FormatFloat(duration.Seconds(), 'f', -1, 64) + `s"`
}

func gatewayError(_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler, w http.ResponseWriter, _ *http.Request, err error) {
	if errors.Is(err, errNotModified) {
		w.WriteHeader(http.StatusNotModified)
		return
	}
	writeError(w, err)
}

func (s *Server) routingError(_ context.Context, _ *runtime.ServeMux, _ runtime.Marshaler,
	w http.ResponseWriter, r *http.Request, httpStatus int,
) {
	if httpStatus == http.StatusMethodNotAllowed {
		refuseMethod(w, r, s.routes.methodsFor(r.URL.EscapedPath()))
		return
	}
	writeError(w, apierror.New(codes.NotFound, reason.RouteNotFound,
		"there is no route %s; /openapi.json lists them, and a / in an ID is written %%2F", apierror.Quote(r.URL.EscapedPath())))
}

func refuseMethod(w http.ResponseWriter, r *http.Request, methods []string) {
	allowed := strings.Join(methods, ", ")
	w.Header().Set("Allow", allowed)
	writeError(w, apierror.New(codes.Unimplemented, reason.MethodNotAllowed, "%s takes %s, not %s",
		apierror.Quote(r.URL.EscapedPath()), allowed, apierror.Quote(r.Method)))
}
