// Package omadm is the OMA DM 1.2 server from which a radio fetches its ProSe management objects
// with a Generic Alert (TS 24.333 clauses 4.1 and 5.1).
package omadm

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"mime"
	"net/http"
	"strings"

	"google.golang.org/grpc/codes"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/apierror"
	"mcptt.example/gms/internal/users/provision"
	"mcptt.example/gms/internal/users/provision/mo"
)

// The paths of the endpoint.
const (
	// Path sends a tree node by node, which every client takes.
	Path = "/oma-dm"
	// TNDSPath sends it as TNDS, unless the radio refuses that.
	TNDSPath = Path + "/tnds"
)

const (
	// maxMessageBytes is our MaxMsgSize. It has room for the statuses of our largest reply.
	maxMessageBytes = 256 << 10
	maxReplyBytes   = 64 << 10
	// maxAnonymousBytes is how much is read before the caller is known. It has room for a header with a token.
	maxAnonymousBytes = 16 << 10

	dmMediaType = "application/vnd.syncml.dm+xml"
	// syncMediaType is that of data synchronisation, which some DM clients use too.
	syncMediaType = "application/vnd.syncml+xml"
)

// Config is the settings of the endpoint.
type Config struct {
	// Parent is the URI of the node in a radio's tree under which the objects go.
	Parent string
	// BaseURL is where radios reach this server. Empty means wherever each request says that it went.
	BaseURL string
}

// Handler serves Path and TNDSPath.
type Handler struct {
	config    Config
	tokens    *auth.Tokens
	provision *provision.Service
	log       *slog.Logger
	sessions  sessions
}

// New returns the endpoint.
func New(config Config, tokens *auth.Tokens, p *provision.Service, log *slog.Logger) *Handler {
	return &Handler{config: config, tokens: tokens, provision: p, log: log, sessions: sessions{bySecret: map[string]*session{}}}
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	mediaType, _, _ := mime.ParseMediaType(r.Header.Get("Content-Type"))
	switch path := strings.TrimSuffix(r.URL.Path, "/"); {
	case path != Path && path != TNDSPath:
		http.Error(w, "OMA DM is served at "+Path+" and "+TNDSPath, http.StatusNotFound)
		return
	case r.Method != http.MethodPost:
		w.Header().Set("Allow", http.MethodPost)
		http.Error(w, "POST an OMA DM 1.2 message here", http.StatusMethodNotAllowed)
		return
	case strings.HasSuffix(mediaType, "wbxml"):
		http.Error(w, "WBXML is not supported; send "+dmMediaType, http.StatusUnsupportedMediaType)
		return
	}
	text, err := h.respond(r, http.MaxBytesReader(w, r.Body, maxMessageBytes))
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		http.Error(w, fmt.Sprintf("a message can have at most %d KiB", maxMessageBytes>>10), http.StatusRequestEntityTooLarge)
		return
	}
	if err != nil {
		http.Error(w, "not an OMA DM message that this server can answer: "+err.Error(), http.StatusBadRequest)
		return
	}
	if mediaType != syncMediaType {
		mediaType = dmMediaType
	}
	w.Header().Set("Content-Type", mediaType)
	_, _ = io.WriteString(w, text) // A radio that misses it asks again.
}

// respond authenticates every message anew, so that a disabled profile ends a session in progress.
// Of a long message it reads only the start, and decodes only the header, before the caller is known.
func (h *Handler) respond(r *http.Request, body io.Reader) (string, error) {
	if r.ContentLength > maxMessageBytes {
		return "", &http.MaxBytesError{Limit: maxMessageBytes}
	}
	start, err := io.ReadAll(io.LimitReader(body, maxAnonymousBytes))
	if err != nil {
		return "", err
	}
	isWhole := len(start) < maxAnonymousBytes
	decode := parseHeader
	if isWhole {
		decode = parse // A refusal can then give each command its status.
	}
	m, err := decode(start)
	if err != nil {
		return "", err
	}
	if room := newReply(m, statusOK, h.respURI(r, strings.Repeat("X", secretLength)), 0).room(); room < minRoom {
		return "", fmt.Errorf("MaxMsgSize is %d, and must be at least %d", m.replyLimit, m.replyLimit+minRoom-room)
	}
	authorization, accepted := h.credentials(r, m)
	if accepted == statusNoCredentials {
		return refusal(m, accepted), nil
	}
	caller, err := h.tokens.Admit(r.Context(), gmsv1.ProvisioningService_GetManagementObject_FullMethodName, []string{authorization})
	if err != nil {
		return refusal(m, h.statusOf(err)), nil
	}
	if !isWhole {
		m, err = readRest(m, io.MultiReader(bytes.NewReader(start), body))
		if err != nil {
			return "", err
		}
	}
	return h.answer(r, m, caller, authorization, accepted), nil
}

