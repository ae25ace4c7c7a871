package rest

import (
	"bytes"
	"errors"
	"io"
	"net/http"
	"sync"

	"google.golang.org/grpc/codes"

	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/base/decoding"
)

// receiveBody takes the whole body into memory, so that the gateway meets no failure but bad JSON.
// If it succeeds, release must follow the work on the request. It is safe to repeat.
func (s *Server) receiveBody(w http.ResponseWriter, r *http.Request, caller policy.Caller, wanted bool) (release func(), err error) {
	r.Header.Del("Content-Type") // Whatever it says, the body is JSON and never a form.
	if r.ContentLength == 0 {
		return func() {}, nil
	}
	if r.ContentLength > maxBodyBytes {
		return nil, errTooLarge
	}
	body := &bytes.Reader{}
	releaseMemory, err := s.backend.Limiter().Receive(r.Context(), caller, func() (int, error) {
		content, err := readBody(w, r)
		if err != nil {
			return 0, err
		}
		if len(content) > 0 && !wanted {
			return 0, apierror.Invalid("body", "this route takes none; use query parameters")
		}
		body.Reset(content)
		return decoding.JSONCost(content)
	})
	if err != nil {
		return nil, err
	}
	r.Body = io.NopCloser(body)
	return sync.OnceFunc(func() {
		body.Reset(nil)
		releaseMemory()
	}), nil
}

func readBody(w http.ResponseWriter, r *http.Request) ([]byte, error) {
	content := bytes.NewBuffer(make([]byte, 0, max(r.ContentLength, 0)+bytes.MinRead))
	_, err := content.ReadFrom(http.MaxBytesReader(w, r.Body, maxBodyBytes))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return nil, errTooLarge
	}
	if err != nil {
		return nil, apierror.New(codes.InvalidArgument, reason.RequestIncomplete,
			"the body broke off, or did not arrive within %v; nothing was changed", requestTimeout)
	}
	return content.Bytes(), nil
}
