// Package xcap serves groups as the documents of TS 24.481, over XCAP (RFC 4825) and GMOP.
// It decodes, authenticates, calls the core and encodes; the rules of groups are not here.
package xcap

import (
	"bytes"
	"hash/maphash"
	"io"
	"log/slog"
	"mime"
	"net/http"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"sync"

	gmsv1 "mcptt.example/gms/api/gms/v1"
	"mcptt.example/gms/internal/auth"
	"mcptt.example/gms/internal/auth/policy"
	"mcptt.example/gms/internal/base/cache"
	"mcptt.example/gms/internal/groups"
	"mcptt.example/gms/internal/regroup"
)

// Root is the path of the XCAP root.
const Root = "/xcap-root"

const (
	maxBodyBytes    = 4 << 20
	maxListBytes    = 4 << 10
	maxAssertedURIs = 16
)

// The media types.
const (
	typeGroup      = "application/vnd.oma.poc.groups+xml"
	typeGMOP       = "application/vnd.3gpp.GMOP+xml"
	typeElement    = "application/xcap-el+xml"
	typeAttribute  = "application/xcap-att+xml"
	typeNamespaces = "application/xcap-ns+xml"
	typeCaps       = "application/xcap-caps+xml"
	typeError      = "application/xcap-error+xml"
)

// Config is what a Handler calls, and its settings.
type Config struct {
	Tokens  *auth.Tokens
	Groups  *groups.Service
	Regroup *regroup.Service
	// Trust has the proxies that may assert an MCPTT server's identity.
	Trust auth.Trust
	// OmitDurations leaves timers out of the documents that users get.
	OmitDurations bool
	Log           *slog.Logger
}

// Handler serves Root and all below it.
type Handler struct {
	Config
	// editLocks queues the edits of one document, to save retries. The etag alone would keep them correct.
	editLocks [64]chan struct{}
	seed      maphash.Seed
	rendered  *cache.Cache[documentKey, []byte]
}

// New returns a handler.
func New(config Config) *Handler {
	h := &Handler{Config: config, seed: maphash.MakeSeed(), rendered: cache.New[documentKey, []byte](32 << 20)}
	for i := range h.editLocks {
		h.editLocks[i] = make(chan struct{}, 1)
	}
	return h
}

// exchange is one request, from a known caller.
type exchange struct {
	*Handler
	w      http.ResponseWriter
	r      *http.Request
	caller policy.Caller
	target
	// release gives back the memory of the body. It is safe to repeat.
	release func()
}

func (h *Handler) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	x := &exchange{Handler: h, w: w, r: r, release: func() {}}
	defer func() { x.release() }()
	if err := x.serve(); err != nil {
		x.writeError(err)
	}
}

func (x *exchange) serve() (err error) {
	x.caller, err = x.admit()
	if err != nil {
		return err
	}
	if err := checkHeaders(x.r.Header); err != nil {
		return err
	}
	x.target, err = parseTarget(x.r, x.Groups.Domain())
	if err != nil {
		return err
	}
	switch method := x.r.Method; {
	case method == http.MethodGet || method == http.MethodHead:
		return x.get()
	case x.isCaps || x.node != nil && x.node.namespaces:
		return x.refuseMethod("GET, HEAD")
	case x.node != nil && (method == http.MethodPut || method == http.MethodDelete):
		return x.editNode()
	case x.node != nil:
		return x.refuseMethod("GET, HEAD, PUT, DELETE")
	case method == http.MethodPut:
		return x.put()
	case method == http.MethodDelete:
		return x.delete()
	case method == http.MethodPost:
		return x.operate()
	}
	return x.refuseMethod("GET, HEAD, PUT, DELETE, POST")
}

// listSeparator stands between quoted URIs, which may themselves have commas.
var listSeparator = regexp.MustCompile(`"\s*,\s*"`)