// readRest decodes a whole message, and keeps the header that has been checked.
func readRest(header *message, whole io.Reader) (*message, error) {
	data, err := io.ReadAll(whole)
	if err != nil {
		return nil, err
	}
	m, err := parse(data)
	if err != nil {
		return nil, err
	}
	header.Body = m.Body
	return header, nil
}

func (h *Handler) respURI(r *http.Request, secret string) string {
	base := h.config.BaseURL
	if base == "" && r.TLS != nil {
		base = "https://" + r.Host
	} else if base == "" {
		base = "http://" + r.Host
	}
	return base + r.URL.Path + "?session=" + secret
}

// answer carries an authenticated message to its session. accepted is the status of its header.
func (h *Handler) answer(r *http.Request, m *message, caller policy.Caller, authorization string, accepted int) string {
	s := h.sessions.resume(caller.ID, m)
	if m.hasAlert(alertClientInitiated, alertServerInitiated) || s == nil && m.hasAlert(alertGeneric) {
		s = h.sessions.open(caller.ID, authorization, m)
	} else if s == nil {
		// The session has run out, or was another server's. The radio must not take it for complete.
		lost := newReply(m, accepted, "", 0)
		lost.add(alert(alertAbort))
		return lost.end(true)
	}
	if s == nil {
		return refusal(m, statusUnavailable)
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	text := s.answer(exchange{m, accepted, h.respURI(r, s.secret), func(identifier string, fits func(*command) bool) (*delivery, int) {
		contents, warnings, err := h.provision.Contents(caller, caller.ID)
		if err != nil {
			return nil, h.statusOf(err)
		}
		for _, warning := range warnings {
			h.log.Warn("a radio's management object is incomplete", "user", caller.ID, "why", warning)
		}
		return newDelivery(h.config.Parent, mo.Build(identifier, contents), strings.HasPrefix(r.URL.Path, TNDSPath), fits), statusOK
	}})
	if s.ended {
		h.end(s)
	}
	return text
}

// credentials returns the token of a message, as an Authorization header, and the header's status if that is good.
func (h *Handler) credentials(r *http.Request, m *message) (authorization string, accepted int) {
	header := r.Header.Get("Authorization")
	// A proxy in front of us may have credentials of its own, in another scheme.
	if scheme, _, _ := strings.Cut(header, " "); strings.EqualFold(scheme, "Bearer") {
		return header, statusOK
	}
	if m.Header.Cred != nil {
		return "Bearer " + m.basicPassword(), statusAuthenticated
	}
	if earlier := h.sessions.authorizationOf(r.URL.Query().Get("session")); earlier != "" {
		return earlier, statusOK
	}
	return "", statusNoCredentials
}

func (h *Handler) statusOf(err error) int {
	switch apierror.Status(err).Code() {
	case codes.Unauthenticated:
		return statusUnauthorized
	case codes.PermissionDenied, codes.FailedPrecondition:
		return statusForbidden
	case codes.Internal:
		h.log.Error("an OMA DM message failed", "error", err)
		return statusFailed
	}
	return statusUnavailable
}

func (h *Handler) end(s *session) {
	h.sessions.close(s)
	if err := s.failure(); err != nil {
		h.log.Warn("a radio was not fully provisioned", "user", s.user, "device", s.device, "error", err)
	} else if len(s.deliveries) > 0 {
		h.log.Info("provisioned a radio", "user", s.user, "device", s.device)
	}
}
