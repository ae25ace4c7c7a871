// Package kmsapi serves the built-in KMS over HTTP, as annex D of TS 33.180 describes it.
package kmsapi

import (
	"log/slog"
	"net/http"
	"strings"
	"time"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/api/reason"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/keys"
	"mcptt.example/gms/internal/keys/kms"
	"mcptt.example/gms/internal/transport/httpapi"
)

// Path is where the handler is mounted.
var Path = strings.TrimSuffix(kms.BasePath, "/")

// Handler serves Path.
type Handler struct {
	// BaseURL is where radios reach this server.
	BaseURL string
	Tokens  *auth.Tokens
	Keys    *keys.Service
	Log     *slog.Logger
}

func (h Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	response := kms.Response{KMSURI: h.Keys.KMSURI(), Time: time.Now(), RequestURL: h.BaseURL + r.URL.EscapedPath()}
	w.Header().Set("Content-Type", kms.ContentType)
	w.Header().Set("Cache-Control", "no-store")
	document, err := h.answer(r, &response)
	if err != nil {
		document = h.refuse(w, r, response, err)
	}
	_, _ = w.Write(document) // A radio that misses it asks again.
}

// answer ignores the body. A plain request has none, and a signed one says no more than its path.
func (h Handler) answer(r *http.Request, response *kms.Response) ([]byte, error) {
	caller, err := h.Tokens.Admit(r.Context(), gmsv1.KeyService_ListGroupKeys_FullMethodName, r.Header.Values("Authorization"))
	if err != nil {
		return nil, err
	}
	response.UserURI = caller.ID
	request, err := kms.ParseRequest(r.URL.EscapedPath())
	if err != nil {
		return nil, apierror.New(codes.NotFound, reason.RouteNotFound, "%v", err)
	}
	if r.Method != http.MethodPost {
		return nil, apierror.New(codes.Unimplemented, reason.MethodNotAllowed, "a request to the KMS is a POST")
	}
	return h.Keys.AnswerKMS(r.Context(), caller, request, *response)
}

// refuse sends the status of an error, and returns its KmsError.
func (h Handler) refuse(w http.ResponseWriter, r *http.Request, response kms.Response, err error) []byte {
	told := apierror.Status(err)
	if told.Code() == codes.Internal {
		h.Log.ErrorContext(r.Context(), "KMS request failed", "error", err)
	}
	status := httpapi.Status(told.Code(), apierror.Reason(err))
	httpapi.SetErrorHeaders(w.Header(), status, apierror.Reason(err))
	if status == http.StatusMethodNotAllowed {
		w.Header().Set("Allow", http.MethodPost)
	}
	w.WriteHeader(status)
	return response.Refusal(status, told.Message())
}