// admit finds out who is calling: the holder of the token, or else the MCPTT server that a proxy asserts.
func (x *exchange) admit() (policy.Caller, error) {
	// Whoever writes must also be able to read, so this is the least that any request needs.
	const method = gmsv1.GroupService_GetGroup_FullMethodName
	authorization, asserted := x.r.Header["Authorization"], x.r.Header["X-3gpp-Asserted-Identity"]
	if len(authorization) > 0 || len(asserted) == 0 {
		return x.Tokens.Admit(x.r.Context(), method, authorization)
	}
	// It is a list of quoted URIs. A second header is a client's that the proxy has passed on.
	if len(asserted) > 1 {
		return policy.Caller{}, refuse(http.StatusForbidden, "X-3GPP-Asserted-Identity is repeated; the proxy must replace it")
	}
	uris := listSeparator.Split(asserted[0], maxAssertedURIs)
	for i, uri := range uris {
		uris[i] = strings.Trim(uri, `"`)
	}
	sender, _ := netip.ParseAddrPort(x.r.RemoteAddr)
	caller, err := x.Tokens.AuthenticateAsserted(x.r.Context(), x.Trust, sender.Addr(), uris)
	if err != nil {
		return caller, err
	}
	return caller, policy.Permit(caller, method)
}

// checkHeaders bounds the headers that are parsed into lists, whose items take many times their size.
func checkHeaders(header http.Header) error {
	for _, name := range []string{"If-Match", "If-None-Match", "Content-Type"} {
		if len(strings.Join(header[name], ",")) > maxListBytes {
			return refuse(http.StatusRequestHeaderFieldsTooLarge, "%s is longer than the limit of %d KiB", name, maxListBytes>>10)
		}
	}
	return nil
}

func (x *exchange) refuseMethod(allowed string) error {
	x.w.Header().Set("Allow", allowed)
	return refuse(http.StatusMethodNotAllowed, "this address takes only %s", allowed)
}

// permitAny lets a caller go on if they may call one of the RPCs, so that no one else's body is read.
func (x *exchange) permitAny(methods ...string) (err error) {
	for _, method := range methods {
		err = policy.Permit(x.caller, method)
		if err == nil {
			break
		}
	}
	return err
}

func (x *exchange) body(wantType string) ([]byte, error) {
	given, parameters, _ := mime.ParseMediaType(x.r.Header.Get("Content-Type"))
	if !strings.EqualFold(given, wantType) {
		return nil, refuse(http.StatusUnsupportedMediaType, "the Content-Type must be %s", wantType)
	}
	if charset := strings.ToLower(parameters["charset"]); charset != "" && charset != "utf-8" && charset != "us-ascii" {
		return nil, conflict(notUTF8, "the Content-Type names another charset; send UTF-8")
	}
	errTooLarge := refuse(http.StatusRequestEntityTooLarge, "the body is larger than the limit of %d MiB", maxBodyBytes>>20)
	if x.r.ContentLength > maxBodyBytes && x.r.Header.Get("Expect") != "" {
		return nil, errTooLarge
	}
	var body bytes.Buffer
	release, err := x.Tokens.Limiter.Receive(x.r.Context(), x.caller, func() (cost int, err error) {
		body.Grow(int(min(max(x.r.ContentLength, 0), maxBodyBytes)) + bytes.MinRead)
		_, err = body.ReadFrom(io.LimitReader(x.r.Body, maxBodyBytes+1))
		if body.Len() > maxBodyBytes {
			// A client that is cut off while it sends sees a reset, and not the reason.
			_, _ = io.CopyN(io.Discard, x.r.Body, 4*maxBodyBytes)
			return 0, errTooLarge
		}
		if err != nil {
			return 0, refuse(http.StatusBadRequest, "the body broke off, or came too slowly; nothing was changed")
		}
		return costOf(body.Bytes()), nil
	})
	if err != nil {
		return nil, err
	}
	x.release = sync.OnceFunc(release)
	return body.Bytes(), nil
}

// costOf returns about how many bytes of memory the work on a body takes. Each member has an attribute uri.
func costOf(body []byte) int {
	const perByte, perMember = 12, 2 << 10
	return perByte*len(body) + perMember*min(bytes.Count(body, []byte("uri")), groups.MaxMembers)
}

func quoted(etag string) string { return `"` + etag + `"` }

func (x *exchange) setEtag(etag string) { x.w.Header()["Etag"] = []string{quoted(etag)} }

func (x *exchange) send(status int, mediaType string, body []byte) {
	x.release() // A slow reader must not keep it.
	header := x.w.Header()
	header["Content-Type"] = []string{mediaType}
	header["Content-Length"] = []string{strconv.Itoa(len(body))}
	x.w.WriteHeader(status)
	_, _ = x.w.Write(body) // It fails only if the client has gone.
}
